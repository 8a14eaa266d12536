//! Changing a running chain: the next epoch's terms, and the present committee's consent.

use std::collections::BTreeSet;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Params;
use crate::limits::{DELTA_MS_MAX, ENDPOINT_BYTES_MAX, EPOCH_MAX, HEADER_NUMBER_MAX, NAME_BYTES_MAX};
use crate::{
    Chain, ChainError, ChainId, Committee, Epoch, EpochId, Hash, Height, Member, Rules, Seat, SecretKey, Tag,
    Terms, Vote,
};

/// The terms of the next epoch, in full.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Amendment {
    /// As it was read. A format that this version does not know fails the check.
    pub(crate) format: u8,
    /// The chain that it amends.
    pub chain_id: ChainId,
    /// The epoch that it opens.
    pub epoch: Epoch,
    /// In leader order.
    pub validators: Vec<Member>,
    /// The bound on a message's delay.
    pub delta_ms: u32,
    /// The ledger's params.
    pub params: Params,
    /// The version of the ledger's rules.
    pub rules: Rules,
    /// The highest block that may hold it. Signatures cannot be taken back, so this is how they lapse.
    pub last_height: Height,
}

/// Why an amendment can never enter a block of this epoch.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum AmendmentError {
    #[error("the amendment has format {0}, and this version reads format {known}", known = Amendment::FORMAT)]
    Format(u8),
    #[error("the amendment is for another chain, {found}, and this one is {expected}")]
    Chain { found: ChainId, expected: ChainId },
    #[error("the amendment is stale: it opens epoch {found}, and the chain is in epoch {present} already")]
    Stale { found: Epoch, present: Epoch },
    #[error("the amendment opens epoch {found}, and the chain is only in epoch {present}")]
    Early { found: Epoch, present: Epoch },
    #[error("a chain has no epoch after {EPOCH_MAX}")]
    LastEpoch,
    #[error("the amendment's committee is empty")]
    Empty,
    #[error("validators \"{0}\" and \"{1}\" have the same key")]
    SameKey(String, String),
    #[error("two validators have the name \"{0}\"")]
    SameName(String),
    #[error(
        "\"{0}\" is not a validator's name, which has 1 to {NAME_BYTES_MAX} bytes and no control character"
    )]
    Name(String),
    #[error("the endpoint of \"{0}\" must have 1 to {ENDPOINT_BYTES_MAX} bytes and no control character")]
    Endpoint(String),
    #[error(
        "\"{0}\" has a new key that has not signed this name and endpoint; ask its operator for a descriptor"
    )]
    Descriptor(String),
    #[error("delta_ms is {0}; it must be from 1 to {DELTA_MS_MAX}")]
    Delta(u32),
    #[error("the amendment has rules {found}, and a chain under rules {present} cannot go back")]
    OlderRules { found: Rules, present: Rules },
    #[error("the amendment has rules {0}, and this version knows those up to {newest}; use a newer permit", newest = Rules::NEWEST)]
    UnknownRules(Rules),
    #[error("last_height is {0}; it must be at most {HEADER_NUMBER_MAX}")]
    LastHeight(Height),
    #[error(transparent)]
    Terms(#[from] ChainError),
}

fn require(holds: bool, otherwise: impl FnOnce() -> AmendmentError) -> Result<(), AmendmentError> {
    if holds { Ok(()) } else { Err(otherwise()) }
}

impl Amendment {
    /// The format that this version writes and reads.
    pub const FORMAT: u8 = 1;

    /// Joins the parts. It does not [`check`](Self::check).
    pub fn new(
        chain_id: ChainId,
        epoch: Epoch,
        validators: Vec<Member>,
        delta_ms: u32,
        params: Params,
        rules: Rules,
        last_height: Height,
    ) -> Self {
        Self { format: Self::FORMAT, chain_id, epoch, validators, delta_ms, params, rules, last_height }
    }

    /// The format that it is written in.
    pub fn format(&self) -> u8 {
        self.format
    }

    /// The hash of all of it, which operators can compare before they sign.
    pub fn id(&self) -> Hash {
        Tag::AMENDMENT.hash(self)
    }

    /// The next committee.
    pub fn committee(&self) -> Result<Committee, ChainError> {
        Committee::new(self.validators.iter().map(|member| member.key).collect())
    }

    /// Checks that it could follow the newest epoch of `chain`, given the signatures and a block that is low enough.
    pub fn check(&self, chain: &Chain) -> Result<(), AmendmentError> {
        self.check_in(chain, chain.terms())
    }

