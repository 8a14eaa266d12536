//! Ending a freeze without a seal, by showing which of the fork's blocks cannot have one.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{BlockId, EpochId, Hash, Height, Round, Seat, SecretKey, Tag, Vote};

/// A validator's word on which block it accepted in a round that it has left for good.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Testimony {
    /// The round.
    pub round: Round,
    /// The block, if there was one.
    pub accepted: Option<BlockId>,
    /// Over those two, in the round's epoch.
    pub vote: Vote,
}

impl Testimony {
    /// Signs a testimony.
    pub fn sign(
        epoch: &EpochId,
        signer: Seat,
        key: &SecretKey,
        round: Round,
        accepted: Option<BlockId>,
    ) -> Self {
        Self { round, accepted, vote: Vote { signer, signature: key.sign(digest(epoch, round, accepted)) } }
    }
}

pub(crate) fn digest(epoch: &EpochId, round: Round, accepted: Option<BlockId>) -> Hash {
    epoch.digest(Tag::SIGN_TESTIMONY, &(round, accepted))
}

/// An entry of a block that ends the freeze of one layer.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Thaw {
    /// The layer.
    pub height: Height,
    /// The one block with a frozen payment that might have a seal, and so is released. Without one, all are dropped.
    pub block: Option<BlockId>,
    /// On the layer's newest round, ascending by signer.
    pub testimonies: Vec<Testimony>,
}

impl Thaw {
    /// The most that it takes in a block.
    pub fn bytes(&self) -> usize {
        Self::bytes_with(self.testimonies.len())
    }

    pub(crate) const fn bytes_with(testimonies: usize) -> usize {
        8 + 33 + 4 + testimonies * (8 + 33 + 65)
    }
}
