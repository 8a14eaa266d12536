//! What the wallet knows of one payment: what it signed, and what was proven.

use permit_ledger::{BlockId, Certificate, Claim, Header, Height, Transaction, Txid};

use crate::store::Stage;

pub(crate) struct Tracked {
    pub transaction: Transaction,
    /// None for a payment that is known by its certificates alone.
    pub stage: Option<Stage>,
    pub abandoned: bool,
    /// The id that its sender gave it.
    pub user_id: Option<String>,
    /// The outdated payment that it stands in for.
    pub replaces: Option<Txid>,
    pub replaced_by: Option<Txid>,
    /// When the wallet made it, or else when its block was made.
    pub time_ms: u64,
    pub confirmed: Option<Box<Certificate>>,
    /// The newest certificate that says ordered, frozen or dropped.
    pub outcome: Option<Box<Certificate>>,
    pub sent_ms: Option<u64>,
    pub included_ms: Option<u64>,
    pub confirmed_ms: Option<u64>,
    pub ordered_ms: Option<u64>,
    /// When the wallet found it final, where that overrules its block's time.
    pub seen_final_ms: Option<u64>,
}

/// A certificate that ranks higher replaces one that ranks lower.
pub(crate) fn rank(certificate: &Certificate) -> (bool, Option<Height>) {
    let height = certificate.headers.first().map(|header| header.height);
    (matches!(certificate.claim, Claim::Ordered(_)), height)
}

impl Tracked {
    pub fn new(transaction: Transaction, time_ms: u64) -> Self {
        Self {
            transaction,
            stage: None,
            abandoned: false,
            user_id: None,
            replaces: None,
            replaced_by: None,
            time_ms,
            confirmed: None,
            outcome: None,
            sent_ms: None,
            included_ms: None,
            confirmed_ms: None,
            ordered_ms: None,
            seen_final_ms: None,
        }
    }

    pub fn claim(&self) -> Option<Claim> {
        self.outcome.as_ref().map(|certificate| certificate.claim)
    }

    pub fn is_ordered(&self) -> bool {
        matches!(self.claim(), Some(Claim::Ordered(_)))
    }

    pub fn is_final(&self) -> bool {
        self.confirmed.is_some() || self.is_ordered()
    }

    /// Whether a certificate would add to what is known.
    pub fn wants(&self, certificate: &Certificate) -> bool {
        match certificate.claim {
            // Another node may have told of the ordering first, and only this one has the block's own seal.
            Claim::Confirmed => self.confirmed.is_none(),
            _ => {
                !self.is_ordered()
                    && self.outcome.as_deref().is_none_or(|held| rank(certificate) > rank(held))
            }
        }
    }

    /// The earliest header among its certificates: of its own block, or else of a child.
    pub fn header(&self) -> Option<&Header> {
        self.confirmed.as_ref().or(self.outcome.as_ref())?.headers.first()
    }

    /// The height of its block, or else of the layer that gave its outcome.
    pub fn height(&self) -> Option<Height> {
        let height = self.header()?.height;
        Some(if self.confirmed.is_some() { height } else { height.previous() })
    }

    /// The block whose time is a final payment's date: the first of the layer that ordered it, and until then its
    /// own. The two differ only in a fork, where payer and payee must still agree.
    pub fn dating_block(&self) -> Option<BlockId> {
        match self.outcome.as_ref().filter(|_| self.is_ordered()) {
            Some(ordered) => ordered.headers.first()?.position.blocks().first().copied(),
            None => self.confirmed.as_ref().map(|certificate| certificate.seal.block),
        }
    }

    /// Whether a node may have the payment, as far as the wallet knows.
    pub fn is_out(&self) -> bool {
        self.stage >= Some(Stage::Found) || self.outcome.is_some()
    }

    /// The certificate that proves the most.
    pub fn receipt(&self) -> Option<&Certificate> {
        let outcome = self.outcome.as_deref();
        if self.is_ordered() { outcome } else { self.confirmed.as_deref().or(outcome) }
    }
}
