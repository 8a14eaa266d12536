//! Catches leaders that sign two blocks in one round.

use std::collections::BTreeMap;

use permit_ledger::{Equivocation, Round, SignedHeader};

use crate::Notice;
use crate::action::Actions;
use crate::limits::EQUIVOCATION_ROUNDS_MAX;

struct FirstHeader {
    signed: SignedHeader,
    has_proof: bool,
    /// Whether a rival has been reported.
    is_caught: bool,
}

/// The first header of each recent round.
#[derive(Default)]
pub(crate) struct EquivocationLog(BTreeMap<Round, FirstHeader>);

impl EquivocationLog {
    /// Whether this very header has been seen with a proof.
    pub(crate) fn has_seen(&self, signed: &SignedHeader) -> bool {
        self.0.get(&signed.header.round).is_some_and(|first| first.has_proof && first.signed == *signed)
    }

    /// Takes a header whose signature is good. It reports at most one rival for a round.
    pub(crate) fn check(&mut self, signed: &SignedHeader, has_proof: bool, out: &mut Actions) {
        let log = &mut self.0;
        let new = || FirstHeader { signed: signed.clone(), has_proof, is_caught: false };
        let first = log.entry(signed.header.round).or_insert_with(new);
        if first.signed.header == signed.header {
            first.has_proof |= has_proof;
        } else if !std::mem::replace(&mut first.is_caught, true) {
            let proof = Equivocation { first: first.signed.clone(), second: signed.clone() };
            out.notify(Notice::Equivocation(Box::new(proof)));
        }
        if log.len() > EQUIVOCATION_ROUNDS_MAX {
            log.pop_first();
        }
    }
}
