//! Proof of what became of a payment, checked offline against the genesis alone.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    Block, BlockId, ChainId, Entry, Header, Height, Invalid, MerklePath, Outcome, Seal, Transaction, Txid,
    Verifier, outcome,
};

/// A payment, a path from it to a header, the headers from there up to a sealed one, and that seal.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    /// [`Certificate::FORMAT`].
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
    /// It was frozen, and a rival was released. It can run again until one of its inputs is spent.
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
    #[error("it has format {0}, and this version reads format {known}", known = Certificate::FORMAT)]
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
}

impl Certificate {
    /// The format that this version writes and reads.
    pub const FORMAT: u8 = 1;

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
            format: Self::FORMAT,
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
        let expected = *verifier.chain().id();
        if self.format != Self::FORMAT {
            return Err(CertificateError::Format(self.format));
        }
        if self.chain_id != expected {
            return Err(CertificateError::Chain { found: self.chain_id, expected });
        }
        if self.txid != self.transaction.id() {
            return Err(CertificateError::Txid);
        }
        let (first, last) = self.headers.first().zip(self.headers.last()).ok_or(CertificateError::Headers)?;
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
        let linked = self.headers.windows(2).all(|pair| pair[1].position.blocks().contains(&pair[0].id()));
        if !linked || last.id() != self.seal.block {
            return Err(CertificateError::Headers);
        }
        verifier.verify(self.seal.clone()).map_err(CertificateError::Seal)?;
        Ok(Verdict { txid: self.txid, claim: self.claim, height, sealed: self.seal.block })
    }
}
