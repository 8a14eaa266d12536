//! The record that a validator testifies from.

use std::collections::{BTreeMap, BTreeSet};

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::{BlockId, Layer, Round};

/// Which block a validator accepted in each round that may yet be disputed. It is synced with the state.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Accepted {
    /// From this round on, a round without an entry had no block. Of an earlier one without an entry, nothing is known.
    complete_from: Round,
    blocks: BTreeMap<Round, Option<BlockId>>,
}

impl Accepted {
    /// The record of a validator that is in `round`, and may have accepted anything before.
    pub fn starting_in(round: Round) -> Self {
        Self { complete_from: round, blocks: BTreeMap::new() }
    }

    pub(crate) fn add(&mut self, round: Round, block: BlockId) {
        self.blocks.insert(round, Some(block));
    }

    /// What it accepted in a round that is over, if it knows.
    pub(crate) fn in_round(&self, round: Round) -> Option<Option<BlockId>> {
        self.blocks.get(&round).copied().or((round >= self.complete_from).then_some(None))
    }

    /// Lets go of the rounds before `present` that the ledger with this top has ordered without a dispute.
    pub(crate) fn prune(&mut self, top: &Layer, present: Round) {
        let settled = top.round().map_or(Round(0), Round::next).min(present);
        let disputed: BTreeSet<_> = top.frozen().forks().filter_map(|fork| fork.disputed_round()).collect();
        for round in disputed.range(self.complete_from.min(settled)..settled) {
            self.blocks.entry(*round).or_insert(None);
        }
        self.blocks.retain(|round, _| *round >= settled || disputed.contains(round));
        self.complete_from = self.complete_from.max(settled);
    }
}
