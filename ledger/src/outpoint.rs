//! The names by which payments spend outputs.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};

use crate::Txid;
use crate::text::{excerpt, serde_as_text};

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
