//! What nodes say of payments without proof. It is kept in memory only, and moves no coin.

use std::collections::HashMap;

use permit_ledger::{BlockId, Transaction, Txid};

/// One thing that a node says without proof.
#[derive(Clone)]
pub(crate) enum Report {
    /// The wallet is about to ask.
    Asking,
    Pending,
    Included(Option<BlockId>),
    Claims(String),
}

/// All that nodes have said of one payment.
pub(crate) struct Unproven {
    pub transaction: Transaction,
    /// The node that spoke of it last.
    source: String,
    pub first_seen_ms: u64,
    /// Whether a node said that it has the payment.
    pub taken: bool,
    pub included: Option<(Option<BlockId>, u64)>,
    /// A refusal, or a status that came without its certificate, with the node's name.
    pub claim: Option<String>,
}

#[derive(Default)]
pub(crate) struct Reports(HashMap<Txid, Unproven>);

impl Reports {
    pub fn get(&self, txid: &Txid) -> Option<&Unproven> {
        self.0.get(txid)
    }

    pub fn payments(&self) -> impl ExactSizeIterator<Item = &Transaction> {
        self.0.values().map(|unproven| &unproven.transaction)
    }

    /// Notes what a node says of a payment whose signatures are good.
    pub(super) fn note(&mut self, transaction: &Transaction, source: &str, report: Report, now_ms: u64) {
        let unproven = self.0.entry(transaction.id()).or_insert_with(|| Unproven {
            transaction: transaction.clone(),
            source: source.to_owned(),
            first_seen_ms: now_ms,
            taken: false,
            included: None,
            claim: None,
        });
        match report {
            Report::Asking => return,
            Report::Pending if unproven.source == source => (unproven.taken, unproven.claim) = (true, None),
            Report::Pending if unproven.claim.is_some() => return unproven.taken = true,
            Report::Pending => unproven.taken = true,
            Report::Included(block) => {
                (unproven.taken, unproven.claim) = (true, None);
                unproven.included.get_or_insert((block, now_ms));
            }
            Report::Claims(claim) => unproven.claim = Some(format!("{source} says, without proof: {claim}")),
        }
        source.clone_into(&mut unproven.source);
    }

    pub(super) fn forget(&mut self, txid: &Txid) {
        self.0.remove(txid);
    }

    /// Forgets those of the payments that one node spoke of last which `is_gone` picks.
    pub(super) fn withdraw(&mut self, source: &str, is_gone: impl Fn(&Txid) -> bool) {
        self.0.retain(|txid, unproven| unproven.source != source || !is_gone(txid));
    }
}
