//! Catches leaders that sign two blocks in one round.

use std::collections::BTreeMap;

use permit_ledger::{Equivocation, ProvenHeader, Round, SignedHeader, Verified};

use crate::limits::EQUIVOCATION_ROUNDS_MAX;

/// The first header of each recent round, and whether a rival has been reported.
#[derive(Default)]
pub(crate) struct EquivocationLog(BTreeMap<Round, (SignedHeader, bool)>);

impl EquivocationLog {
    /// Whether this very header has been seen.
    pub(crate) fn has_seen(&self, signed: &SignedHeader) -> bool {
        self.0.get(&signed.header.round).is_some_and(|(first, _)| first == signed)
    }

    /// Gives at most one proof for a round.
    pub(crate) fn see(&mut self, proven: &Verified<ProvenHeader>) -> Option<Equivocation> {
        let second = &proven.signed;
        let (first, caught) = self.0.entry(second.header.round).or_insert_with(|| (second.clone(), false));
        let is_news = first.header != second.header && !std::mem::replace(caught, true);
        let proof = is_news.then(|| Equivocation { first: first.clone(), second: second.clone() });
        if self.0.len() > EQUIVOCATION_ROUNDS_MAX {
            self.0.pop_first();
        }
        proof
    }
}
