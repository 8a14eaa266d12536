//! A validator's one vote in a round.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{BlockId, EpochId, Hash, Header, Position, Round, Seat, SecretKey, Signature, Tag, Vote};

/// The last block that a validator accepted from a leader.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Head {
    /// None yet in this epoch, so its anchor. In epoch 0 that is the genesis block.
    Anchor,
    /// The block with this header.
    Block(Header),
}

impl Head {
    /// The block's id.
    pub fn id(&self, epoch: &EpochId) -> BlockId {
        self.header().map_or_else(|| epoch.anchor(), Header::id)
    }

    /// The header, which an anchor lacks.
    pub fn header(&self) -> Option<&Header> {
        match self {
            Self::Anchor => None,
            Self::Block(header) => Some(header),
        }
    }

    /// The block's round. `None`, for an anchor, sorts before every round.
    pub fn round(&self) -> Option<Round> {
        self.header().map(|header| header.round)
    }

    /// The block's parents. Two heads with the same parents are siblings.
    pub fn parents(&self) -> Option<&[BlockId]> {
        self.header().map(|header| header.position.blocks())
    }
}

/// Leave for the leader of a round to build on a position.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Permit {
    /// The round that it is for.
    pub round: Round,
    /// Where the signer stands.
    pub position: Position,
    /// The signer's head. The signature covers its id.
    pub head: Head,
    /// Who signed.
    pub signer: Seat,
    /// Over the round, the position and the head's id.
    pub signature: Signature,
}

impl Permit {
    /// Signs a permit. A correct validator does so once a round, and only for a state that is on disk.
    pub fn sign(
        epoch: &EpochId,
        signer: Seat,
        key: &SecretKey,
        round: Round,
        position: Position,
        head: Head,
    ) -> Self {
        let signature = key.sign(digest(epoch, round, &position, head.id(epoch)));
        Self { round, position, head, signer, signature }
    }

    /// The same without its head's header.
    pub fn bare(&self, epoch: &EpochId) -> BarePermit {
        let vote = Vote { signer: self.signer, signature: self.signature };
        BarePermit { round: self.round, position: self.position.clone(), head: self.head.id(epoch), vote }
    }
}

/// What a permit's signature covers, and no more. It counts towards a proof, but cannot go in a proposal.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct BarePermit {
    /// The round that it is for.
    pub round: Round,
    /// Where the signer stands.
    pub position: Position,
    /// The signer's head.
    pub head: BlockId,
    /// Over those three.
    pub vote: Vote,
}

pub(crate) fn digest(epoch: &EpochId, round: Round, position: &Position, head: BlockId) -> Hash {
    epoch.digest(Tag::SIGN_PERMIT, &(round, position, head))
}
