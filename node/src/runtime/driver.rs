//! The consensus thread: takes inputs, steps the machine, and carries out its actions through the gate.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use permit_ledger::Seat;
use tokio::sync::Semaphore;

use super::inbox::{Input, Reply};
use super::{Handle, Machine, News};
use crate::consensus::{
    Action, Answer, Effect, Event, Gate, Host, JournalWrite, Message, Notice, Ticket, Time,
};
use crate::net::Network;
use crate::store::{Journal, StoreError};

/// The wall clock as it was at the start, moved on by a clock that never jumps.
pub(super) struct Clock(Time, Instant);

impl Clock {
    pub(super) fn start() -> Self {
        Self(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(), Instant::now())
    }

    pub(super) fn now(&self) -> Time {
        self.0 + self.1.elapsed()
    }
}

pub(super) struct Driver {
    handle: Handle,
    journal: Journal,
    network: Network,
    clock: Clock,
    tokio: tokio::runtime::Handle,
    replies: BTreeMap<Ticket, Reply>,
    tickets_issued: u64,
    /// By peer: the answers that may be read from the store at one time.
    answering: Vec<Arc<Semaphore>>,
}

impl Driver {
    pub(super) fn new(handle: Handle, journal: Journal, network: Network, clock: Clock) -> Self {
        let answering = handle.validator_names.iter().map(|_| Arc::new(Semaphore::new(2))).collect();
        let tokio = tokio::runtime::Handle::current();
        Self {
            handle,
            journal,
            network,
            clock,
            tokio,
            replies: BTreeMap::new(),
            tickets_issued: 0,
            answering,
        }
    }

    pub(super) fn run(
        mut self,
        mut machine: impl Machine,
        mut actions: Vec<Action>,
    ) -> Result<(), StoreError> {
        const PATIENCE_MAX: Duration = Duration::from_secs(3600);
        let (mut gate, handle) = (Gate::default(), self.handle.clone());
        loop {
            gate.pass(std::mem::take(&mut actions), &mut self)?;
            handle.archive.offer_snapshot(machine.consensus().ledger());
            handle.news.set_pool_room(machine.consensus().room_for_clients());

            let patience = machine.deadline().saturating_sub(self.clock.now()).min(PATIENCE_MAX);
            let input = if patience.is_zero() {
                Some(Input::Event(Event::Tick, None))
            } else {
                handle.inbox.pop(patience)
            };
            match input {
                None => return Ok(()),
                Some(Input::Ask(question)) => question(machine.consensus()),
                Some(Input::Submit(payments, reply)) => {
                    self.tickets_issued += 1;
                    let ticket = Ticket(self.tickets_issued);
                    self.replies.insert(ticket, reply);
                    actions = machine.handle(Event::Submit(ticket, payments), self.clock.now());
                }
                Some(Input::Event(event, _receipt)) => {
                    let has_payments = matches!(&event, Event::Message(_, Message::Block(block)) if !block.body().payments.is_empty());
                    let _paused = has_payments.then(|| handle.checker.pause());
                    actions = machine.handle(event, self.clock.now());
                }
            }
        }
    }

    fn answer(&self, peer: Seat, answer: Answer) {
        let Ok(turn) = self.answering[peer.index()].clone().try_acquire_owned() else { return };
        let (handle, network) = (self.handle.clone(), self.network.clone());
        self.tokio.spawn_blocking(move || {
            match answer.complete(&handle.archive) {
                Ok(message) => network.send(peer, &message),
                Err(error) => tracing::error!("cannot answer a fetch: {error}"),
            }
            drop(turn);
        });
    }

    fn notify(&self, notice: Notice) -> Result<(), StoreError> {
        let handle = &self.handle;
        match &notice {
            Notice::Block(block) => {
                tracing::debug!("{block:?} with {} payments", block.body().payments.len())
            }
            Notice::Sealed(block, _) => handle.metrics.sealed(block),
            Notice::Rejected(payment, refusal) => handle.news.rejected(payment.id(), *refusal),
            Notice::Equivocation(proof) if !handle.archive.push_equivocation((**proof).clone())? => {
                return Ok(());
            }
            Notice::Equivocation(proof) => {
                let round = proof.first.header.round;
                let leader = handle.verifier.chain().committee().leader(round);
                tracing::warn!(
                    "{} signed two blocks in round {round}",
                    handle.validator_names[leader.index()]
                );
                handle.news.equivocated(leader);
            }
        }
        handle.news.publish(News::Notice(notice));
        Ok(())
    }
}

impl Host for Driver {
    type Error = StoreError;

    fn sync(&mut self, write: JournalWrite) -> Result<(), StoreError> {
        let started = Instant::now();
        self.journal.sync(&write, self.handle.archive.stored_height())?;
        self.handle.metrics.sync_seconds.observe(started.elapsed().as_secs_f64());
        Ok(())
    }

    fn perform(&mut self, effect: Effect) -> Result<(), StoreError> {
        match effect {
            Effect::Send(to, message) => self.network.send(to, &message),
            Effect::Broadcast(message) => self.network.broadcast(&message),
            Effect::Answer(peer, answer) => self.answer(peer, answer),
            Effect::Order(layers) => {
                self.handle.archive.push(&layers);
                layers.into_iter().for_each(|layer| self.handle.news.publish(News::Ordered(layer)));
            }
            Effect::Reply(ticket, results) => self.replies.remove(&ticket).map_or((), |reply| reply(results)),
            Effect::Notify(notice) => self.notify(notice)?,
        }
        Ok(())
    }
}
