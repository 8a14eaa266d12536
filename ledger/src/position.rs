//! When and where a block is made.

use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::BlockId;

macro_rules! counter {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
        pub struct $name(pub u64);

        impl $name {
            /// The one after. It stops at the largest, which only a lie can reach.
            pub const fn next(self) -> Self {
                Self(self.0.saturating_add(1))
            }

            /// The one before, or zero.
            pub const fn previous(self) -> Self {
                Self(self.0.saturating_sub(1))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

counter!(
    /// One leader's turn. An epoch's anchor is older than its first round.
    Round
);
counter!(
    /// How many layers lie under a block. The genesis has height 0.
    Height
);

counter!(
    /// A stretch of the ledger with one committee, one set of params and one version of the rules. The genesis gives
    /// epoch 0.
    Epoch
);

/// Each epoch has so many bits of rounds to itself, so a round names the committee that signs in it.
const ROUND_BITS: u32 = 40;

impl Round {
    /// The epoch that it is a round of.
    pub const fn epoch(self) -> Epoch {
        Epoch(self.0 >> ROUND_BITS)
    }

    /// How many rounds of that epoch came before it.
    pub const fn in_epoch(self) -> u64 {
        self.0 % (1 << ROUND_BITS)
    }
}

impl Epoch {
    /// The round that it starts in.
    pub const fn first_round(self) -> Round {
        Round(self.0.saturating_mul(1 << ROUND_BITS))
    }
}

/// Where a block goes. `Tip(x)` and `Merge([x])` have the same ledger state, but only a proof for the first
/// seals `x`: after a proposal, a sibling from a skipped round may still be hidden.
#[derive(
    Debug,
    Clone,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    BorshSerialize,
    BorshDeserialize,
    Serialize,
    Deserialize,
    ToSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Position {
    /// On one block, accepted from its leader.
    Tip(BlockId),
    /// On siblings, adopted from a proposal and sorted by round and id.
    Merge(Vec<BlockId>),
}

impl Position {
    /// The layer that a block here has as its parents.
    pub fn blocks(&self) -> &[BlockId] {
        match self {
            Self::Tip(block) => std::slice::from_ref(block),
            Self::Merge(blocks) => blocks,
        }
    }
}
