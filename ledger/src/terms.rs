//! What holds for one epoch: its committee, its params and its version of the rules.

use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::epoch::{Handover, Params};
use crate::limits::{BLOCK_BYTES_MAX, BLOCK_BYTES_MIN, TRANSACTION_BYTES_MAX};
use crate::released::HandoverView;
use crate::{Amount, BlockId, ChainError, ChainId, Committee, Epoch, EpochId, Height, Seal, Tag, Thaw};

/// A version of the ledger's rules. A chain keeps its own until it is amended.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    BorshSerialize,
    BorshDeserialize,
    Serialize,
    Deserialize,
    ToSchema,
)]
pub struct Rules(pub u32);

impl Rules {
    /// Only a seal ends a freeze.
    pub const FIRST: Self = Self(1);
    /// The newest that this version knows. Rules 2 add thaws.
    pub const NEWEST: Self = Self(2);

    /// Whether the coins that freeze under them can be thawed.
    pub fn has_thaws(self) -> bool {
        self > Self::FIRST
    }

    /// A block needs room for whatever ends a freeze of a committee of this size.
    pub(crate) fn check_block_bytes(self, found: usize, validators: usize) -> Result<(), ChainError> {
        let thaw = if self.has_thaws() { Thaw::bytes_with(validators - 1) } else { 0 };
        let least = BLOCK_BYTES_MIN.max(Seal::bytes_with(validators)).max(thaw);
        let fits = (least..=BLOCK_BYTES_MAX).contains(&found);
        if fits { Ok(()) } else { Err(ChainError::BlockBytes { found, least }) }
    }
}

impl Default for Rules {
    fn default() -> Self {
        Self::FIRST
    }
}

impl fmt::Display for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The terms of one epoch of a [`Chain`](crate::Chain).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Terms {
    id: EpochId,
    anchor: BlockId,
    committee: Committee,
    params: Params,
    rules: Rules,
    handover: Option<Handover>,
    pub(crate) view: HandoverView,
}

impl Terms {
    pub(crate) fn first(chain: &ChainId, committee: Committee, params: Params, rules: Rules) -> Self {
        let id = chain.first_epoch();
        Self {
            id,
            anchor: id.anchor(),
            committee,
            params,
            rules,
            handover: None,
            view: HandoverView::default(),
        }
    }

    /// The terms that a handover from these leads to, unchecked. Their id follows from the closing layer alone, so all
    /// handovers of an epoch give the same.
    pub(crate) fn next(&self, handover: Handover) -> Result<Self, ChainError> {
        let amendment = &handover.amendment;
        let id = Tag::EPOCH.hash(&(self.id, amendment.id(), handover.closing_blocks()));
        let id = EpochId::from_bytes(*id.as_bytes());
        Ok(Self {
            id,
            anchor: id.anchor(),
            committee: amendment.committee()?,
            params: amendment.params.clone(),
            rules: amendment.rules,
            handover: Some(handover),
            view: HandoverView::default(),
        })
    }

    /// The epoch's number.
    pub fn epoch(&self) -> Epoch {
        self.handover.as_ref().map_or(Epoch(0), |handover| handover.amendment.epoch)
    }

    /// What its validators' signatures cover.
    pub fn id(&self) -> &EpochId {
        &self.id
    }

    /// What its first blocks stand on: the genesis block, or an id for the state after the last epoch. It has no header.
    pub fn anchor(&self) -> BlockId {
        self.anchor
    }

    /// The height of the last layer before it.
    pub fn anchor_height(&self) -> Height {
        self.handover.as_ref().map_or(Height(0), Handover::closing_height)
    }

    /// The proof that it began, with its validators' names and its `delta_ms`. For epoch 0 the genesis has those.
    pub fn opened_by(&self) -> Option<&Handover> {
        self.handover.as_ref()
    }

    /// Its validators.
    pub fn committee(&self) -> &Committee {
        &self.committee
    }

    /// Its version of the ledger's rules.
    pub fn rules(&self) -> Rules {
        self.rules
    }

    /// Its params.
    pub fn params(&self) -> &Params {
        &self.params
    }

    /// The least that a payment burns.
    pub fn min_fee(&self) -> Amount {
        self.params.min_fee
    }

    /// The most that the payments, releases and thaws of one block may take together.
    pub fn max_block_bytes(&self) -> usize {
        self.params.max_block_bytes as usize
    }

    /// The largest payment. It always fits a block.
    pub fn max_transaction_bytes(&self) -> usize {
        TRANSACTION_BYTES_MAX.min(self.max_block_bytes())
    }
}
