//! The payments on disk: those that the wallet holds, and those that it has certificates for.

use std::collections::{BTreeSet, HashMap};

use permit_ledger::payment::Coin;
use permit_ledger::{Address, BlockId, Certificate, Claim, OutPoint, Transaction, Txid};

use super::Tracked;
use crate::store::Stage;

/// A payment's place is its index in `all`.
#[derive(Default)]
pub(crate) struct Payments {
    all: Vec<Tracked>,
    places: HashMap<Txid, usize>,
    /// The places of the payments that are not ordered.
    open: BTreeSet<usize>,
    /// The places of the payments that spend each coin. A stranger can sign for any outpoint as its owner, and
    /// that payment is no rival of the true owner's.
    spenders: HashMap<(Address, OutPoint), Vec<usize>>,
    /// The places of the final payments, in the order in which they became so.
    finals: Vec<usize>,
    /// The user's ids for payments, each with the hash of its terms.
    ids: HashMap<String, (Txid, [u8; 32])>,
    /// The times of blocks whose headers are in no certificate.
    block_times: HashMap<BlockId, u64>,
    certificates: u64,
}

impl Payments {
    pub fn get(&self, txid: &Txid) -> Option<&Tracked> {
        self.places.get(txid).map(|place| &self.all[*place])
    }

    /// In the order in which the wallet learned of them.
    pub fn all(&self) -> &[Tracked] {
        &self.all
    }

    pub fn place(&self, txid: &Txid) -> Option<usize> {
        self.places.get(txid).copied()
    }

    /// Those that are not ordered.
    pub fn open(&self) -> impl Iterator<Item = &Tracked> {
        self.open.iter().map(|place| &self.all[*place])
    }

    pub fn open_count(&self) -> usize {
        self.open.len()
    }

    /// The final payments, in the order in which they became so, from this one on.
    pub fn finals(&self, from: usize) -> impl ExactSizeIterator<Item = &Tracked> {
        self.finals.get(from..).unwrap_or_default().iter().map(|place| &self.all[*place])
    }

    /// The payment with this id of the user's, and the hash of its terms.
    pub fn with_id(&self, id: &str) -> Option<(Txid, [u8; 32])> {
        self.ids.get(id).copied()
    }

    /// How many certificates have been taken in.
    pub fn certificates(&self) -> u64 {
        self.certificates
    }

    pub fn spenders_of(&self, coin: &Coin) -> impl Iterator<Item = &Tracked> {
        self.spenders
            .get(&(coin.owner(), coin.outpoint()))
            .into_iter()
            .flatten()
            .map(|place| &self.all[*place])
    }

    pub fn rivals_of<'a>(&'a self, tracked: &'a Tracked) -> impl Iterator<Item = &'a Tracked> {
        let spenders = tracked.transaction.body().inputs().iter().flat_map(|coin| self.spenders_of(coin));
        spenders.filter(|other| other.transaction.id() != tracked.transaction.id())
    }

    /// The ordered payment that took one of this one's inputs, so that this one can never run.
    pub fn superseded_by(&self, tracked: &Tracked) -> Option<Txid> {
        self.rivals_of(tracked).find(|rival| rival.is_ordered()).map(|rival| rival.transaction.id())
    }

    /// The payment that has taken the place of an undecided one.
    pub fn replacement_of(&self, tracked: &Tracked) -> Option<&Tracked> {
        let is_undecided = !tracked.is_final() && tracked.claim() != Some(Claim::Frozen);
        self.get(&tracked.replaced_by?).filter(|next| is_undecided && !next.abandoned)
    }

    /// A payment holds its inputs until a certificate shows that it can never run, or its owner abandons or
    /// replaces it.
    pub fn holds_inputs(&self, tracked: &Tracked) -> bool {
        !tracked.abandoned && self.superseded_by(tracked).is_none() && self.replacement_of(tracked).is_none()
    }

    /// The certificates of the payments that are confirmed and not ordered, each with whether it is known to be frozen.
    pub fn unordered(&self) -> impl Iterator<Item = (&Certificate, bool)> {
        self.open().filter_map(|tracked| Some((tracked.confirmed.as_deref()?, tracked.outcome.is_some())))
    }

