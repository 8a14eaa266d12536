//! The way in, for the network and the API.

use std::ops::Deref;
use std::sync::Arc;

use permit_genesis::Genesis;
use permit_ledger::{Invalid, Seal, Transaction, Verified, Verifier};
use tokio::sync::{Semaphore, oneshot};

use super::checker::Checker;
use super::inbox::{Inbox, Input};
use super::metrics::Metrics;
use super::news::Newsroom;
use crate::Refusal;
use crate::consensus::{Consensus, Event, Identity, Message};
use crate::limits::{API_CONNECTIONS_MAX, UNCHECKED_PAYMENTS_MAX};
use crate::net::Arrival;
use crate::store::{Archive, StoreError};

/// The node is stopping.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stopped;

/// What became of a submitted payment: it is invalid, refused, or in the pool.
pub(crate) type Admission = Result<Result<(), Refusal>, Invalid>;

/// What the node's threads share.
pub(crate) struct Shared {
    pub(crate) network_name: String,
    pub(crate) validator_names: Vec<String>,
    pub(crate) verifier: Verifier,
    pub(crate) archive: Archive,
    pub(crate) news: Newsroom,
    pub(crate) metrics: Metrics,
    pub(super) checker: Checker,
    pub(super) inbox: Arc<Inbox>,
    unchecked: Arc<Semaphore>,
    requests: Arc<Semaphore>,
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
    pub(super) fn new(genesis: &Genesis, me: &Identity, archive: Archive) -> Result<Self, StoreError> {
        let committee = genesis.chain().committee();
        let equivocators = archive.equivocated_rounds()?.into_iter().map(|round| committee.leader(round));
        Ok(Self(Arc::new(Shared {
            network_name: genesis.name().to_owned(),
            validator_names: genesis.validators().iter().map(|validator| validator.name.clone()).collect(),
            verifier: me.verifier.clone(),
            news: Newsroom::new(committee.size(), equivocators),
            archive,
            metrics: Metrics::default(),
            checker: Checker::new(me.verifier.clone()),
            inbox: Arc::default(),
            unchecked: Arc::new(Semaphore::new(UNCHECKED_PAYMENTS_MAX)),
            requests: Arc::new(Semaphore::new(API_CONNECTIONS_MAX)),
        })))
    }

    pub(super) fn arrive(&self, arrival: Arrival) {
        match arrival {
            Arrival::Connected(seat) => self.inbox.push(Input::Event(Event::Connected(seat), None)),
            Arrival::Disconnected(seat) => self.inbox.push(Input::Event(Event::Disconnected(seat), None)),
            Arrival::Message(from, Message::Pending(payments, releases), receipt) if !payments.is_empty() => {
                let inbox = self.inbox.clone();
                self.checker.check(payments, move |checked| {
                    let good = checked.into_iter().flatten().map(Verified::into_inner).collect();
                    inbox.push(Input::Event(
                        Event::Message(from, Message::Pending(good, releases)),
                        Some(receipt),
                    ));
                });
            }
            Arrival::Message(from, message, receipt) => {
                self.inbox.push(Input::Event(Event::Message(from, message), Some(receipt)))
            }
        }
    }

    /// Runs `question` on the consensus thread, between two steps, when all that it can see is durable.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&Consensus) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        let turn = self.requests.clone().acquire_owned().await.map_err(|_| Stopped)?;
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
        if !self.news.pool_has_room(UNCHECKED_PAYMENTS_MAX - self.unchecked.available_permits() - charge) {
            return Ok(None);
        }
        if let Some(first) = payments.first() {
            self.metrics.submitted(first.id());
        }
        let (sender, answer) = oneshot::channel();
        let inbox = self.inbox.clone();
        self.checker.check(payments, move |checked| {
            let good = checked.iter().flatten().cloned().collect();
            let reply = move |results: Vec<Result<(), Refusal>>| {
                let mut results = results.into_iter();
                let admissions = checked
                    .into_iter()
                    .map(|checked| checked.map(|_| results.next().unwrap_or(Err(Refusal::Full))));
                drop((sender.send(admissions.collect()), allowance));
            };
            inbox.push(Input::Submit(good, Box::new(reply)));
        });
        answer.await.map(Some).map_err(|_| Stopped)
    }

    pub(crate) async fn release(&self, seal: Verified<Seal>) -> Result<(), Stopped> {
        let turn = self.requests.clone().acquire_owned().await.map_err(|_| Stopped)?;
        self.inbox.push(Input::Event(Event::Release(seal), Some(turn)));
        self.ask(|_| ()).await
    }

    pub(super) fn close(&self) {
        self.inbox.close();
        self.checker.close();
    }
}
