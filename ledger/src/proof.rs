//! Quorums of permits.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{BarePermit, BlockId, EpochId, Header, Permit, Position, Round, Seat, Signature};

/// One validator's signature on what the whole quorum signed.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema,
)]
#[serde(deny_unknown_fields)]
pub struct Vote {
    /// Who signed.
    pub signer: Seat,
    /// Their signature.
    pub signature: Signature,
}

/// A quorum of permits for one round and one position.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Proof {
    /// The round of the permits.
    pub round: Round,
    /// Their position.
    pub position: Position,
    /// Each permit's signature and head, ascending by signer. Heads differ only for a merge.
    pub votes: Vec<(Vote, BlockId)>,
}

impl Proof {
    /// Gathers those of `permits` that are for this round and position. It does not count them.
    pub fn gather<'a>(
        epoch: &EpochId,
        round: Round,
        position: Position,
        permits: impl IntoIterator<Item = &'a Permit>,
    ) -> Self {
        let bare: Vec<_> = permits.into_iter().map(|permit| permit.bare(epoch)).collect();
        Self::gather_bare(round, position, &bare)
    }

    /// The same for bare permits.
    pub fn gather_bare<'a>(
        round: Round,
        position: Position,
        permits: impl IntoIterator<Item = &'a BarePermit>,
    ) -> Self {
        let mut votes: Vec<_> = (permits.into_iter())
            .filter(|permit| permit.round == round && permit.position == position)
            .map(|permit| (permit.vote, permit.head))
            .collect();
        votes.sort_by_key(|(vote, _)| vote.signer);
        votes.dedup_by_key(|(vote, _)| vote.signer);
        Self { round, position, votes }
    }

    /// The same permits as a seal, if they are for a tip.
    pub fn seal(&self) -> Option<Seal> {
        let Position::Tip(block) = self.position else { return None };
        Some(Seal { round: self.round, block, votes: self.votes.iter().map(|(vote, _)| *vote).collect() })
    }
}

/// A proof for the tip of one block. It confirms that block's payments, and orders every layer under it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Seal {
    /// The round of the permits, which is later than the block's.
    pub round: Round,
    /// The sealed block: the position and the head of every permit.
    pub block: BlockId,
    /// Ascending by signer.
    pub votes: Vec<Vote>,
}

impl Seal {
    /// Whose permits sealed the block.
    pub fn signers(&self) -> impl Iterator<Item = Seat> + '_ {
        self.votes.iter().map(|vote| vote.signer)
    }

    /// Whether each header is a parent of the next, the last is the sealed one, and all are of the seal's epoch.
    pub(crate) fn ends(&self, headers: &[Header]) -> bool {
        headers.windows(2).all(|pair| pair[1].position.blocks().contains(&pair[0].id()))
            && headers.last().is_some_and(|last| last.id() == self.block)
            && headers.iter().all(|header| header.round.epoch() == self.round.epoch())
    }

    /// Its size as a release in a block.
    pub fn bytes(&self) -> usize {
        Self::bytes_with(self.votes.len())
    }

    pub(crate) const fn bytes_with(votes: usize) -> usize {
        8 + 32 + 4 + votes * 65
    }
}