    pub(crate) fn check_in(&self, chain: &Chain, present: &Terms) -> Result<(), AmendmentError> {
        self.check_place(chain, present)?;
        self.check_validators(present)?;
        require((1..=DELTA_MS_MAX).contains(&self.delta_ms), || AmendmentError::Delta(self.delta_ms))?;
        require(self.last_height.0 <= HEADER_NUMBER_MAX, || AmendmentError::LastHeight(self.last_height))?;
        require(self.rules <= Rules::NEWEST, || AmendmentError::UnknownRules(self.rules))?;
        let (found, epoch) = (self.rules, present.epoch());
        require(found >= present.rules(), || AmendmentError::OlderRules { found, present: present.rules() })?;
        // A fork of any earlier committee may still be frozen.
        let sizes =
            chain.all_terms().filter(|terms| terms.epoch() <= epoch).map(|terms| terms.committee().size());
        Ok(self.rules.check_block_bytes(
            self.params.max_block_bytes as usize,
            sizes.fold(self.validators.len(), usize::max),
        )?)
    }

    pub(crate) fn check_place(&self, chain: &Chain, present: &Terms) -> Result<(), AmendmentError> {
        let (found, present, expected) = (self.epoch, present.epoch(), *chain.id());
        require(self.format == Self::FORMAT, || AmendmentError::Format(self.format))?;
        require(self.chain_id == expected, || AmendmentError::Chain { found: self.chain_id, expected })?;
        require(found > present, || AmendmentError::Stale { found, present })?;
        require(found == present.next(), || AmendmentError::Early { found, present })?;
        require(found.0 <= EPOCH_MAX, || AmendmentError::LastEpoch)
    }

    fn check_validators(&self, present: &Terms) -> Result<(), AmendmentError> {
        require(!self.validators.is_empty(), || AmendmentError::Empty)?;
        self.validators.iter().try_for_each(Member::check)?;
        if let Err(ChainError::SameKey(seat)) = self.committee() {
            let second = &self.validators[seat.index()];
            let first = self.validators.iter().find(|first| first.key == second.key).unwrap_or(second);
            return Err(AmendmentError::SameKey(first.name.clone(), second.name.clone()));
        }
        self.committee()?;
        let mut names = BTreeSet::new();
        self.validators.iter().try_for_each(|member| {
            require(names.insert(&member.name), || AmendmentError::SameName(member.name.clone()))?;
            let is_known = present.committee().seat_of(&member.key).is_some();
            require(is_known || member.is_signed(), || AmendmentError::Descriptor(member.name.clone()))
        })
    }

    /// The consent of a validator of the epoch that it closes, unless `key` has no seat there.
    pub fn sign(&self, present: &Terms, key: &SecretKey) -> Option<Vote> {
        let signer = present.committee().seat_of(&key.public())?;
        Some(Vote { signer, signature: key.sign(self.digest(present.id())) })
    }

    /// Whether `vote` is such a consent.
    pub fn is_signed_by(&self, present: &Terms, vote: &Vote) -> bool {
        let is_good =
            |key| crate::signature::verify(key, self.digest(present.id()).as_bytes(), &vote.signature);
        present.committee().key(vote.signer).is_some_and(is_good)
    }

    pub(crate) fn digest(&self, present: &EpochId) -> Hash {
        present.digest(Tag::SIGN_AMENDMENT, &self.id())
    }

    /// Its leaf under the outcome root of the layer that it closes.
    pub(crate) fn leaf(&self) -> Hash {
        Tag::HANDOVER_LEAF.hash(&self.id())
    }
}

/// An amendment with the consent of validators. With that of a quorum it can enter a block.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SignedAmendment {
    /// The amendment.
    pub amendment: Amendment,
    /// Of the committee that it replaces, ascending by signer.
    pub votes: Vec<Vote>,
}

impl SignedAmendment {
    /// Joins the parts, unchecked.
    pub fn new(amendment: Amendment, votes: Vec<Vote>) -> Self {
        Self { amendment, votes }
    }

    /// Adds a vote in its place, and in place of any other of its signer.
    pub fn add(&mut self, vote: Vote) {
        self.votes.retain(|other| other.signer != vote.signer);
        self.votes.push(vote);
        self.votes.sort_by_key(|vote| vote.signer);
    }

    /// Those who have signed.
    pub fn signers(&self) -> impl Iterator<Item = Seat> + '_ {
        self.votes.iter().map(|vote| vote.signer)
    }
}
