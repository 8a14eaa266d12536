//! The params that the ledger's rules read.

use crate::Amount;

/// What a genesis or an amendment sets for the ledger, beside the committee and the version of the rules.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Params {
    /// The least that a payment burns.
    pub min_fee: Amount,
    /// The cap on a block's payments, releases and thaws.
    pub max_block_bytes: u32,
}

impl Params {
    /// Joins the parts, unchecked.
    pub fn new(min_fee: Amount, max_block_bytes: u32) -> Self {
        Self { min_fee, max_block_bytes }
    }
}
