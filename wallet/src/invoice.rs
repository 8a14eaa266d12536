//! Invoices: an amount that is asked for, at an address of its own.

use std::time::Duration;

use permit_ledger::{Amount, AmountError, Height, Transaction};
use tokio::time::{Instant, timeout_at};

use crate::book::{only, reserve};
use crate::limits::{REFRESH_INTERVAL, RESCAN_INTERVAL, RETRY_PAUSES};
use crate::net::deadline;
use crate::random::random;
use crate::store::{InvoiceStart, Record, StoredInvoice};
use crate::{Error, Invoice, InvoiceStatus, LinkState, Wallet, now_ms};

impl Wallet {
    /// Makes an invoice at an address that has never been shown. Sync first: without a node that is up to date, the
    /// invoice is [`made_offline`](Invoice::made_offline).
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
        let height = self.present_height(created_ms);
        self.write(|state| {
            // An old payment to the address would pay the new invoice.
            if (state.restored || state.keys().is_err()) && state.sync.synced_addresses() == 0 {
                return Err(Error::NeverSynced);
            }
            state.check_whole()?;
            let (mut records, own) = reserve(state, label)?;
            let address = own.address;
            let pays_it = |payment: &&Transaction| {
                payment.body().outputs().iter().any(|output| output.owner() == address)
            };
            let pending = state.only_reported().filter(pays_it).map(Transaction::id).collect();
            records.push(Record::Invoice(StoredInvoice {
                id: id.clone(),
                address,
                amount,
                created_ms,
                expires_ms,
            }));
            records.push(Record::InvoiceStart(address, InvoiceStart { height, pending }));
            Ok(records)
        })?;
        self.invoice_as_of(&id, created_ms)
    }

    /// The ordered height that the nodes which are up to date have just told. It is the lowest, so that no node can
    /// make a later payment look old.
    fn present_height(&self, now_ms: u64) -> Option<Height> {
        let (links, state) = (self.links(), self.state());
        let live = links.iter().filter(|link| link.state == LinkState::Live);
        let told = live.filter_map(|link| state.sync.told(&link.url));
        let is_fresh = |at_ms: u64| Duration::from_millis(now_ms.saturating_sub(at_ms)) < 2 * RESCAN_INTERVAL;
        told.filter(|told| is_fresh(told.at_ms)).map(|told| told.height).min()
    }

    /// Its invoices, newest first, as of the last sync.
    pub fn invoices(&self) -> Vec<Invoice> {
        let (state, now_ms) = (self.state(), now_ms());
        state.invoices.all().iter().rev().map(|entry| state.invoice(entry, now_ms)).collect()
    }

    /// The invoice whose id starts with these digits.
    pub fn invoice(&self, digits: &str) -> Result<Invoice, Error> {
        self.invoice_as_of(digits, now_ms())
    }

    fn invoice_as_of(&self, digits: &str, now_ms: u64) -> Result<Invoice, Error> {
        let (state, digits) = (self.state(), digits.trim().to_lowercase());
        let found = state.invoices.all().iter().filter(|entry| entry.stored.id.starts_with(&digits));
        Ok(state.invoice(only(found, &digits, Error::UnknownInvoice)?, now_ms))
    }

    /// Follows the nodes until an invoice is paid or expired, or the time is up, and gives it as it then stands.
    ///
    /// It is called expired only once a node has been asked since that is neither stuck nor behind. If none answers
    /// in time, that is the error.
    pub async fn wait_for_invoice(&self, digits: &str, timeout: Duration) -> Result<Invoice, Error> {
        let (deadline, mut changes, _following) = (deadline(timeout), self.changes(), self.follow()?);
        loop {
            let invoice = self.invoice(digits)?;
            let is_late = Instant::now() >= deadline;
            if invoice.status == InvoiceStatus::Expired {
                let (synced, invoice) = (self.sync_to_present(deadline).await, self.invoice(digits)?);
                match synced {
                    _ if invoice.status.is_paid() => return Ok(invoice),
                    Ok(()) => return Ok(invoice),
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
