//! What the genesis fixes for good: the committee and the limits.

use std::collections::BTreeSet;
use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::limits::{BLOCK_BYTES_MAX, BLOCK_BYTES_MIN, TRANSACTION_BYTES_MAX, VALIDATORS_MAX};
use crate::{Amount, BlockId, ChainId, PublicKey, Round, Seal, signature};

/// A validator's place in the genesis, from 0.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    BorshSerialize,
    BorshDeserialize,
    Serialize,
    Deserialize,
    ToSchema,
)]
pub struct Seat(pub u8);

impl Seat {
    /// The seat as an index into a list of the validators.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for Seat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Why a committee or a limit cannot make a chain.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum ChainError {
    #[error("there are {0} validators; a chain has 1 to {VALIDATORS_MAX}")]
    CommitteeSize(usize),
    #[error("validator {0} has the key of an earlier one")]
    SameKey(Seat),
    #[error("the key of validator {0} is not a usable Ed25519 public key")]
    UnusableKey(Seat),
    #[error("max_block_bytes is {found}; with this committee it must be from {least} to {BLOCK_BYTES_MAX}")]
    BlockBytes { found: usize, least: usize },
}

/// The validators' keys, in leader order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Committee(Vec<PublicKey>);

impl Committee {
    /// Checks that there are 1 to 100 keys, all usable and different.
    pub fn new(keys: Vec<PublicKey>) -> Result<Self, ChainError> {
        if !(1..=VALIDATORS_MAX).contains(&keys.len()) {
            return Err(ChainError::CommitteeSize(keys.len()));
        }
        let mut seen = BTreeSet::new();
        for (seat, key) in (0..).map(Seat).zip(&keys) {
            if !signature::is_usable(key) {
                return Err(ChainError::UnusableKey(seat));
            }
            if !seen.insert(key) {
                return Err(ChainError::SameKey(seat));
            }
        }
        Ok(Self(keys))
    }

    /// `n`.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// `f`: how many may be Byzantine.
    pub fn faulty(&self) -> usize {
        (self.size() - 1) / 3
    }

    /// `n - f`. Two quorums share a correct validator, which two sets of `2f + 1` need not when `n` is 5 or 6.
    pub fn quorum(&self) -> usize {
        self.size() - self.faulty()
    }

    /// Validators lead in turn.
    pub fn leader(&self, round: Round) -> Seat {
        Seat((round.0 % self.size() as u64) as u8)
    }

    /// Every seat, in order.
    pub fn seats(&self) -> impl Iterator<Item = Seat> + use<> {
        (0..self.size() as u8).map(Seat)
    }

    /// The key in a seat, if the committee has that seat.
    pub fn key(&self, seat: Seat) -> Option<&PublicKey> {
        self.0.get(seat.index())
    }

    /// The seat of a key, if it has one.
    pub fn seat_of(&self, key: &PublicKey) -> Option<Seat> {
        self.seats().find(|seat| self.key(*seat) == Some(key))
    }
}

/// All that is needed to check a block or a certificate.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chain {
    id: ChainId,
    genesis_block: BlockId,
    committee: Committee,
    min_fee: Amount,
    max_block_bytes: usize,
}

impl Chain {
    /// Checks that a block has room for a release signed by the whole committee.
    pub fn new(
        id: ChainId,
        committee: Committee,
        min_fee: Amount,
        max_block_bytes: usize,
    ) -> Result<Self, ChainError> {
        let least = BLOCK_BYTES_MIN.max(Seal::bytes_with(committee.size()));
        if !(least..=BLOCK_BYTES_MAX).contains(&max_block_bytes) {
            return Err(ChainError::BlockBytes { found: max_block_bytes, least });
        }
        Ok(Self { id, genesis_block: id.genesis_block(), committee, min_fee, max_block_bytes })
    }

    /// The hash of the genesis.
    pub fn id(&self) -> &ChainId {
        &self.id
    }

    /// The block at height 0.
    pub fn genesis_block(&self) -> BlockId {
        self.genesis_block
    }

    /// The validators.
    pub fn committee(&self) -> &Committee {
        &self.committee
    }

    /// The least that a payment burns.
    pub fn min_fee(&self) -> Amount {
        self.min_fee
    }

    /// The most that the payments and releases of one block may take together.
    pub fn max_block_bytes(&self) -> usize {
        self.max_block_bytes
    }

    /// The largest payment. It always fits a block.
    pub fn max_transaction_bytes(&self) -> usize {
        TRANSACTION_BYTES_MAX.min(self.max_block_bytes)
    }
}
