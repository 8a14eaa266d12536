//! What nodes say of payments without proof. It is kept in memory only.

use std::collections::HashSet;

use permit_ledger::{BlockId, Transaction, Txid};

use super::State;
use crate::limits::RUMOURS_MAX;

/// What nodes have said of a payment without proof. It moves no coin.
pub(crate) struct Hearsay {
    pub transaction: Transaction,
    /// The node that spoke of it last.
    pub teller: String,
    pub heard_ms: u64,
    /// Whether a node said that it has the payment.
    pub taken: bool,
    pub included: Option<(Option<BlockId>, u64)>,
    /// A refusal, or a status that came without its certificate, with the node's name.
    pub claim: Option<String>,
}

/// One thing that a node says without proof.
pub(crate) enum Word {
    /// The wallet is about to ask.
    Asking,
    Pending,
    Included(Option<BlockId>),
    Claims(String),
}

impl State {
    /// Notes what a node says of a payment whose signatures are good.
    pub fn hear(&mut self, transaction: &Transaction, teller: &str, word: Word, now_ms: u64) {
        let txid = transaction.id();
        match self.tracked(&txid) {
            Some(tracked) if tracked.is_final() => return,
            None if matches!(word, Word::Claims(_)) => {
                return self.hearsay.retain(|id, hearsay| *id != txid || hearsay.teller != teller);
            }
            None if self.hearsay.len() >= RUMOURS_MAX + self.open.len() => return,
            _ => {}
        }
        let hearsay = self.hearsay.entry(txid).or_insert_with(|| Hearsay {
            transaction: transaction.clone(),
            teller: teller.to_owned(),
            heard_ms: now_ms,
            taken: false,
            included: None,
            claim: None,
        });
        match word {
            Word::Asking => return,
            Word::Pending if hearsay.teller == teller => (hearsay.taken, hearsay.claim) = (true, None),
            Word::Pending if hearsay.claim.is_some() => return hearsay.taken = true,
            Word::Pending => hearsay.taken = true,
            Word::Included(block) => {
                (hearsay.taken, hearsay.claim) = (true, None);
                hearsay.included.get_or_insert((block, now_ms));
            }
            Word::Claims(claim) => hearsay.claim = Some(format!("{teller} says, without proof: {claim}")),
        }
        teller.clone_into(&mut hearsay.teller);
    }

    /// Forgets the incoming payments that a node told of and no longer lists.
    pub fn forget_rumours(&mut self, teller: &str, listed: &HashSet<Txid>) {
        let places = &self.places;
        (self.hearsay).retain(|txid, hearsay| {
            hearsay.teller != teller || listed.contains(txid) || places.contains_key(txid)
        });
    }
}
