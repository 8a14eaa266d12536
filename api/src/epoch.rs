//! Amendments, and what a thaw would do.

use permit_ledger::epoch::Amendment;
use permit_ledger::{BlockId, Epoch, Hash, Height, Txid};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// An amendment that has its signatures, and waits for its layer to be ordered.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct PendingAmendment {
    /// The amendment's hash.
    pub id: Hash,
    /// The epoch that it opens.
    pub epoch: Epoch,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

impl From<&Amendment> for PendingAmendment {
    fn from(amendment: &Amendment) -> Self {
        Self { id: amendment.id(), epoch: amendment.epoch, _more: () }
    }
}

/// What a thaw of a fork would do, or why there can be none.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ThawVerdict {
    /// One block might have a seal. Its frozen payments run, and the others are dropped.
    Runs,
    /// No block has a seal. All the frozen payments are dropped, and their coins can be spent again.
    Returns,
    /// Several blocks might have a seal, unless more validators testify.
    AwaitsTestimony,
    /// All have testified, and several blocks might still have a seal. Only that seal can end the freeze.
    Split,
    /// It froze under rules 1. Only a seal can end the freeze.
    OldRules,
    /// A word from a later version.
    #[serde(other)]
    Unknown,
}

/// What a thaw would do, by the testimonies that the node holds. It is the node's word, and more testimonies can
/// turn `runs` into `returns`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ThawInfo {
    /// What it would do.
    pub verdict: ThawVerdict,
    /// With `runs`: the block that would be released.
    pub block: Option<BlockId>,
    /// With `runs`: that block's frozen payments. For a frozen output, the one that spends it, if any does.
    pub txids: Vec<Txid>,
    /// The names of the validators whose testimony would count, and is missing.
    pub missing: Vec<String>,
    /// Whether the node has been asked for the thaw, or holds one.
    pub requested: bool,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// The body of `POST /v1/thaws`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ThawRequest {
    /// The layer that froze the coins.
    pub height: Height,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}
