//! Payments on their way.

use std::fmt;

use permit_ledger::{Address, BlockId, Certificate, Claim, Height, Transaction, Txid};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ApiError;

/// How far a payment has come. Only `Confirmed` and `Ordered` are final.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PaymentStatus {
    /// In the pool.
    Pending,
    /// In a block that has no seal yet.
    Included,
    /// In a sealed block.
    Confirmed,
    /// In the log.
    Ordered,
    /// Its inputs are locked, because a rival landed on the other side of a fork.
    Frozen,
    /// It was frozen, and a release or a thaw did not run it.
    Dropped,
    /// This node refused it or gave up on it. There is no proof of that, and it may still be ordered.
    Rejected,
    /// A word from a later version.
    #[serde(other)]
    Unknown,
}

impl From<Claim> for PaymentStatus {
    fn from(claim: Claim) -> Self {
        match claim {
            Claim::Confirmed => Self::Confirmed,
            Claim::Ordered(_) => Self::Ordered,
            Claim::Frozen => Self::Frozen,
            Claim::Dropped => Self::Dropped,
        }
    }
}

impl fmt::Display for PaymentStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pending => "pending",
            Self::Included => "included",
            Self::Confirmed => "confirmed",
            Self::Ordered => "ordered",
            Self::Frozen => "frozen",
            Self::Dropped => "dropped",
            Self::Rejected => "rejected",
            Self::Unknown => "unknown",
        })
    }
}

/// What a node knows of a payment.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct PaymentInfo {
    /// Its id.
    pub txid: Txid,
    /// How far it has come.
    pub status: PaymentStatus,
    /// A block that holds it. Null while it is pending, and for the outcome of a release.
    pub block: Option<BlockId>,
    /// The height of that block, or of the layer that gave the outcome.
    pub height: Option<Height>,
    /// Its place in the log, once it is ordered.
    pub number: Option<u64>,
    /// Why it was rejected.
    pub reason: Option<ApiError>,
    /// The payment, while it is pending or included. After that it is in the certificate.
    pub transaction: Option<Transaction>,
    /// The proof of a status of confirmed, ordered, frozen or dropped. `GET /v1/transactions/{txid}` adds the
    /// `handovers` to its epoch, unless it is told not to.
    pub certificate: Option<Certificate>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

impl PaymentInfo {
    /// A payment of which nothing but the status is known.
    pub fn new(txid: Txid, status: PaymentStatus) -> Self {
        Self {
            txid,
            status,
            block: None,
            height: None,
            number: None,
            reason: None,
            transaction: None,
            certificate: None,
            _more: (),
        }
    }

    /// The payment, from whichever field holds it.
    pub fn payment(&self) -> Option<&Transaction> {
        self.certificate.as_ref().map(|certificate| &certificate.transaction).or(self.transaction.as_ref())
    }
}

/// The answer to a payment that the node took, now or before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Submitted {
    /// Its id.
    pub txid: Txid,
    /// How far it has come.
    pub status: PaymentStatus,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// A payment of a batch that the node did not take.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Refusal {
    /// Its place in the batch.
    pub index: usize,
    /// Why.
    pub error: ApiError,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// The answer to a binary batch.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct BatchAnswer {
    /// How many the node took, now or before.
    pub accepted: usize,
    /// The others.
    pub refused: Vec<Refusal>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// The body of `POST /v1/activity`, which reads the history of many addresses at once.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ActivityQuery {
    /// The payers and payees to look for.
    pub addresses: Vec<Address>,
    /// The `next` or the `cursor` of an earlier answer, or 0. It counts the ledger's outcomes, so it is the same on every node.
    #[serde(default)]
    pub from: u64,
    /// The most entries to give.
    #[serde(default)]
    pub limit: Option<usize>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// What happened to some addresses.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Activity {
    /// Outcomes (ordered, frozen, dropped) with their certificates, in the ledger's order.
    pub entries: Vec<PaymentInfo>,
    /// The `from` that gives the next page, or null after the last.
    pub next: Option<u64>,
    /// The `from` that gives whatever follows these entries, now or later.
    pub cursor: u64,
    /// On the last page: the payments that have no outcome yet (pending, included, confirmed).
    pub unordered: Vec<PaymentInfo>,
    /// On the last page, the entries reach up to this height. Events from the next height on leave no gap.
    pub ordered_height: Height,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}
