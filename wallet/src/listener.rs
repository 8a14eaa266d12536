//! Handing over each incoming payment at least once.

use std::sync::Arc;

use tokio::sync::watch;

use crate::label::identifier;
use crate::store::{ListenerCursor, NameLock, Record};
use crate::{Error, Following, Payment, Wallet, lock, now_ms};

/// Gives the payments that have come since its first start, in the order in which the wallet found them final, each
/// [as received](Payment::as_received).
///
/// One that has a name keeps its place in the wallet's file. It gives a payment again, also after a crash,
/// until that is [acknowledged](Self::acknowledge).
pub struct Listener {
    wallet: Wallet,
    name: Option<String>,
    cursor: ListenerCursor,
    /// The place of the payment that it gave last.
    given: Option<usize>,
    changes: watch::Receiver<()>,
    _following: Following,
    _name_lock: Option<Arc<NameLock>>,
}

impl Wallet {
    /// Starts a listener, or goes on with the one of this name, unless another program is running that. It must be
    /// called within a tokio runtime.
    pub fn listen(&self, name: Option<&str>) -> Result<Listener, Error> {
        let name = name.map(identifier).transpose()?;
        self.state().network()?;
        let _name_lock = name.as_ref().map(|name| NameLock::take(self.path(), name)).transpose()?;
        let cursor = self.transact(|state| {
            if let Some(cursor) = name.as_ref().and_then(|name| state.listeners.get(name)) {
                return Ok((Vec::new(), *cursor));
            }
            let cursor = ListenerCursor {
                next: state.payments.finals(0).len(),
                since_ms: now_ms(),
                first_sync_end: None,
            };
            Ok((name.iter().map(|name| Record::Listener(name.clone(), cursor)).collect(), cursor))
        })?;
        let (changes, _following) = (self.changes(), self.follow()?);
        Ok(Listener { wallet: self.clone(), name, cursor, given: None, changes, _following, _name_lock })
    }
}

impl Listener {
    /// Syncs, unless it has done so once since its first start. Until then it cannot tell old payments from new.
    pub async fn first_sync(&mut self) -> Result<(), Error> {
        if self.cursor.first_sync_end.is_some() {
            return Ok(());
        }
        self.wallet.sync().await?;
        let first_sync_end = Some(self.wallet.state().payments.finals(0).len());
        self.save(ListenerCursor { first_sync_end, ..self.cursor }).await
    }

    /// Waits for the first payment that is not acknowledged. It fails if [`first_sync`](Self::first_sync) does, or if
    /// the wallet's file was replaced or cannot be written.
    pub async fn next(&mut self) -> Result<Payment, Error> {
        self.first_sync().await?;
        loop {
            if let Some(error) = lock(&self.wallet.net().file_error).clone() {
                return Err(error);
            }
            if let Some(payment) = self.find() {
                return Ok(payment);
            }
            let _ = self.changes.changed().await;
        }
    }

    /// Moves past the payment that [`next`](Self::next) gave.
    pub async fn acknowledge(&mut self) -> Result<(), Error> {
        match self.given.take() {
            Some(place) => self.save(ListenerCursor { next: place + 1, ..self.cursor }).await,
            None => Ok(()),
        }
    }

    fn find(&mut self) -> Option<Payment> {
        let (state, ListenerCursor { next, since_ms, first_sync_end }) = (self.wallet.state(), self.cursor);
        for (place, tracked) in (next..).zip(state.payments.finals(next)) {
            let is_old = Some(place) < first_sync_end
                && tracked.header().is_some_and(|header| header.time_ms < since_ms);
            if !is_old
                && let Some(payment) =
                    state.payment(&tracked.transaction.id()).and_then(|payment| payment.as_received())
            {
                self.given = Some(place);
                return Some(payment);
            }
            self.cursor.next = place + 1;
        }
        None
    }

    async fn save(&mut self, cursor: ListenerCursor) -> Result<(), Error> {
        if let Some(name) = self.name.clone() {
            self.wallet
                .blocking(move |wallet| wallet.write(|_| Ok(vec![Record::Listener(name, cursor)])))
                .await?;
        }
        self.cursor = cursor;
        Ok(())
    }
}