    /// The time of the block that [dates](Tracked::dating_block) a final payment, if the wallet has seen its header.
    pub fn block_time(&self, tracked: &Tracked) -> Option<u64> {
        let block = tracked.dating_block()?;
        let confirmed = tracked.confirmed.as_ref().filter(|certificate| certificate.seal.block == block);
        let own = confirmed.and_then(|certificate| certificate.headers.first());
        own.map(|header| header.time_ms).or_else(|| self.block_times.get(&block).copied())
    }

    /// No payments, but the same ids: what was paid on one chain must not be paid again on its successor.
    pub(super) fn on_new_chain(self) -> Self {
        Self { ids: self.ids, ..Self::default() }
    }

    /// Says whether the payment is new.
    pub(super) fn track(&mut self, transaction: &Transaction, time_ms: u64) -> bool {
        let place = self.all.len();
        if *self.places.entry(transaction.id()).or_insert(place) != place {
            return false;
        }
        for coin in transaction.body().inputs() {
            self.spenders.entry((coin.owner(), coin.outpoint())).or_default().push(place);
        }
        self.open.insert(place);
        self.all.push(Tracked::new(transaction.clone(), time_ms));
        true
    }

    fn change(&mut self, txid: &Txid, change: impl FnOnce(&mut Tracked)) {
        if let Some(place) = self.place(txid) {
            change(&mut self.all[place]);
        }
    }

    pub(super) fn hold(&mut self, transaction: Transaction, stage: Stage, at_ms: u64) {
        self.change(&transaction.id(), |tracked| {
            if tracked.transaction.signatures().is_empty() {
                tracked.transaction = transaction;
            }
            tracked.stage = tracked.stage.max(Some(stage));
            tracked.abandoned = false;
            if stage == Stage::Submitted && !tracked.is_final() {
                tracked.sent_ms.get_or_insert(at_ms);
            }
        });
    }

    pub(super) fn abandon(&mut self, txid: &Txid) {
        self.change(txid, |tracked| tracked.abandoned = true);
    }

    pub(super) fn give_id(&mut self, id: String, txid: Txid, terms: [u8; 32]) {
        self.change(&txid, |tracked| tracked.user_id = Some(id.clone()));
        self.ids.insert(id, (txid, terms));
    }

    /// A replacement that pays the same inherits the user's id.
    pub(super) fn link_replacement(&mut self, old: Txid, new: Txid, pays_the_same: bool) {
        let user_id = self.get(&old).and_then(|old| old.user_id.clone());
        self.change(&old, |old| old.replaced_by = Some(new));
        self.change(&new, |new| {
            new.replaces = Some(old);
            if pays_the_same {
                new.user_id = user_id;
            }
        });
    }

    pub(super) fn set_seen_final(&mut self, txid: &Txid, at_ms: u64) {
        self.change(txid, |tracked| _ = tracked.seen_final_ms.get_or_insert(at_ms));
    }

    pub(super) fn set_block_time(&mut self, block: BlockId, time_ms: u64) {
        self.block_times.insert(block, time_ms);
    }

    /// Takes the certificate of a tracked payment. Says whether that has made the payment final.
    pub(super) fn certify(
        &mut self,
        certificate: Box<Certificate>,
        included_ms: Option<u64>,
        seen_ms: Option<u64>,
    ) -> bool {
        let place = self.place(&certificate.transaction.id());
        let Some(place) = place.filter(|place| self.all[*place].wants(&certificate)) else { return false };
        self.certificates += 1;
        let tracked = &mut self.all[place];
        let was_final = tracked.is_final();
        tracked.transaction = certificate.transaction.clone();
        tracked.abandoned = false;
        tracked.included_ms = tracked.included_ms.or(included_ms);
        match certificate.claim {
            Claim::Confirmed => (tracked.confirmed, tracked.confirmed_ms) = (Some(certificate), seen_ms),
            Claim::Ordered(_) => {
                (tracked.outcome, tracked.ordered_ms) = (Some(certificate), seen_ms);
                self.open.remove(&place);
            }
            Claim::Frozen | Claim::Dropped => tracked.outcome = Some(certificate),
        }
        let became_final = tracked.is_final() && !was_final;
        self.finals.extend(became_final.then_some(place));
        became_final
    }
}
