//! The form that each signed thing must have, and whose signatures it needs.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Demands, Invalid};
use crate::epoch::SignedAmendment;
use crate::limits::HEADER_NUMBER_MAX;
use crate::{
    Attestation, BarePermit, Block, BlockId, EarlyBlock, Header, Permit, Position, Proof, Proposal,
    ProvenHeader, Round, Seal, Seat, SignedHeader, Tag, Terms, Testimony, Thaw, Timeout, TimeoutCertificate,
    Transaction, Vote, permit, proposal, thaw, timeout,
};

pub trait Rule {
    /// Checks the form, and lists the signatures that must be good.
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid>;
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid::Malformed(otherwise)) }
}

fn ascending(signers: impl Iterator<Item = Seat>) -> Result<(), Invalid> {
    require(signers.is_sorted_by(|a, b| a < b), "the signers are repeated or out of order")
}

fn quorum(signers: impl ExactSizeIterator<Item = Seat>, terms: &Terms) -> Result<(), Invalid> {
    let (found, quorum) = (signers.len(), terms.committee().quorum());
    ascending(signers)?;
    if found < quorum { Err(Invalid::NoQuorum { found, quorum }) } else { Ok(()) }
}

fn position(position: &Position, terms: &Terms) -> Result<(), Invalid> {
    require(
        (1..=terms.committee().size()).contains(&position.blocks().len()),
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
    let terms = demands.terms(round)?;
    demands.by_validator(terms, permit::digest(terms.id(), round, position, head), vote)
}

fn body(block: &Block, demands: &mut Demands) -> Result<(), Invalid> {
    let (body, terms) = (block.body(), demands.terms(block.round())?);
    require(block.tree().root() == block.header().body_root, "a block's body does not match its root")?;
    require(body.bytes() <= terms.max_block_bytes(), "a block's body is too large")?;
    body.amendment.iter().try_for_each(|signed| amendment(signed, terms, demands))?;
    body.releases.iter().try_for_each(|release| release.demand(demands))?;
    body.thaws.iter().try_for_each(|thaw| thaw.demand(demands))?;
    body.payments.iter().try_for_each(|payment| demands.payment(payment, terms))
}

fn amendment(signed: &SignedAmendment, terms: &Terms, demands: &mut Demands) -> Result<(), Invalid> {
    signed.amendment.check_in(demands.chain(), terms)?;
    quorum(signed.votes.iter().map(|vote| vote.signer), terms)?;
    let digest = signed.amendment.digest(terms.id());
    signed.votes.iter().try_for_each(|vote| demands.by_validator(terms, digest, *vote))
}

impl Rule for Transaction {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        demands.payment(self, demands.chain().terms())
    }
}

impl Rule for SignedAmendment {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        amendment(self, demands.chain().terms(), demands)
    }
}

impl Rule for Testimony {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let terms = demands.terms(self.round)?;
        demands.by_validator(terms, thaw::digest(terms.id(), self.round, self.accepted), self.vote)
    }
}

impl Rule for Thaw {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        ascending(self.testimonies.iter().map(|testimony| testimony.vote.signer))?;
        self.testimonies.iter().try_for_each(|testimony| testimony.demand(demands))
    }
}

impl Rule for Permit {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let terms = demands.terms(self.round)?;
        if let Some(head) = self.head.header() {
            position(&head.position, terms)?;
            require(head.round < self.round, "a permit's head is not older than the permit")?;
            require(head.round.epoch() == terms.epoch(), "a permit's head is of another epoch")?;
        }
        self.bare(terms.id()).demand(demands)
    }
}

impl Rule for BarePermit {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        position(&self.position, demands.terms(self.round)?)?;
        permit_vote(self.round, &self.position, self.head, self.vote, demands)
    }
}

/// A quorum has a correct signer, who has seen to it that the position is well formed and older than the round.
impl Rule for Proof {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let terms = demands.terms(self.round)?;
        quorum(self.votes.iter().map(|(vote, _)| vote.signer), terms)?;
        position(&self.position, terms)?;
        let mut votes = self.votes.iter();
        votes.try_for_each(|(vote, head)| permit_vote(self.round, &self.position, *head, *vote, demands))
    }
}

impl Rule for Seal {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let terms = demands.terms(self.round)?;
        quorum(self.votes.iter().map(|vote| vote.signer), terms)?;
        let digest = permit::digest(terms.id(), self.round, &Position::Tip(self.block), self.block);
        self.votes.iter().try_for_each(|vote| demands.by_validator(terms, digest, *vote))
    }
}

impl Rule for SignedHeader {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let Header { round, height, time_ms, .. } = self.header;
        require(
            round.0.max(height.0).max(time_ms) <= HEADER_NUMBER_MAX,
            "a number in a header is too large",
        )?;
        let terms = demands.terms(round)?;
        position(&self.header.position, terms)?;
        let vote = Vote { signer: terms.committee().leader(round), signature: self.signature };
        demands.by_validator(terms, self.header.digest(terms.id()), vote)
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
        let terms = demands.terms(self.round)?;
        quorum(self.permits.iter().map(|permit| permit.signer), terms)?;
        require(
            self.permits.iter().all(|permit| permit.round == self.round),
            "a proposal has a permit of another round",
        )?;
        self.permits.iter().try_for_each(|permit| permit.demand(demands))?;
        let vote = Vote { signer: terms.committee().leader(self.round), signature: self.signature };
        demands.by_validator(terms, proposal::digest(terms.id(), self.round, &self.permits), vote)
    }
}

impl Rule for Timeout {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let terms = demands.terms(self.round)?;
        demands.by_validator(terms, timeout::digest(terms.id(), self.round), self.vote)
    }
}

impl Rule for TimeoutCertificate {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        quorum(self.votes.iter().map(|vote| vote.signer), demands.terms(self.round)?)?;
        self.votes.iter().try_for_each(|vote| Timeout { round: self.round, vote: *vote }.demand(demands))
    }
}

/// Only the newest committee's word counts, since retired keys are the likeliest to leak.
impl Rule for Attestation {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        let terms = demands.chain().terms();
        demands.by_validator(terms, terms.id().digest(Tag::SIGN_SNAPSHOT, &self.digest), self.vote)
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
