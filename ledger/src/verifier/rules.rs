//! The form that each signed thing must have, and whose signatures it needs.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Demands, Invalid};
use crate::limits::HEADER_NUMBER_MAX;
use crate::{
    Attestation, BarePermit, Block, BlockId, EarlyBlock, Header, Permit, Position, Proof, Proposal,
    ProvenHeader, Round, Seal, Seat, SignedHeader, Tag, Timeout, TimeoutCertificate, Transaction, Vote,
    permit, proposal, timeout,
};

pub trait Rule {
    /// Checks the form, and lists the signatures that must be good.
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid>;
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid::Malformed(otherwise)) }
}

fn quorum(signers: impl ExactSizeIterator<Item = Seat>, demands: &Demands) -> Result<(), Invalid> {
    let (found, quorum) = (signers.len(), demands.chain().committee().quorum());
    require(signers.is_sorted_by(|a, b| a < b), "the signers are repeated or out of order")?;
    if found < quorum { Err(Invalid::NoQuorum { found, quorum }) } else { Ok(()) }
}

fn position(position: &Position, demands: &Demands) -> Result<(), Invalid> {
    let sizes = 1..=demands.chain().committee().size();
    require(
        sizes.contains(&position.blocks().len()),
        "a merge is empty, or has more blocks than there are validators",
    )
}

fn permit_vote(
    round: Round,
    position: &Position,
    head: BlockId,
    vote: Vote,
    demands: &mut Demands,
) -> Result<(), Invalid> {
    require(!matches!(position, Position::Tip(tip) if *tip != head), "a permit's tip is not its head")?;
    let digest = permit::digest(demands.chain().id(), round, position, head);
    demands.by_validator(vote.signer, digest, vote.signature)
}

fn body(block: &Block, demands: &mut Demands) -> Result<(), Invalid> {
    require(block.tree().root() == block.header().body_root, "a block's body does not match its root")?;
    require(block.body().bytes() <= demands.chain().max_block_bytes(), "a block's body is too large")?;
    block.body().releases.iter().try_for_each(|release| release.demand(demands))?;
    block.body().payments.iter().try_for_each(|payment| payment.demand(demands))
}

impl Rule for Transaction {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        demands.payment(self)
    }
}

impl Rule for Permit {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        self.head.header().map_or(Ok(()), |header| position(&header.position, demands))?;
        require(self.head.round() < Some(self.round), "a permit's head is not older than the permit")?;
        self.bare(demands.chain().id()).demand(demands)
    }
}

impl Rule for BarePermit {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        position(&self.position, demands)?;
        permit_vote(self.round, &self.position, self.head, self.vote, demands)
    }
}

/// A quorum has a correct signer, who has seen to it that the position is well formed and older than the round.
impl Rule for Proof {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        quorum(self.votes.iter().map(|(vote, _)| vote.signer), demands)?;
        position(&self.position, demands)?;
        let mut votes = self.votes.iter();
        votes.try_for_each(|(vote, head)| permit_vote(self.round, &self.position, *head, *vote, demands))
    }
}

impl Rule for Seal {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        quorum(self.votes.iter().map(|vote| vote.signer), demands)?;
        let digest = permit::digest(demands.chain().id(), self.round, &Position::Tip(self.block), self.block);
        self.votes.iter().try_for_each(|vote| demands.by_validator(vote.signer, digest, vote.signature))
    }
}

impl Rule for SignedHeader {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let Header { round, height, time_ms, .. } = self.header;
        require(
            round.0.max(height.0).max(time_ms) <= HEADER_NUMBER_MAX,
            "a number in a header is too large",
        )?;
        position(&self.header.position, demands)?;
        let leader = demands.chain().committee().leader(self.header.round);
        demands.by_validator(leader, self.header.digest(demands.chain().id()), self.signature)
    }
}

impl Rule for ProvenHeader {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let header = &self.signed.header;
        let matches = self.proof.round == header.round && self.proof.position == header.position;
        require(matches, "a block's proof is for another round or position")?;
        self.signed.demand(demands)?;
        self.proof.demand(demands)
    }
}

impl Rule for Block {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        self.proven().demand(demands)?;
        body(self, demands)
    }
}

impl Rule for EarlyBlock {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        self.0.proven().signed.demand(demands)?;
        body(&self.0, demands)
    }
}

impl Rule for Proposal {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        quorum(self.permits.iter().map(|permit| permit.signer), demands)?;
        require(
            self.permits.iter().all(|permit| permit.round == self.round),
            "a proposal has a permit of another round",
        )?;
        self.permits.iter().try_for_each(|permit| permit.demand(demands))?;
        let leader = demands.chain().committee().leader(self.round);
        demands.by_validator(
            leader,
            proposal::digest(demands.chain().id(), self.round, &self.permits),
            self.signature,
        )
    }
}

impl Rule for Timeout {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        demands.by_validator(
            self.vote.signer,
            timeout::digest(demands.chain().id(), self.round),
            self.vote.signature,
        )
    }
}

impl Rule for TimeoutCertificate {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        quorum(self.votes.iter().map(|vote| vote.signer), demands)?;
        self.votes.iter().try_for_each(|vote| Timeout { round: self.round, vote: *vote }.demand(demands))
    }
}

impl Rule for Attestation {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let digest = demands.chain().id().digest(Tag::SIGN_SNAPSHOT, &self.digest);
        demands.by_validator(self.vote.signer, digest, self.vote.signature)
    }
}

/// Two blocks of one round, which prove that its leader is Byzantine.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Equivocation {
    /// The one seen first.
    pub first: SignedHeader,
    /// Its rival.
    pub second: SignedHeader,
}

impl Rule for Equivocation {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let (first, second) = (&self.first.header, &self.second.header);
        require(
            first.round == second.round && first != second,
            "the headers are not two different ones of one round",
        )?;
        self.first.demand(demands)?;
        self.second.demand(demands)
    }
}
