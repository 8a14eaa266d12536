//! What applying a layer did to a payment.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::epoch::Amendment;
use crate::{Hash, MerkleTree, Tag, Transaction};

/// Only `Ordered` is final. The others speak for one height.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// Executed, with this number in the log.
    Ordered(u64),
    /// It shares an input with a rival in its layer. Its inputs are locked, and its outputs do not exist.
    Frozen,
    /// A release or a thaw ended its freeze, and it did not run. It can run again until one of its inputs is spent.
    Dropped,
}

/// A payment and what became of it in one layer.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Entry {
    /// The payment.
    pub transaction: Transaction,
    /// What became of it.
    pub outcome: Outcome,
}

impl Entry {
    /// The tree under the `outcome_root` of a layer's children. The amendment that closes it has the last leaf.
    pub fn tree(entries: &[Self], amendment: Option<&Amendment>) -> MerkleTree {
        let leaves = entries.iter().map(|entry| leaf(&entry.transaction, entry.outcome));
        MerkleTree::new(leaves.chain(amendment.map(Amendment::leaf)).collect())
    }
}

pub(crate) fn leaf(transaction: &Transaction, outcome: Outcome) -> Hash {
    Tag::OUTCOME_LEAF.hash(&(transaction.leaf(), outcome))
}
