//! The real disk and network, as the gate sees them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use permit_api::clock_gap;
use permit_ledger::{Chain, PublicKey, Round};
use tokio::sync::{Semaphore, mpsc, watch};

use super::inbox::Reply;
use super::{EventBus, Metrics, Update};
use crate::consensus::{Answer, Effect, Host, JournalWrite, Message, Notice, SnapshotAnswer, Ticket};
use crate::limits::ANSWERS_AT_ONCE;
use crate::meter::{Meter, timed};
use crate::net::{Committees, Network, Roster};
use crate::store::{Archive, Journal, StoreError};

/// Where effects go.
pub(super) struct Outputs {
    pub(super) archive: Arc<Archive>,
    pub(super) network: Network,
    pub(super) roster: Arc<Roster>,
    pub(super) committees: watch::Sender<Committees>,
    pub(super) supplier: mpsc::Sender<(PublicKey, SnapshotAnswer)>,
    pub(super) events: Arc<EventBus>,
    pub(super) metrics: Arc<Metrics>,
}

pub(super) struct NodeHost {
    outputs: Outputs,
    journal: Journal,
    tokio: tokio::runtime::Handle,
    replies: BTreeMap<Ticket, Reply>,
    tickets_issued: u64,
    fetches: BTreeMap<PublicKey, Fetches>,
}

/// Those between this node and one peer.
struct Fetches {
    answering: Arc<Semaphore>,
    meter: Arc<Meter>,
    /// Whether the peer has been sent one, and has not answered.
    is_asked: bool,
}

/// The key that leads a round of a known epoch.
pub(super) fn leader_key(chain: &Chain, round: Round) -> Option<PublicKey> {
    chain.terms_of(round.epoch())?.committee().key(chain.leader(round)?).copied()
}

impl NodeHost {
    pub(super) fn new(outputs: Outputs, journal: Journal) -> Self {
        let tokio = tokio::runtime::Handle::current();
        Self {
            outputs,
            journal,
            tokio,
            replies: BTreeMap::new(),
            tickets_issued: 0,
            fetches: BTreeMap::new(),
        }
    }

    fn fetches(&mut self, peer: PublicKey) -> &mut Fetches {
        if !self.fetches.contains_key(&peer) {
            self.fetches.retain(|key, _| self.outputs.roster.get(key).is_some());
        }
        self.fetches.entry(peer).or_insert_with(|| Fetches {
            answering: Arc::new(Semaphore::new(ANSWERS_AT_ONCE)),
            meter: Arc::default(),
            is_asked: false,
        })
    }

    /// Says whether an answer from this peer is due. After this it is not.
    pub(super) fn expects_answer(&mut self, peer: &PublicKey) -> bool {
        std::mem::take(&mut self.fetches(*peer).is_asked)
    }

    pub(super) fn ticket_for(&mut self, reply: Reply) -> Ticket {
        self.tickets_issued += 1;
        self.replies.insert(Ticket(self.tickets_issued), reply);
        Ticket(self.tickets_issued)
    }

    /// One peer's answers take half a core at most.
    fn answer(&mut self, peer: PublicKey, answer: Answer) {
        let Fetches { answering, meter, .. } = self.fetches(peer);
        let (turns, meter) = (answering.clone(), meter.clone());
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
                let remedy = match outputs.committees.borrow().verifier.chain().committee().faulty() {
                    0 => "A committee this small cannot do without it, so it signs on",
                    _ => "It stops signing, and rejoins",
                };
                tracing::error!(
                    "a peer holds this validator's signature for round {signed}, but its journal ends in round {stored}: \
                     the home is an old copy, or another node runs with its key. {remedy}"
                );
            }
            Notice::ClockOff { leader, ahead_ms } => {
                let (name, gap) = (outputs.roster.name(leader), clock_gap(*ahead_ms));
                tracing::warn!(
                    "{name}'s clock is {gap}, so one of the two stamps its blocks with a wrong time"
                );
            }
            Notice::Equivocation(proof) if !outputs.archive.push_equivocation((**proof).clone())? => {
                return Ok(());
            }
            Notice::Equivocation(proof) => {
                let round = proof.first.header.round;
                if let Some(leader) = leader_key(outputs.committees.borrow().verifier.chain(), round) {
                    tracing::warn!("{} signed two blocks in round {round}", outputs.roster.name(&leader));
                    outputs.metrics.equivocated(leader);
                }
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
                if matches!(message, Message::Fetch(_)) {
                    to.iter().for_each(|to| self.fetches(*to).is_asked = true);
                }
                self.outputs.network.send(&to, message);
            }
            Effect::SnapshotAnswer(peer, answer) => _ = outputs.supplier.try_send((peer, answer)),
            Effect::Committees(verifier, next) => {
                let chain = verifier.chain().clone();
                if outputs.committees.send_replace(Committees { verifier, next }).verifier.chain().epoch()
                    < chain.epoch()
                {
                    let (epoch, size, rules) =
                        (chain.epoch(), chain.committee().size(), chain.terms().rules());
                    tracing::info!("entered epoch {epoch}: {size} validators, rules {rules}");
                }
            }
            Effect::Answer(peer, answer) => self.answer(peer, answer),
            Effect::Order(layers) => {
                outputs.archive.push(&layers);
                layers.into_iter().for_each(|layer| outputs.events.ordered(layer));
            }
            Effect::Checkpoint(ledger) => outputs.archive.checkpoint(ledger),
            Effect::ReplaceLedger(ledger, chain) => {
                outputs.archive.replace_ledger(ledger, &chain)?;
                tracing::info!("going on from the snapshot of height {}", outputs.archive.height());
            }
            Effect::Reply(ticket, results) => self.replies.remove(&ticket).map_or((), |reply| reply(results)),
            Effect::Notify(notice) => self.notify(notice)?,
        }
        Ok(())
    }
}
