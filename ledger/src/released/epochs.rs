//! The views of an amendment and of what carries one, and the functions that know only one epoch.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::convert;
use crate::epoch::{self, Params};
use crate::verifier::{Demands, Rule};
use crate::{
    AmendmentError, Amount, BlockId, Certificate, CertificateError, Chain, ChainError, ChainId, Committee,
    Epoch, HandoverError, Hash, Header, Height, Invalid, Member, MerklePath, Rules, Seal, Seat, SecretKey,
    SignedHeader, Terms, Verdict, Verifier, Vote,
};

/// A view of [`epoch::Amendment`].
#[deprecated(since = "0.2.0", note = "use `epoch::Amendment`")]
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Amendment {
    /// [`Amendment::FORMAT`].
    pub format: u8,
    /// The chain that it amends.
    pub chain_id: ChainId,
    /// The epoch that it opens.
    pub epoch: Epoch,
    /// In leader order.
    pub validators: Vec<Member>,
    /// The bound on a message's delay.
    pub delta_ms: u32,
    /// The least that a payment burns.
    pub min_fee: Amount,
    /// The cap on a block's payments, releases and thaws.
    pub max_block_bytes: u32,
    /// The version of the ledger's rules.
    pub rules: Rules,
    /// The highest block that may hold it. Signatures cannot be taken back, so this is how they lapse.
    pub last_height: Height,
}

/// A view of [`epoch::SignedAmendment`].
#[deprecated(since = "0.2.0", note = "use `epoch::SignedAmendment`")]
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SignedAmendment {
    /// The amendment.
    pub amendment: Amendment,
    /// Of the committee that it replaces, ascending by signer.
    pub votes: Vec<Vote>,
}

/// A view of [`epoch::Handover`].
#[deprecated(since = "0.2.0", note = "use `epoch::Handover`")]
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Handover {
    /// The next epoch's terms.
    pub amendment: Amendment,
    /// From the amendment to the first header's outcome root.
    pub path: MerklePath,
    /// Of empty blocks, from a child of the closing layer up. They are no part of the ledger.
    pub headers: Vec<Header>,
    /// Of the last header, by the committee that is replaced.
    pub seal: Seal,
}

/// A view of [`epoch::Receipt`].
#[deprecated(since = "0.2.0", note = "use `epoch::Receipt`")]
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "epoch::Receipt", into = "epoch::Receipt")]
pub struct Receipt {
    /// The certificate.
    pub certificate: Certificate,
    /// Oldest first.
    pub handovers: Vec<Handover>,
}

impl From<Amendment> for epoch::Amendment {
    fn from(view: Amendment) -> Self {
        let Amendment { format, chain_id, epoch, validators, delta_ms, rules, last_height, .. } = view;
        let params = Params::new(view.min_fee, view.max_block_bytes);
        Self { format, chain_id, epoch, validators, delta_ms, params, rules, last_height }
    }
}

impl From<epoch::Amendment> for Amendment {
    fn from(amendment: epoch::Amendment) -> Self {
        let epoch::Amendment { format, chain_id, epoch, validators, delta_ms, params, rules, last_height } =
            amendment;
        let Params { min_fee, max_block_bytes } = params;
        Self { format, chain_id, epoch, validators, delta_ms, min_fee, max_block_bytes, rules, last_height }
    }
}

impl From<SignedAmendment> for epoch::SignedAmendment {
    fn from(view: SignedAmendment) -> Self {
        Self::new(view.amendment.into(), view.votes)
    }
}

impl From<epoch::SignedAmendment> for SignedAmendment {
    fn from(signed: epoch::SignedAmendment) -> Self {
        Self { amendment: signed.amendment.into(), votes: signed.votes }
    }
}

impl From<Handover> for epoch::Handover {
    fn from(view: Handover) -> Self {
        Self::new(view.amendment.into(), view.path, view.headers, view.seal)
    }
}

impl From<epoch::Handover> for Handover {
    fn from(epoch::Handover { amendment, path, headers, seal }: epoch::Handover) -> Self {
        Self { amendment: amendment.into(), path, headers, seal }
    }
}

impl From<Receipt> for epoch::Receipt {
    fn from(view: Receipt) -> Self {
        Self { certificate: view.certificate, handovers: convert(&view.handovers) }
    }
}

impl From<epoch::Receipt> for Receipt {
    fn from(receipt: epoch::Receipt) -> Self {
        Self { certificate: receipt.certificate, handovers: convert(&receipt.handovers) }
    }
}

impl Amendment {
    /// The format that has these fields.
    pub const FORMAT: u8 = 1;

    fn model(&self) -> epoch::Amendment {
        self.clone().into()
    }

    /// See [`epoch::Amendment::id`].
    pub fn id(&self) -> Hash {
        self.model().id()
    }

