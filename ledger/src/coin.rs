//! Outputs, and the names by which payments spend them.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::text::{excerpt, serde_as_text};
use crate::{Address, Amount, Txid};

/// The name of an output, written `txid:index`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct OutPoint {
    /// The payment that made the output.
    pub txid: Txid,
    /// Its place among that payment's outputs, from 0.
    pub index: u32,
}

/// Text that is not an outpoint.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("\"{0}\" does not name a coin; write its payment's id, a colon and its index")]
pub struct OutPointError(String);

/// An amount for an owner.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Hash,
    BorshSerialize,
    BorshDeserialize,
    Serialize,
    Deserialize,
    ToSchema,
)]
#[serde(deny_unknown_fields)]
pub struct Output {
    /// Who can spend it.
    pub owner: Address,
    /// How much it holds.
    pub amount: Amount,
}

/// An output with its name. Inputs are whole coins, so a payment can be checked, signed and understood
/// without the ledger, which only has to say whether each coin is live.
///
/// Coins sort by owner, then by outpoint.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    BorshSerialize,
    BorshDeserialize,
    Serialize,
    Deserialize,
    ToSchema,
)]
pub struct Coin {
    /// Who can spend it.
    pub owner: Address,
    /// Its name.
    pub outpoint: OutPoint,
    /// How much it holds.
    pub amount: Amount,
}

impl Coin {
    /// The coins that the payment `txid` makes from its outputs.
    pub fn made_by(txid: Txid, outputs: &[Output]) -> impl Iterator<Item = Self> + '_ {
        (0..).zip(outputs).map(move |(index, output)| Self {
            owner: output.owner,
            outpoint: OutPoint { txid, index },
            amount: output.amount,
        })
    }
}

/// Half of the txid, which is a hash already, tells real coins apart. The ledger looks coins up a dozen times
/// for each payment.
impl std::hash::Hash for Coin {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        let txid = self.outpoint.txid.as_bytes();
        state.write_u128(
            u128::from_le_bytes(std::array::from_fn(|index| txid[index])) ^ u128::from(self.outpoint.index),
        );
    }
}

impl fmt::Display for OutPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.txid, self.index)
    }
}

impl FromStr for OutPoint {
    type Err = OutPointError;

    fn from_str(text: &str) -> Result<Self, OutPointError> {
        let parts = text.trim().split_once(':');
        parts
            .and_then(|(txid, index)| Some(Self { txid: txid.parse().ok()?, index: index.parse().ok()? }))
            .ok_or_else(|| OutPointError(excerpt(text)))
    }
}

serde_as_text!(OutPoint, spelling: Exact, pattern: "^[0-9a-f]{64}:[0-9]+$");
