//! How far each invoice is paid, by certificates alone.

use std::cmp::Ordering;

use permit_ledger::{Address, Amount, Coin};

use super::State;
use crate::store::StoredInvoice;
use crate::{Branch, Invoice, InvoiceStatus, Request, Subject, total};

impl State {
    /// Oldest first.
    pub fn stored_invoices(&self) -> &[StoredInvoice] {
        &self.invoices
    }

    /// The id of the invoice that has this address.
    pub fn invoice_at(&self, address: &Address) -> Option<String> {
        self.invoiced.get(address).map(|(place, _)| self.invoices[*place].id.clone())
    }

    pub fn invoice(&self, stored: &StoredInvoice, now_ms: u64) -> Invoice {
        let StoredInvoice { id, address, amount, created_ms, expires_ms } = stored.clone();
        let coins = self.invoiced.get(&address).map_or(&[][..], |(_, coins)| coins);
        let is_past_expiry = |time_ms| expires_ms.is_some_and(|expires_ms| time_ms >= expires_ms);
        let is_in_time = |coin: &&Coin| {
            let header = self.tracked(&coin.outpoint.txid).and_then(|tracked| tracked.header());
            !header.is_some_and(|header| is_past_expiry(header.time_ms))
        };
        let received = total(coins.iter().map(|coin| coin.amount));
        let status = match received.cmp(&amount) {
            Ordering::Greater => InvoiceStatus::Overpaid,
            Ordering::Equal => InvoiceStatus::Paid,
            Ordering::Less if is_past_expiry(now_ms) => InvoiceStatus::Expired,
            Ordering::Less if received > Amount::ZERO => InvoiceStatus::Underpaid,
            Ordering::Less => InvoiceStatus::Open,
        };
        let late =
            status.is_paid() && total(coins.iter().filter(is_in_time).map(|coin| coin.amount)) < amount;
        let mut payments: Vec<_> = coins.iter().map(|coin| coin.outpoint.txid).collect();
        payments.dedup();
        let label = self.labels.get(&Subject::Address(address)).cloned();
        let index = self.addresses.path(&address).map(|(_, index)| index);
        Invoice {
            uri: Request::new(address, Some(amount), label.clone()).to_string(),
            restore_gap: index.filter(|index| !self.addresses.within_gap(Branch::Receive, *index)),
            id,
            address,
            amount,
            label,
            status,
            received,
            late,
            payments,
            created_ms,
            expires_ms,
        }
    }
}
