//! Catches leaders that sign two blocks in one round.

use std::collections::BTreeMap;

use permit_ledger::{Equivocation, ProvenHeader, Round, SignedHeader, Verified};

use crate::limits::WITNESSED_ROUNDS_MAX;

/// The first header of each recent round, and whether a rival has been reported.
#[derive(Default)]
pub(super) struct Witness(BTreeMap<Round, (SignedHeader, bool)>);

impl Witness {
    /// Whether this very header has been seen.
    pub(super) fn has_seen(&self, signed: &SignedHeader) -> bool {
        self.0.get(&signed.header.round).is_some_and(|(first, _)| first == signed)
    }

    /// Gives at most one proof for a round.
    pub(super) fn see(&mut self, proven: &Verified<ProvenHeader>) -> Option<Equivocation> {
        let second = &proven.signed;
        let (first, caught) = self.0.entry(second.header.round).or_insert_with(|| (second.clone(), false));
        let is_news = first.header != second.header && !std::mem::replace(caught, true);
        let proof = is_news.then(|| Equivocation { first: first.clone(), second: second.clone() });
        if self.0.len() > WITNESSED_ROUNDS_MAX {
            self.0.pop_first();
        }
        proof
    }
}
