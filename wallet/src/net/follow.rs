//! Staying current: a stream of events from every node, each reconnected by itself, and polls where no
//! events get through.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use permit_ledger::Txid;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::node::{Node, deadline, is_pruned};
use super::push::Sent;
use super::scan::Scanned;
use crate::limits::{HEALTH_INTERVAL, POLL_PAUSES, REFRESH_INTERVAL, RETRY_PAUSES};
use crate::state::Update;
use crate::{Error, LinkState, Payment, Status, Wallet, lock};

/// While one of these exists, the wallet follows its nodes and sends them what it owes.
#[must_use = "the wallet stops following when this is dropped"]
pub struct Following(#[expect(dead_code, reason = "dropping the last one stops the tasks")] Arc<JoinSet<()>>);

/// How far to wait for a payment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Until {
    /// It is irrevocable.
    Confirmed,
    /// It has its number in the log.
    Ordered,
}

impl Until {
    /// Whether a payment with this status has come so far.
    pub fn is_met_by(self, status: Status) -> bool {
        status == Status::Ordered || (self == Self::Confirmed && status == Status::Confirmed)
    }
}

impl Wallet {
    /// Starts to follow the nodes, unless it already does. It must be called within a tokio runtime.
    pub fn follow(&self) -> Result<Following, Error> {
        self.nodes()?;
        let mut running = lock(&self.net().tasks);
        if let Some(tasks) = running.upgrade() {
            return Ok(Following(tasks));
        }
        let mut tasks = JoinSet::new();
        tasks.spawn(self.clone().keep_following());
        let tasks = Arc::new(tasks);
        *running = Arc::downgrade(&tasks);
        Ok(Following(tasks))
    }

    /// Another program may connect the wallet to other nodes, as when its old ones retire.
    async fn keep_following(self) {
        let mut has_failed = false;
        loop {
            let (followed, mut sessions) = (self.node_settings(), JoinSet::new());
            for node in self.nodes().unwrap_or_default() {
                sessions.spawn(node.follow());
            }
            while self.node_settings() == followed {
                sleep(REFRESH_INTERVAL).await;
                let error = self.blocking(Self::refresh).await.err();
                if std::mem::replace(&mut has_failed, error.is_some()) || has_failed {
                    self.set_file_error(error);
                }
            }
        }
    }

    /// Follows the nodes until a payment has come so far, or is proven frozen, superseded or outdated, or the time is
    /// up. It gives its [current version](Self::current_version) as that then stands. One that is confirmed and frozen is waited for through its release.
    pub async fn wait(&self, txid: &Txid, until: Until, timeout: Duration) -> Result<Payment, Error> {
        let (deadline, mut changes) = (deadline(timeout), self.changes());
        let _following = self.follow()?;
        let over = |payment: &Payment| {
            until.is_met_by(payment.status)
                || payment.status == Status::Frozen
                || payment.superseded_by.is_some()
                // It may have been ordered just before the handover.
                || (payment.status == Status::Outdated && self.state().is_told_up_to_epoch())
        };
        loop {
            let payment = self.payment(&self.current_version(txid));
            if payment.as_ref().is_ok_and(over) || Instant::now() >= deadline {
                return payment;
            }
            let _ = timeout_at(deadline, changes.changed()).await;
        }
    }
}

impl Node {
    async fn follow(self) {
        let mut pause = RETRY_PAUSES.0;
        loop {
            let started = Instant::now();
            let Err(error) = self.session().await;
            match error {
                Error::File(_) => self.wallet.set_file_error(Some(error.clone())),
                _ => self.mark_unusable(&error),
            }
            if is_pruned(&error) && self.wallet.links().iter().all(|link| !link.state.is_usable()) {
                // The next attempt notes it again.
                let _ = self.update(Update::Pruned).await;
            }
            if started.elapsed() > 2 * RETRY_PAUSES.1 {
                pause = RETRY_PAUSES.0;
            }
            sleep(pause).await;
            pause = RETRY_PAUSES.1.min(2 * pause);
        }
    }

    /// Sending and polling do not depend on the stream of events, which a proxy may hold back or refuse.
    async fn session(&self) -> Result<Infallible, Error> {
        self.audit().await?;
        if !self.is_usable() && !self.is(&LinkState::Pruned) {
            self.set_state(LinkState::Syncing);
        }
        let scanned = self.scan().await;
        if scanned.is_err() {
            // A node that cannot tell the history may still pass a payment on.
            self.push(&mut Sent::default()).await;
        }
        let (scanned, streaming) = (scanned?, AtomicBool::new(false));
        let ended = tokio::select! {
            biased;
            ended = self.keep_listening(scanned, &streaming) => ended,
            never = self.keep_pushing() => match never {},
            never = self.keep_checking() => match never {},
            ended = self.keep_polling(&streaming) => ended,
        };
        if ended.as_ref().is_err_and(is_pruned) {
            self.push(&mut Sent::default()).await;
        }
        ended
    }

    /// `streaming` says whether the events get through as they happen.
    async fn keep_listening(
        &self,
        mut scanned: Scanned,
        streaming: &AtomicBool,
    ) -> Result<Infallible, Error> {
        let mut pause = RETRY_PAUSES.0;
        if !self.is(&LinkState::Pruned) {
            self.set_state(LinkState::Live);
        }
        loop {
            match self.listen(scanned, streaming).await {
                Ok(()) => pause = RETRY_PAUSES.0,
                Err(error) if is_pruned(&error) || !matches!(error, Error::Node(_)) => return Err(error),
                Err(_) => {
                    streaming.store(false, Relaxed);
                    self.set_state(LinkState::Live);
                    sleep(pause).await;
                    pause = RETRY_PAUSES.1.min(2 * pause);
                    self.audit().await?;
                }
            }
            scanned = self.scan().await?;
        }
    }

    /// No event says that a node is stuck. A node that stops answering is found out by the other tasks.
    async fn keep_checking(&self) -> Infallible {
        loop {
            sleep(HEALTH_INTERVAL).await;
            let _ = self.status().await;
        }
    }

    /// Asks for news while no events come: quickly just after a payment has left, and then ever more slowly.
    async fn keep_polling(&self, streaming: &AtomicBool) -> Result<Infallible, Error> {
        let (shortest, longest) = POLL_PAUSES;
        let (mut awaited, mut awaited_since, mut polled) = (0, Instant::now(), Instant::now());
        loop {
            sleep(shortest).await;
            let count = self.wallet.state().awaited();
            if std::mem::replace(&mut awaited, count) < count {
                awaited_since = Instant::now();
            }
            let pause = match (streaming.load(Relaxed), awaited) {
                (true, 0) => continue,
                // A proxy may let the start of a stream through, and hold back the rest.
                (true, _) if awaited_since.elapsed() < longest => continue,
                (true, _) | (false, 0) => longest,
                (false, _) => longest.min(awaited_since.elapsed() / 4),
            };
            if polled.elapsed() >= pause {
                self.scan().await?;
                polled = Instant::now();
            }
        }
    }

    async fn keep_pushing(&self) -> Infallible {
        let (mut sent, mut changes) = (Sent::patient(), self.wallet.changes());
        loop {
            self.push(&mut sent).await;
            let _ = timeout(RETRY_PAUSES.0, changes.changed()).await;
        }
    }
}
