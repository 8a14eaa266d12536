//! Invoices: an amount that is asked for, at an address of its own.

use std::time::Duration;

use permit_ledger::{Amount, AmountError};
use tokio::time::{Instant, timeout_at};

use crate::book::{only, reserve};
use crate::limits::{REFRESH_INTERVAL, RETRY_PAUSES};
use crate::net::deadline;
use crate::random::random;
use crate::store::{Record, StoredInvoice};
use crate::{Error, Invoice, InvoiceStatus, Wallet, now_ms};

impl Wallet {
    /// Makes an invoice at an address that has never been shown. Sync first, if a node is up.
    pub fn new_invoice(
        &self,
        amount: Amount,
        label: Option<&str>,
        lifetime: Option<Duration>,
    ) -> Result<Invoice, Error> {
        if amount == Amount::ZERO {
            return Err(AmountError::Zero(amount.to_string()).into());
        }
        let (id, created_ms) = (hex::encode(random::<8>()?), now_ms());
        let expires_ms = lifetime
            .map(|lifetime| created_ms.saturating_add(lifetime.as_millis().try_into().unwrap_or(u64::MAX)));
        let stored = self.transact(|state| {
            // An old payment to the address would pay the new invoice.
            if (state.restored || state.keys().is_err()) && !state.has_synced() {
                return Err(Error::NeverSynced);
            }
            state.check_whole()?;
            let (mut records, own) = reserve(state, label)?;
            let stored = StoredInvoice { id, address: own.address, amount, created_ms, expires_ms };
            records.push(Record::Invoice(stored.clone()));
            Ok((records, stored))
        })?;
        Ok(self.state().invoice(&stored, created_ms))
    }

    /// Its invoices, newest first, as of the last sync.
    pub fn invoices(&self) -> Vec<Invoice> {
        let (state, now_ms) = (self.state(), now_ms());
        state.stored_invoices().iter().rev().map(|stored| state.invoice(stored, now_ms)).collect()
    }

    /// The invoice whose id starts with these digits.
    pub fn invoice(&self, digits: &str) -> Result<Invoice, Error> {
        let (state, digits) = (self.state(), digits.trim().to_lowercase());
        let found = state.stored_invoices().iter().filter(|stored| stored.id.starts_with(&digits));
        Ok(state.invoice(only(found, &digits, Error::UnknownInvoice)?, now_ms()))
    }

    /// Follows the nodes until an invoice is paid or expired, or the time is up, and gives it as it then stands.
    ///
    /// It is called expired only once a node has been asked since. If none answers in time, that is the error.
    pub async fn wait_for_invoice(&self, digits: &str, timeout: Duration) -> Result<Invoice, Error> {
        let (deadline, mut changes, _following) = (deadline(timeout), self.changes(), self.follow()?);
        loop {
            let invoice = self.invoice(digits)?;
            let is_late = Instant::now() >= deadline;
            if invoice.status == InvoiceStatus::Expired {
                match self.sync_by(deadline).await {
                    Ok(()) => return self.invoice(digits),
                    Err(error) if is_late => return Err(error),
                    Err(_) => tokio::time::sleep_until(deadline.min(Instant::now() + RETRY_PAUSES.1)).await,
                }
            } else if invoice.status.is_paid() || is_late {
                return Ok(invoice);
            } else {
                let _ = timeout_at(deadline.min(Instant::now() + REFRESH_INTERVAL), changes.changed()).await;
            }
        }
    }
}
