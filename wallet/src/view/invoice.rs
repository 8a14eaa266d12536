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
    /// Whether it was paid in full only after it had expired, both by the blocks' times and by the wallet's clock.
    pub late: bool,
    /// The payments that count.
    pub payments: Vec<Txid>,
    /// The payments to its address that are older than the invoice, and do not count.
    #[serde(default)]
    pub not_counted: Vec<Txid>,
    /// No node that was up to date answered when it was made. So its address may have been in use, and the
    /// blocks' times say which payments are older.
    #[serde(default)]
    pub made_offline: bool,
    /// When it was made, in milliseconds since 1970.
    pub created_ms: u64,
    /// When it expires.
    pub expires_ms: Option<u64>,
    /// A gap with which a restore finds what is paid to it, if the usual gap is too small.
    pub restore_gap: Option<u32>,
}

impl Invoice {
    /// What its owner should know beside its status.
    pub fn warning(&self) -> Option<String> {
        let older: Vec<_> = self.not_counted.iter().map(Txid::short).collect();
        if !older.is_empty() {
            let (id, older) = (&self.id, older.join(", "));
            return Some(format!(
                "invoice {id} does not count these payments, which are older than it: {older}"
            ));
        }
        (self.made_offline && !self.status.is_paid()).then(|| format!(
            "no node that is up to date answered when invoice {} was made, so its address may be in use already. Only payments in blocks that are dated after it count",
            self.id
        ))
    }
}

/// An invoice as one of its payments leaves it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InvoiceProgress {
    /// The invoice's id.
    pub id: String,
    /// Its address.
    pub address: Address,
    /// How far it is paid.
    pub status: InvoiceStatus,
    /// What it asks for.
    pub amount: Amount,
    /// What has come so far.
    pub received: Amount,
    /// Whether it was paid in full only after it had expired.
    pub late: bool,
}

impl fmt::Display for InvoiceProgress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { id, status, received, amount, .. } = self;
        write!(f, "{id} is {status}{}: {received} of {amount}", if self.late { ", late" } else { "" })
    }
}
