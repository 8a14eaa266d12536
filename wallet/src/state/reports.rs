//! What nodes say of payments without proof. It is kept in memory only.

use std::collections::HashSet;

use permit_ledger::{BlockId, Transaction, Txid};

use super::State;
use super::tracked::Unproven;
use crate::limits::UNPROVEN_MAX;

/// One thing that a node says without proof.
pub(crate) enum Report {
    /// The wallet is about to ask.
    Asking,
    Pending,
    Included(Option<BlockId>),
    Claims(String),
}

impl State {
    /// Notes what a node says of a payment whose signatures are good.
    pub fn record_report(&mut self, transaction: &Transaction, source: &str, report: Report, now_ms: u64) {
        let txid = transaction.id();
        match self.tracked(&txid) {
            Some(tracked) if tracked.is_final() => return,
            None if matches!(report, Report::Claims(_)) => {
                return self.unproven.retain(|id, unproven| *id != txid || unproven.source != source);
            }
            None if self.unproven.len() >= UNPROVEN_MAX + self.open.len() => return,
            _ => {}
        }
        let unproven = self.unproven.entry(txid).or_insert_with(|| Unproven {
            transaction: transaction.clone(),
            source: source.to_owned(),
            first_seen_ms: now_ms,
            taken: false,
            included: None,
            claim: None,
        });
        match report {
            Report::Asking => return,
            Report::Pending if unproven.source == source => (unproven.taken, unproven.claim) = (true, None),
            Report::Pending if unproven.claim.is_some() => return unproven.taken = true,
            Report::Pending => unproven.taken = true,
            Report::Included(block) => {
                (unproven.taken, unproven.claim) = (true, None);
                unproven.included.get_or_insert((block, now_ms));
            }
            Report::Claims(claim) => unproven.claim = Some(format!("{source} says, without proof: {claim}")),
        }
        source.clone_into(&mut unproven.source);
    }

    /// Forgets the incoming payments that a node told of and no longer lists.
    pub fn forget_unlisted(&mut self, source: &str, listed: &HashSet<Txid>) {
        let places = &self.places;
        (self.unproven).retain(|txid, unproven| {
            unproven.source != source || listed.contains(txid) || places.contains_key(txid)
        });
    }
}
