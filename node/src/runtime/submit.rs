//! The way in for clients' payments, seals, amendments and requests for thaws.

use std::sync::Arc;

use permit_ledger::{Invalid, Seal, Transaction, Verified};
use tokio::sync::{Semaphore, oneshot};

use super::checker::Job;
use super::inbox::Input;
use super::{Inputs, Metrics, Stopped};
use crate::Refusal;
use crate::consensus::{Event, Ticket};
use crate::limits::{API_CONNECTIONS_MAX, UNCHECKED_PAYMENTS_MAX};

/// What became of a submitted payment: it is invalid, refused, or in the pool.
pub(crate) type Admission = Result<Result<(), Refusal>, Invalid>;

/// Clones share their bounds.
#[derive(Clone)]
pub(crate) struct Submitter {
    inputs: Inputs,
    metrics: Arc<Metrics>,
    unchecked: Arc<Semaphore>,
    requests: Arc<Semaphore>,
}

impl Submitter {
    pub(super) fn new(inputs: Inputs, metrics: Arc<Metrics>) -> Self {
        let [unchecked, requests] =
            [UNCHECKED_PAYMENTS_MAX, API_CONNECTIONS_MAX].map(Semaphore::new).map(Arc::new);
        Self { inputs, metrics, unchecked, requests }
    }

    /// Checks payments and offers them to the pool. Gives `None`, with no work done, if the node is full.
    pub(crate) async fn submit(&self, payments: Vec<Transaction>) -> Result<Option<Vec<Admission>>, Stopped> {
        const TYPICAL_BYTES: usize = 256;
        let bytes: usize = payments.iter().map(Transaction::bytes).sum();
        let charge = payments.len().max(bytes / TYPICAL_BYTES).clamp(1, UNCHECKED_PAYMENTS_MAX);
        let Ok(allowance) = self.unchecked.clone().try_acquire_many_owned(charge as u32) else {
            return Ok(None);
        };
        if !self
            .inputs
            .gauges
            .pool_has_room(UNCHECKED_PAYMENTS_MAX - self.unchecked.available_permits() - charge)
        {
            return Ok(None);
        }
        if let Some(first) = payments.first() {
            self.metrics.submitted(first.id());
        }
        let (sender, answer) = oneshot::channel();
        let inbox = self.inputs.inbox.clone();
        self.inputs.checker.check(Job::new(payments, None, move |checked, _| {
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

    /// Gives consensus an event that it answers with one result.
    pub(crate) async fn request(
        &self,
        event: impl FnOnce(Ticket) -> Event + Send + 'static,
    ) -> Result<Result<(), Refusal>, Stopped> {
        let place = self.requests.clone().acquire_owned().await.map_err(|_| Stopped)?;
        let (sender, answer) = oneshot::channel();
        let reply = move |results: Vec<_>| drop((sender.send(results.into_iter().collect()), place));
        self.inputs.inbox.push(Input::Request(Box::new(event), Box::new(reply)));
        answer.await.map_err(|_| Stopped)
    }

    pub(crate) async fn release(&self, seal: Verified<Seal>) -> Result<(), Stopped> {
        let place = self.requests.clone().acquire_owned().await.map_err(|_| Stopped)?;
        let (sender, taken) = oneshot::channel();
        self.inputs.inbox.push(Input::Release(seal, sender, place));
        taken.await.map_err(|_| Stopped)
    }
}
