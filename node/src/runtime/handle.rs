//! What the node's threads share, and the way in for the API.

use std::ops::Deref;
use std::sync::Arc;

use permit_genesis::Genesis;
use permit_ledger::{Invalid, Seal, Seat, Transaction, Verified, Verifier};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::checker::{Checker, Job};
use super::gauges::Gauges;
use super::inbox::{Inbox, Input};
use super::metrics::Metrics;
use super::news::Newsroom;
use crate::Refusal;
use crate::consensus::{Consensus, Event, Identity};
use crate::limits::{API_CONNECTIONS_MAX, UNCHECKED_PAYMENTS_MAX};
use crate::net::{Network, Roster};
use crate::store::{Archive, StoreError};

/// The node is stopping.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stopped;

/// What became of a submitted payment: it is invalid, refused, or in the pool.
pub(crate) type Admission = Result<Result<(), Refusal>, Invalid>;

pub(crate) struct Shared {
    pub(crate) network_name: String,
    pub(crate) seat: Seat,
    pub(crate) roster: Arc<Roster>,
    pub(crate) verifier: Verifier,
    pub(crate) archive: Archive,
    pub(crate) news: Newsroom,
    pub(crate) gauges: Gauges,
    pub(crate) metrics: Metrics,
    pub(super) checker: Checker,
    pub(super) inbox: Arc<Inbox>,
    pub(super) network: Network,
    unchecked: Arc<Semaphore>,
    ask_turns: Arc<Semaphore>,
}

#[derive(Clone)]
pub(crate) struct Handle(Arc<Shared>);

impl Deref for Handle {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Handle {
    pub(super) fn new(
        genesis: &Genesis,
        me: &Identity,
        roster: Roster,
        network: Network,
        archive: Archive,
    ) -> Result<Self, StoreError> {
        let committee = genesis.chain().committee();
        let equivocators = archive.equivocated_rounds()?.into_iter().map(|round| committee.leader(round));
        let shared = Shared {
            network_name: genesis.name().to_owned(),
            seat: me.seat,
            roster: Arc::new(roster),
            network,
            verifier: me.verifier.clone(),
            news: Newsroom::new(committee.size(), equivocators),
            archive,
            gauges: Gauges::new(),
            metrics: Metrics::default(),
            checker: Checker::new(me.verifier.clone()),
            inbox: Arc::default(),
            unchecked: Arc::new(Semaphore::new(UNCHECKED_PAYMENTS_MAX)),
            ask_turns: Arc::new(Semaphore::new(API_CONNECTIONS_MAX)),
        };
        Ok(Self(Arc::new(shared)))
    }

    /// Runs `question` on the consensus thread, between two steps.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&Consensus) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        let turn = self.ask_turns.clone().acquire_owned().await.map_err(|_| Stopped)?;
        self.ask_in_turn(turn, question).await
    }

    /// The turn is given back once the question, and so all that was put in before it, has been handled.
    async fn ask_in_turn<T: Send + 'static>(
        &self,
        turn: OwnedSemaphorePermit,
        question: impl FnOnce(&Consensus) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        let (sender, answer) = oneshot::channel();
        self.inbox
            .push(Input::Ask(Box::new(move |consensus| drop((sender.send(question(consensus)), turn)))));
        answer.await.map_err(|_| Stopped)
    }

    /// Checks payments and offers them to the pool. Gives `None`, with no work done, if the node is full.
    pub(crate) async fn submit(&self, payments: Vec<Transaction>) -> Result<Option<Vec<Admission>>, Stopped> {
        const TYPICAL_BYTES: usize = 256;
        let bytes: usize = payments.iter().map(Transaction::bytes).sum();
        let charge = payments.len().max(bytes / TYPICAL_BYTES).clamp(1, UNCHECKED_PAYMENTS_MAX);
        let Ok(allowance) = self.unchecked.clone().try_acquire_many_owned(charge as u32) else {
            return Ok(None);
        };
        if !self.gauges.pool_has_room(UNCHECKED_PAYMENTS_MAX - self.unchecked.available_permits() - charge) {
            return Ok(None);
        }
        if let Some(first) = payments.first() {
            self.metrics.submitted(first.id());
        }
        let (sender, answer) = oneshot::channel();
        let inbox = self.inbox.clone();
        self.checker.check(Job::new(payments, None, move |checked, _| {
            let good = checked.iter().flatten().cloned().collect();
            let reply = move |results: Vec<Result<(), Refusal>>| {
                let mut results = results.into_iter();
                let admissions = checked
                    .into_iter()
                    .map(|checked| checked.map(|_| results.next().unwrap_or(Err(Refusal::Full))));
                drop((sender.send(admissions.collect()), allowance));
            };
            inbox.push(Input::Submit(good, Box::new(reply)));
        }));
        answer.await.map(Some).map_err(|_| Stopped)
    }

    pub(crate) async fn release(&self, seal: Verified<Seal>) -> Result<(), Stopped> {
        let turn = self.ask_turns.clone().acquire_owned().await.map_err(|_| Stopped)?;
        self.inbox.push(Input::Event(Event::Release(seal), None));
        self.ask_in_turn(turn, |_| ()).await
    }

    pub(super) fn close(&self) {
        self.inbox.close();
        self.checker.close();
    }
}
