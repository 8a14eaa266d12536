//! Invoices, and how far each is paid, by certificates alone.

use std::cmp::Ordering;
use std::collections::HashMap;

use permit_ledger::payment::Coin;
use permit_ledger::{Address, Amount, Certificate, Txid};

use super::{Payments, Tracked};
use crate::store::{InvoiceStart, StoredInvoice};
use crate::{InvoiceStatus, total};

pub(crate) struct Entry {
    pub stored: StoredInvoice,
    /// Without one, every payment counts that the wallet found after it made the invoice.
    pub start: Option<InvoiceStart>,
    /// What final payments gave its address, in the order in which the wallet found them.
    coins: Vec<Coin>,
}

/// How far an invoice is paid.
pub(crate) struct Tally {
    pub status: InvoiceStatus,
    pub received: Amount,
    pub is_late: bool,
    pub counted: Vec<Txid>,
    pub not_counted: Vec<Txid>,
}

impl Entry {
    fn is_expired_at(&self, time_ms: u64) -> bool {
        self.stored.expires_ms.is_some_and(|expires_ms| time_ms >= expires_ms)
    }

    /// Whether a payment to its address is older than the invoice, and so cannot be meant for it.
    pub fn is_older(&self, payment: &Tracked) -> bool {
        let Some(start) = &self.start else { return false };
        start.pending.contains(&payment.transaction.id())
            || match start.height {
                Some(height) => payment.height().is_some_and(|paid_at| paid_at <= height),
                None => payment.header().is_some_and(|header| header.time_ms < self.stored.created_ms),
            }
    }

    /// A block's time is one leader's word, so the wallet's own clock can overrule it.
    fn is_in_time(&self, payment: &Tracked) -> bool {
        let block_ms = payment.header().map(|header| header.time_ms);
        let seen = [payment.included_ms, payment.confirmed_ms, payment.ordered_ms, payment.seen_final_ms];
        seen.into_iter().chain([block_ms]).flatten().any(|time_ms| !self.is_expired_at(time_ms))
    }

    /// With `up_to`, it leaves out what the wallet found after that payment.
    pub fn tally(&self, payments: &Payments, up_to: Option<Txid>, now_ms: u64) -> Tally {
        let last = self.coins.iter().rposition(|coin| Some(coin.outpoint().txid) == up_to);
        let coins = last.map_or(&self.coins[..], |last| &self.coins[..=last]);
        let paid =
            coins.iter().filter_map(|coin| Some((payments.get(&coin.outpoint().txid)?, coin.amount())));
        let (older, counted): (Vec<_>, Vec<_>) = paid.partition(|(payment, _)| self.is_older(payment));
        let received = total(counted.iter().map(|(_, amount)| *amount));
        let status = match received.cmp(&self.stored.amount) {
            Ordering::Greater => InvoiceStatus::Overpaid,
            Ordering::Equal => InvoiceStatus::Paid,
            Ordering::Less if self.is_expired_at(now_ms) => InvoiceStatus::Expired,
            Ordering::Less if received > Amount::ZERO => InvoiceStatus::Underpaid,
            Ordering::Less => InvoiceStatus::Open,
        };
        let in_time = counted.iter().filter(|(payment, _)| self.is_in_time(payment));
        let is_late = status.is_paid() && total(in_time.map(|(_, amount)| *amount)) < self.stored.amount;
        let [counted, not_counted] = [counted, older].map(|paid| {
            let mut txids: Vec<_> = paid.iter().map(|(payment, _)| payment.transaction.id()).collect();
            txids.dedup();
            txids
        });
        Tally { status, received, is_late, counted, not_counted }
    }
}

#[derive(Default)]
pub(crate) struct Invoices {
    all: Vec<Entry>,
    places: HashMap<Address, usize>,
}

impl Invoices {
    /// Oldest first.
    pub fn all(&self) -> &[Entry] {
        &self.all
    }

    pub fn at(&self, address: &Address) -> Option<&Entry> {
        self.places.get(address).map(|place| &self.all[*place])
    }

    fn at_mut(&mut self, address: &Address) -> Option<&mut Entry> {
        self.places.get(address).map(|place| &mut self.all[*place])
    }

    /// Whether a final certificate pays an invoice that has not expired, from a block that is dated after the expiry.
    pub(super) fn would_seem_late(&self, certificate: &Certificate, now_ms: u64) -> bool {
        let block_ms = certificate.headers.first().map_or(0, |header| header.time_ms);
        let mut paid =
            certificate.transaction.body().outputs().iter().filter_map(|output| self.at(&output.owner()));
        certificate.claim.is_final()
            && paid.any(|entry| entry.is_expired_at(block_ms) && !entry.is_expired_at(now_ms))
    }

    pub(super) fn add(&mut self, stored: StoredInvoice) {
        self.places.insert(stored.address, self.all.len());
        self.all.push(Entry { stored, start: None, coins: Vec::new() });
    }

    pub(super) fn set_start(&mut self, address: &Address, start: InvoiceStart) {
        if let Some(entry) = self.at_mut(address) {
            entry.start = Some(start);
        }
    }

    pub(super) fn credit(&mut self, coin: Coin) {
        if let Some(entry) = self.at_mut(&coin.owner()) {
            entry.coins.push(coin);
        }
    }

    /// The same invoices, unpaid. A height means nothing on another chain, so the blocks' times judge there.
    pub(super) fn on_new_chain(self) -> Self {
        let renew =
            |Entry { stored, .. }| Entry { stored, start: Some(InvoiceStart::default()), coins: Vec::new() };
        Self { all: self.all.into_iter().map(renew).collect(), places: self.places }
    }
}
