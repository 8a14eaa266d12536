//! An invoice, as a wallet shows it.

use std::fmt;

use permit_ledger::{Address, Amount, Txid};
use serde::{Deserialize, Serialize};

/// How far an invoice is paid. Only payments that a certificate shows to be final count.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum InvoiceStatus {
    /// Nothing has come, and there is time.
    Open,
    /// A part has come, and there is time for the rest.
    Underpaid,
    /// Exactly its amount has come.
    Paid,
    /// More than its amount has come.
    Overpaid,
    /// Its time is over, and less than its amount has come. A late payment still counts.
    Expired,
}

impl InvoiceStatus {
    /// Whether at least its amount has come.
    pub fn is_paid(self) -> bool {
        matches!(self, Self::Paid | Self::Overpaid)
    }
}

impl fmt::Display for InvoiceStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Open => "open",
            Self::Underpaid => "underpaid",
            Self::Paid => "paid",
            Self::Overpaid => "overpaid",
            Self::Expired => "expired",
        })
    }
}

/// A request for an amount, at an address of its own.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Invoice {
    /// Its id.
    pub id: String,
    /// Where to pay.
    pub address: Address,
    /// What it asks for.
    pub amount: Amount,
    /// Its address's label.
    pub label: Option<String>,
    /// The payment URI for the payer.
    pub uri: String,
    /// How far it is paid.
    pub status: InvoiceStatus,
    /// What has come.
    pub received: Amount,
    /// Whether it was paid in full only after it had expired, by the times of the blocks.
    pub late: bool,
    /// The payments that count.
    pub payments: Vec<Txid>,
    /// When it was made, in milliseconds since 1970.
    pub created_ms: u64,
    /// When it expires.
    pub expires_ms: Option<u64>,
    /// A gap with which a restore finds what is paid to it, if the usual gap is too small.
    pub restore_gap: Option<u32>,
}
