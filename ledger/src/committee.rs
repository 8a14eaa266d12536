//! The validators of one epoch.

use std::collections::BTreeSet;
use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::limits::VALIDATORS_MAX;
use crate::{ChainError, PublicKey, Round, signature};

/// A validator's place in its epoch's committee, from 0.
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
