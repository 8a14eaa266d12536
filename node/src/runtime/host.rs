//! The real disk and network, as the gate sees them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use permit_ledger::{Seat, Verifier};
use tokio::sync::{Semaphore, mpsc};

use super::inbox::Reply;
use super::{EventBus, Metrics, Update};
use crate::consensus::{Answer, Effect, Host, JournalWrite, Message, Notice, SnapshotAnswer, Ticket};
use crate::limits::ANSWERS_AT_ONCE;
use crate::meter::{Meter, timed};
use crate::net::{Network, Roster};
use crate::store::{Archive, Journal, StoreError};

/// Where effects go.
pub(super) struct Outputs {
    pub(super) archive: Arc<Archive>,
    pub(super) network: Network,
    pub(super) roster: Arc<Roster>,
    pub(super) verifier: Verifier,
    pub(super) events: Arc<EventBus>,
    pub(super) metrics: Arc<Metrics>,
}

pub(super) struct NodeHost {
    outputs: Outputs,
    journal: Journal,
    tokio: tokio::runtime::Handle,
    replies: BTreeMap<Ticket, Reply>,
    tickets_issued: u64,
    /// By peer.
    answering: Vec<(Arc<Semaphore>, Arc<Meter>)>,
    /// By peer: whether it has been sent a fetch, and has not answered.
    asked: Vec<bool>,
    /// By peer.
    suppliers: Vec<mpsc::Sender<SnapshotAnswer>>,
}

impl NodeHost {
    pub(super) fn new(
        outputs: Outputs,
        journal: Journal,
        suppliers: Vec<mpsc::Sender<SnapshotAnswer>>,
    ) -> Self {
        let answering = (0..outputs.roster.len())
            .map(|_| (Arc::new(Semaphore::new(ANSWERS_AT_ONCE)), Arc::default()))
            .collect();
        let asked = vec![false; outputs.roster.len()];
        let tokio = tokio::runtime::Handle::current();
        Self {
            outputs,
            journal,
            tokio,
            replies: BTreeMap::new(),
            tickets_issued: 0,
            answering,
            asked,
            suppliers,
        }
    }

    /// Says whether an answer from this peer is due. After this it is not.
    pub(super) fn expects_answer(&mut self, peer: Seat) -> bool {
        std::mem::take(&mut self.asked[peer.index()])
    }

    pub(super) fn ticket_for(&mut self, reply: Reply) -> Ticket {
        self.tickets_issued += 1;
        self.replies.insert(Ticket(self.tickets_issued), reply);
        Ticket(self.tickets_issued)
    }

    /// One peer's answers take half a core at most.
    fn answer(&self, peer: Seat, answer: Answer) {
        let (turns, meter) = self.answering[peer.index()].clone();
        let Ok(turn) = turns.try_acquire_owned() else { return };
        let (archive, network) = (self.outputs.archive.clone(), self.outputs.network.clone());
        self.tokio.spawn_blocking(move || {
            std::thread::sleep(meter.debt());
            let ((), cpu_time) = timed(|| match answer.complete(&*archive) {
                Ok(message) => network.send(&[peer], message),
                Err(error) => tracing::error!("cannot answer a fetch: {error}"),
            });
            meter.charge(2 * cpu_time);
            drop(turn);
        });
    }

    fn notify(&self, notice: Notice) -> Result<(), StoreError> {
        let outputs = &self.outputs;
        match &notice {
            Notice::Block(block) => {
                tracing::debug!("{block:?} with {} payments", block.body().payments.len())
            }
            Notice::Sealed(block, _) => outputs.metrics.sealed(block),
            Notice::Rejected(payment, refusal) => outputs.events.rejected(payment.id(), *refusal),
            Notice::StaleJournal { stored, signed } => {
                let remedy = match outputs.verifier.chain().committee().faulty() {
                    0 => "A committee this small cannot do without it, so it signs on",
                    _ => "It stops signing, and rejoins",
                };
                tracing::error!(
                    "a peer holds this validator's signature for round {signed}, but its journal ends in round {stored}: \
                     the home is an old copy, or another node runs with its key. {remedy}"
                );
            }
            Notice::Equivocation(proof) if !outputs.archive.push_equivocation((**proof).clone())? => {
                return Ok(());
            }
            Notice::Equivocation(proof) => {
                let round = proof.first.header.round;
                let leader = outputs.verifier.chain().committee().leader(round);
                tracing::warn!("{} signed two blocks in round {round}", outputs.roster[leader].name());
                outputs.metrics.equivocated(leader);
            }
        }
        outputs.events.publish(Update::Notice(notice));
        Ok(())
    }
}

impl Host for NodeHost {
    type Error = StoreError;

    fn sync(&mut self, write: JournalWrite) -> Result<(), StoreError> {
        let started = Instant::now();
        self.journal.sync(&write, self.outputs.archive.stored_height())?;
        self.outputs.metrics.sync_seconds.observe(started.elapsed().as_secs_f64());
        Ok(())
    }

    fn perform(&mut self, effect: Effect) -> Result<(), StoreError> {
        let outputs = &self.outputs;
        match effect {
            Effect::Send(to, message) => {
                to.iter().for_each(|to| self.asked[to.index()] |= matches!(message, Message::Fetch(_)));
                outputs.network.send(&to, message);
            }
            Effect::SnapshotAnswer(peer, answer) => _ = self.suppliers[peer.index()].try_send(answer),
            Effect::Answer(peer, answer) => self.answer(peer, answer),
            Effect::Order(layers) => {
                outputs.archive.push(&layers);
                layers.into_iter().for_each(|layer| outputs.events.ordered(layer));
            }
            Effect::Checkpoint(ledger) => outputs.archive.checkpoint(ledger),
            Effect::ReplaceLedger(ledger) => {
                outputs.archive.replace_ledger(ledger)?;
                tracing::info!("going on from the snapshot of height {}", outputs.archive.height());
            }
            Effect::Reply(ticket, results) => self.replies.remove(&ticket).map_or((), |reply| reply(results)),
            Effect::Notify(notice) => self.notify(notice)?,
        }
        Ok(())
    }
}