    /// The next committee.
    pub fn committee(&self) -> Result<Committee, ChainError> {
        self.model().committee()
    }

    /// See [`epoch::Amendment::check`].
    pub fn check(&self, chain: &Chain) -> Result<(), AmendmentError> {
        self.model().check(chain)
    }

    /// See [`epoch::Amendment::sign`].
    pub fn sign(&self, present: &Terms, key: &SecretKey) -> Option<Vote> {
        self.model().sign(present, key)
    }

    /// See [`epoch::Amendment::is_signed_by`].
    pub fn is_signed_by(&self, present: &Terms, vote: &Vote) -> bool {
        self.model().is_signed_by(present, vote)
    }
}

impl SignedAmendment {
    /// See [`epoch::SignedAmendment::add`].
    pub fn add(&mut self, vote: Vote) {
        let mut signed = epoch::SignedAmendment::from(self.clone());
        signed.add(vote);
        self.votes = signed.votes;
    }

    /// Those who have signed.
    pub fn signers(&self) -> impl Iterator<Item = Seat> + '_ {
        self.votes.iter().map(|vote| vote.signer)
    }
}

impl Rule for SignedAmendment {
    fn demand(&self, demands: &mut Demands) -> Result<(), Invalid> {
        epoch::SignedAmendment::from(self.clone()).demand(demands)
    }
}

impl Handover {
    /// The epoch that it opens.
    pub fn epoch(&self) -> Epoch {
        self.amendment.epoch
    }

    /// The blocks of the closing layer.
    pub fn closing_blocks(&self) -> &[BlockId] {
        self.headers.first().map_or(&[], |child| child.position.blocks())
    }

    /// The height of the closing layer.
    pub fn closing_height(&self) -> Height {
        epoch::Handover::from(self.clone()).closing_height()
    }
}

impl Receipt {
    /// See [`epoch::Receipt::new`].
    pub fn new(certificate: Certificate, chain: &Chain) -> Self {
        epoch::Receipt::new(certificate, chain).into()
    }

    /// See [`epoch::Receipt::verify`].
    pub fn verify(&self, verifier: &Verifier) -> Result<(Verdict, Verifier), CertificateError> {
        epoch::Receipt::from(self.clone()).verify(verifier)
    }
}

impl Terms {
    /// The proof that it began.
    #[deprecated(since = "0.2.0", note = "use `opened_by`")]
    pub fn handover(&self) -> Option<&Handover> {
        self.opened_by().map(|handover| self.view.get(|| handover.clone().into()))
    }
}

impl Chain {
    /// A chain that starts under the first rules.
    #[deprecated(since = "0.2.0", note = "use `start`")]
    pub fn new(
        id: ChainId,
        committee: Committee,
        min_fee: Amount,
        max_block_bytes: usize,
    ) -> Result<Self, ChainError> {
        Self::with_rules(id, committee, min_fee, max_block_bytes, Rules::FIRST)
    }

    /// A chain that starts under any rules.
    #[deprecated(since = "0.2.0", note = "use `start`")]
    pub fn with_rules(
        id: ChainId,
        committee: Committee,
        min_fee: Amount,
        max_block_bytes: usize,
        rules: Rules,
    ) -> Result<Self, ChainError> {
        // A size that passes fits 32 bits.
        rules.check_block_bytes(max_block_bytes, committee.size())?;
        Self::start(id, committee, Params::new(min_fee, max_block_bytes as u32), rules)
    }

    /// The handovers that someone lacks who knows the epochs up to `known`, oldest first.
    #[deprecated(since = "0.2.0", note = "use `handovers_since`")]
    pub fn handovers_after(&self, known: Epoch) -> impl Iterator<Item = &Handover> {
        self.all_terms().filter(move |terms| terms.epoch() > known).filter_map(Terms::handover)
    }
}

impl Verifier {
    /// The verifier that also knows the epoch which a good handover opens.
    #[deprecated(since = "0.2.0", note = "use `advance`")]
    pub fn follow(&self, handover: &Handover) -> Result<Self, HandoverError> {
        self.follow_all([handover])
    }

    /// The same for handovers in a row.
    #[deprecated(since = "0.2.0", note = "use `advance_all`")]
    pub fn follow_all<'a>(
        &self,
        handovers: impl IntoIterator<Item = &'a Handover>,
    ) -> Result<Self, HandoverError> {
        self.advance_all(&handovers.into_iter().cloned().map(Into::into).collect::<Vec<_>>())
    }
}

impl Header {
    /// Signs a header of epoch 0 with the leader's key.
    #[deprecated(since = "0.2.0", note = "use `sign_in`")]
    pub fn sign(self, chain: &ChainId, key: &SecretKey) -> SignedHeader {
        self.sign_in(&chain.first_epoch(), key)
    }
}
