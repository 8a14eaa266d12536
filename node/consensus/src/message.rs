//! What validators say to each other. The link tells who is speaking; all else is checked.

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::epoch::{Handover, SignedAmendment};
use permit_ledger::{
    BarePermit, Block, BlockId, Epoch, Height, Permit, Proof, Proposal, ProvenHeader, Round, Rules, Seal,
    Testimony, Thaw, Timeout, TimeoutCertificate, Transaction, Verifier,
};

use crate::{CompactBlock, SnapshotReply, SnapshotRequest};

/// What ended a round.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Evidence {
    /// Its leader made a block.
    Block(ProvenHeader),
    /// Its leader proposed a merge.
    Proposal(Proposal),
    /// A quorum gave up on it.
    Timeouts(TimeoutCertificate),
    /// The handover to this epoch ended all rounds before it. The handover itself travels apart, and once.
    Handover(Epoch),
}

impl Evidence {
    /// The round that it ended.
    pub fn round(&self) -> Round {
        match self {
            Self::Block(proven) => proven.signed.header.round,
            Self::Proposal(proposal) => proposal.round,
            Self::Timeouts(certificate) => certificate.round,
            Self::Handover(epoch) => epoch.first_round().previous(),
        }
    }

    /// The round that a validator with this evidence is in.
    pub fn round_after(evidence: Option<&Self>) -> Round {
        evidence.map_or(Round(0), |evidence| evidence.round().next())
    }

    /// Whether its form and signatures are good.
    pub fn is_signed(&self, verifier: &Verifier) -> bool {
        match self.clone() {
            Self::Block(proven) => verifier.verify(proven).is_ok(),
            Self::Proposal(proposal) => verifier.verify(proposal).is_ok(),
            Self::Timeouts(certificate) => verifier.verify(certificate).is_ok(),
            Self::Handover(epoch) => (Epoch(1)..=verifier.chain().epoch()).contains(&epoch),
        }
    }
}

/// A request for blocks and for whatever lies under them that the asker lacks.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Fetch {
    /// Siblings.
    pub want: Vec<BlockId>,
    /// The asker has every layer up to this one.
    pub ordered: Height,
    /// Its highest blocks above that, highest first.
    pub have: Vec<(Height, BlockId)>,
}

/// A block in an answer. A Byzantine leader can mint valid blocks without end from one old proof, so a block
/// that was not asked for by id counts only with a proof that a quorum stood on it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct FetchedBlock {
    /// The block.
    pub block: Block,
    /// For a position that holds the block.
    pub proof: Option<Proof>,
}

/// What a node says of itself. Only its epoch has any effect; the rest is for operators who plan an amendment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Progress {
    /// The epoch that it is in.
    pub epoch: Epoch,
    /// The height of its ledger.
    pub ordered: Height,
    /// The newest rules that its program knows.
    pub newest_rules: Rules,
    /// Whether it would vote in a new committee without rejoining first.
    pub can_vote: bool,
}

/// A message. Its bytes on a link are those of a [`Packet`](crate::wire::Packet).
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Message {
    /// From a leader to all. An [early](ProvenHeader::is_early) one comes without its proof.
    Block(Block),
    /// From a leader to all.
    Proposal(Proposal),
    /// To a leader, with the evidence for its round.
    Permit(Permit, Option<Evidence>),
    /// To all, with the evidence for its round.
    Timeout(Timeout, Option<Evidence>),
    /// The sender's newest evidence, or none in round 0.
    Evidence(Option<Evidence>),
    /// The sender leads this round, but is far behind or rejoining: nobody should wait for it.
    Decline(Round),
    /// The sender is rejoining, or holds a timeout, and needs this round to end. It counts as a timeout does for work.
    Nudge(Round),
    /// Payments and releases that wait for a block, or the seal of a block that the peer may lack.
    Pending(Vec<Transaction>, Vec<Seal>),
    /// See [`Fetch`].
    Fetch(Fetch),
    /// The answer to a fetch, parents before children.
    Blocks(Vec<FetchedBlock>),
    /// In place of a large [`Block`](Self::Block).
    Compact(CompactBlock),
    /// From a node that may want a snapshot.
    SnapshotRequest(SnapshotRequest),
    /// The answer to that.
    SnapshotReply(SnapshotReply),
    /// A copy of the sender's permit, to the validators that do not lead its round.
    Vote(BarePermit),
    /// On connecting, at the slow interval, and to a peer of a later epoch.
    Progress(Progress),
    /// Those that the peer may lack, oldest first.
    Handovers(Vec<Handover>),
    /// An amendment that waits for a block.
    Amendment(Box<SignedAmendment>),
    /// The disputed rounds on which the sender wants testimonies, and some that it has.
    Testimonies(Vec<Round>, Vec<Testimony>),
    /// Thaws that wait for a block.
    Thaws(Vec<Thaw>),
}

impl Message {
    /// The round that it is about, if it is about one. It counts only in that round's epoch.
    pub fn round(&self) -> Option<Round> {
        Some(match self {
            Self::Block(block) => block.round(),
            Self::Compact(compact) => compact.proven.signed.header.round,
            Self::Proposal(proposal) => proposal.round,
            Self::Permit(permit, _) => permit.round,
            Self::Vote(permit) => permit.round,
            Self::Timeout(timeout, _) => timeout.round,
            Self::Evidence(evidence) => Evidence::round_after(evidence.as_ref()),
            Self::Decline(round) | Self::Nudge(round) => *round,
            Self::Pending(..)
            | Self::Fetch(_)
            | Self::Blocks(_)
            | Self::SnapshotRequest(_)
            | Self::SnapshotReply(_)
            | Self::Progress(_)
            | Self::Handovers(_)
            | Self::Amendment(_)
            | Self::Testimonies(..)
            | Self::Thaws(_) => return None,
        })
    }
}
