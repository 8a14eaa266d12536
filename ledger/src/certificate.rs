//! Proof of what became of a payment, checked offline against the genesis and the handovers since.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    Block, BlockId, ChainId, Entry, Epoch, HandoverError, Header, Height, Invalid, MerklePath, Outcome, Seal,
    Transaction, Txid, Verifier, outcome,
};

/// A payment, a path from it to a header, the headers from there up to a sealed one, and that seal.
///
/// After epoch 0 its checker must know the handovers. A [`Receipt`](crate::Receipt) carries them.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    /// [`Certificate::FORMAT`] in epoch 0, and [`Certificate::LATER_FORMAT`] after that.
    pub format: u8,
    /// The chain that it speaks of.
    pub chain_id: ChainId,
    /// The payment's id, for readers.
    pub txid: Txid,
    /// What it says of the payment.
    pub claim: Claim,
    /// The payment.
    pub transaction: Transaction,
    /// To the first header's body root for `Confirmed`, and to its outcome root otherwise.
    pub path: MerklePath,
    /// Each is a parent of the next. `Confirmed` has exactly one.
    pub headers: Vec<Header>,
    /// Of the last header.
    pub seal: Seal,
}

/// What a certificate says. `Confirmed` and `Ordered` are final; the others speak for one height.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Claim {
    /// The payment is in a sealed block, so it is irrevocable and will be ordered.
    Confirmed,
    /// It is executed, with this number in the log.
    Ordered(u64),
    /// It shares an input with a rival across a fork. Its inputs are locked, and it has paid nobody.
    Frozen,
    /// It was frozen, and a release or a thaw did not run it. It can run again until one of its inputs is spent.
    Dropped,
}

impl From<Outcome> for Claim {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Ordered(number) => Self::Ordered(number),
            Outcome::Frozen => Self::Frozen,
            Outcome::Dropped => Self::Dropped,
        }
    }
}

impl Claim {
    /// Whether the payment is irrevocable: confirmed or ordered.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Confirmed | Self::Ordered(_))
    }

    fn outcome(self) -> Option<Outcome> {
        match self {
            Self::Confirmed => None,
            Self::Ordered(number) => Some(Outcome::Ordered(number)),
            Self::Frozen => Some(Outcome::Frozen),
            Self::Dropped => Some(Outcome::Dropped),
        }
    }
}

/// What a good certificate proves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// The payment.
    pub txid: Txid,
    /// What became of it.
    pub claim: Claim,
    /// The height of the layer in which it did.
    pub height: Height,
    /// The block that the seal is for.
    pub sealed: BlockId,
}

/// Why a certificate proves nothing.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum CertificateError {
    #[error("it has format {0}, and this version reads format {first} in epoch 0 and {later} after that", first = Certificate::FORMAT, later = Certificate::LATER_FORMAT)]
    Format(u8),
    #[error("it is for chain {found}, not {expected}")]
    Chain { found: ChainId, expected: ChainId },
    #[error("its payment does not have the id that it names")]
    Txid,
    #[error("its path does not lead from the payment and the claim to the header")]
    Path,
    #[error("its headers do not lead to the sealed block")]
    Headers,
    #[error("its seal is not valid: {0}")]
    Seal(Invalid),
    #[error("it is of epoch {found}, and the handovers at hand only lead to epoch {known}")]
    UnknownEpoch { found: Epoch, known: Epoch },
    #[error("it is signed in epoch {epoch}, and height {height} is not in that epoch")]
    OutsideEpoch { epoch: Epoch, height: Height },
    #[error(transparent)]
    Handover(#[from] HandoverError),
}

impl Certificate {
    /// The format of epoch 0.
    pub const FORMAT: u8 = 1;
    /// The format of later epochs. It has the same fields, and makes a checker that knows no epochs refuse it.
    pub const LATER_FORMAT: u8 = 2;

    /// The format of what is signed in an epoch.
    pub const fn format_in(epoch: Epoch) -> u8 {
        if epoch.0 == 0 { Self::FORMAT } else { Self::LATER_FORMAT }
    }

    /// The epoch whose committee signed it.
    pub fn epoch(&self) -> Epoch {
        self.seal.round.epoch()
    }

    /// For the payment at `index` in a sealed block, if there is one.
    #[doc(hidden)]
    pub fn confirmed(chain: &ChainId, block: &Block, index: usize, seal: Seal) -> Option<Self> {
        let transaction = block.body().payments.get(index)?.clone();
        let (path, headers) = (block.tree().path(index), vec![block.header().clone()]);
        Some(Self::new(chain, Claim::Confirmed, transaction, path, headers, seal))
    }

    /// For an entry of an ordered layer. `headers` start with a child of that layer.
    #[doc(hidden)]
    pub fn of_entry(
        chain: &ChainId,
        entry: &Entry,
        path: MerklePath,
        headers: Vec<Header>,
        seal: Seal,
    ) -> Self {
        Self::new(chain, entry.outcome.into(), entry.transaction.clone(), path, headers, seal)
    }

    fn new(
        chain: &ChainId,
        claim: Claim,
        transaction: Transaction,
        path: MerklePath,
        headers: Vec<Header>,
        seal: Seal,
    ) -> Self {
        Self {
            format: Self::format_in(seal.round.epoch()),
            chain_id: *chain,
            txid: transaction.id(),
            claim,
            transaction,
            path,
            headers,
            seal,
        }
    }

    /// Checks all of it. The payment's own signatures are covered by the path, and the seal's signers have
    /// checked them.
    pub fn verify(&self, verifier: &Verifier) -> Result<Verdict, CertificateError> {
        let (chain, epoch) = (verifier.chain(), self.epoch());
        let expected = *chain.id();
        if self.format != Self::format_in(epoch) {
            return Err(CertificateError::Format(self.format));
        }
        if self.chain_id != expected {
            return Err(CertificateError::Chain { found: self.chain_id, expected });
        }
        if self.txid != self.transaction.id() {
            return Err(CertificateError::Txid);
        }
        let first = self.headers.first().ok_or(CertificateError::Headers)?;
        let (leaf, root, height) = match self.claim.outcome() {
            // An ancestor of a sealed block is ordered, but its payments may be frozen.
            None if self.headers.len() > 1 => return Err(CertificateError::Headers),
            None => (self.transaction.leaf(), first.body_root, first.height),
            Some(outcome) => {
                (outcome::leaf(&self.transaction, outcome), first.outcome_root, first.height.previous())
            }
        };
        if self.path.root(leaf) != root {
            return Err(CertificateError::Path);
        }
        if !self.seal.ends(&self.headers) {
            return Err(CertificateError::Headers);
        }
        if epoch > chain.epoch() {
            return Err(CertificateError::UnknownEpoch { found: epoch, known: chain.epoch() });
        }
        // A retired committee's keys must not be able to speak for what came after it.
        if chain.terms_at(height).epoch() != epoch && chain.terms_at(first.height).epoch() != epoch {
            return Err(CertificateError::OutsideEpoch { epoch, height });
        }
        verifier.verify(self.seal.clone()).map_err(CertificateError::Seal)?;
        Ok(Verdict { txid: self.txid, claim: self.claim, height, sealed: self.seal.block })
    }
}
