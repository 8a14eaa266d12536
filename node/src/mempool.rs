//! Pending payments, first in, first out, until they are ordered or can never fit.
//!
//! No two of them share an input, so on a healthy network the first of a double spend wins. Each source has
//! a share of its own, so a flooding peer cannot crowd out clients or other peers. Nothing here is stored.

use std::collections::{BTreeMap, VecDeque};

use foldhash::{HashMap, HashSet};
use permit_ledger::{Coin, Layer, Ledger, Misfit, Outcome, Seat, Transaction, Txid, Verified, View};

use crate::limits::{
    EARLY_PAYMENTS_PER_PEER_MAX, POOL_BYTES_MAX, POOL_ENTRY_OVERHEAD_BYTES, POOL_SOURCE_BYTES_MAX,
};

/// Why a well-formed payment is not, or no longer, in the pool.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Refusal {
    #[error("payment {0} spends one of the same coins, and came first")]
    DoubleSpend(Txid),
    #[error(transparent)]
    Misfit(#[from] Misfit),
    #[error("the pool of pending payments is full; try again shortly")]
    Full,
}

struct Pending {
    payment: Transaction,
    source: Seat,
    /// How many sweeps it has been through.
    age: u8,
    /// Whether the last sweep found no way for it to fit.
    doomed: bool,
}

pub(crate) struct Mempool {
    me: Seat,
    queue: BTreeMap<u64, Pending>,
    next_place: u64,
    by_id: HashMap<Txid, u64>,
    by_input: HashMap<Coin, u64>,
    bytes_by_source: Vec<usize>,
    /// By peer: payments that spend what this node may be about to see. They claim no input.
    early: Vec<VecDeque<Verified<Transaction>>>,
}

fn weight(payment: &Transaction) -> usize {
    payment.bytes() + POOL_ENTRY_OVERHEAD_BYTES
}

/// The first of `payments` that take no more than `room` bytes together.
fn fill<'a>(payments: impl Iterator<Item = &'a Transaction>, mut room: usize) -> Vec<Transaction> {
    let fitting = payments.map_while(|payment| {
        room = room.checked_sub(payment.bytes())?;
        Some(payment.clone())
    });
    fitting.collect()
}

impl Mempool {
    /// Payments from this node's own clients have `me` as their source.
    pub(crate) fn new(me: Seat, seats: usize) -> Self {
        Self {
            me,
            queue: BTreeMap::new(),
            next_place: 0,
            by_id: HashMap::default(),
            by_input: HashMap::default(),
            bytes_by_source: vec![0; seats],
            early: vec![VecDeque::new(); seats],
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.queue.len()
    }

    pub(crate) fn early_len(&self) -> usize {
        self.early.iter().map(VecDeque::len).sum()
    }

    pub(crate) fn get(&self, txid: &Txid) -> Option<&Transaction> {
        self.by_id.get(txid).map(|place| &self.queue[place].payment)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Transaction> {
        self.queue.values().map(|pending| &pending.payment)
    }

    /// How many more bytes of payments `source` may add.
    pub(crate) fn room(&self, source: Seat) -> usize {
        let share = POOL_SOURCE_BYTES_MAX.min(POOL_BYTES_MAX / (2 * self.bytes_by_source.len()));
        let share = if source == self.me { share } else { 2 * share };
        share.saturating_sub(self.bytes_by_source[source.index()])
    }

    /// Takes a payment that fits `view`, or will once other pending ones are executed. Says whether it is new.
    pub(crate) fn admit(
        &mut self,
        payment: &Verified<Transaction>,
        source: Seat,
        view: &View,
    ) -> Result<bool, Refusal> {
        if self.by_id.contains_key(&payment.id()) {
            return Ok(false);
        }
        self.check_claims(payment, source)?;
        if !payment.inputs().iter().all(|coin| view.is_live(coin) || self.makes(coin)) {
            view.fits(payment)?;
        }
        self.push(payment, source);
        Ok(true)
    }

    /// Takes a payment from a peer, which may be a block ahead of this node. Says whether it is new to the pool.
    pub(crate) fn admit_forwarded(
        &mut self,
        payment: &Verified<Transaction>,
        source: Seat,
        view: &View,
    ) -> bool {
        let admitted = self.admit(payment, source, view);
        if let Err(Refusal::Misfit(_)) = admitted {
            let early = &mut self.early[source.index()];
            if early.len() == EARLY_PAYMENTS_PER_PEER_MAX {
                early.pop_front();
            }
            early.push_back(payment.clone());
        }
        admitted == Ok(true)
    }

    /// Takes a payment from an accepted block, so that it is not lost if that block is left behind.
    pub(crate) fn admit_included(&mut self, payment: &Verified<Transaction>, leader: Seat) {
        if !self.by_id.contains_key(&payment.id()) && self.check_claims(payment, leader).is_ok() {
            self.push(payment, leader);
        }
    }

    /// Tries the early payments on a new position.
    pub(crate) fn retry_early(&mut self, view: &View) {
        for source in (0..).map(Seat).take(self.early.len()) {
            for payment in std::mem::take(&mut self.early[source.index()]) {
                self.admit_forwarded(&payment, source, view);
            }
        }
    }

    pub(crate) fn any_fits(&self, view: &View) -> bool {
        self.iter().any(|payment| view.fits(payment).is_ok())
    }

    /// The oldest payments that fit `view`, up to `room` bytes.
    pub(crate) fn select(&self, view: &View, room: usize) -> Vec<Transaction> {
        fill(self.iter().filter(|payment| view.fits(payment).is_ok()), room)
    }

    /// The same, of those that have waited from one sweep to the next.
    pub(crate) fn overdue(&self, view: &View, room: usize) -> Vec<Transaction> {
        let old = self.queue.values().take_while(|pending| pending.age > 0).map(|pending| &pending.payment);
        fill(old.filter(|payment| view.fits(payment).is_ok()), room)
    }

    /// Lets go of what an ordered layer executed or froze. Gives the rivals of those, which lost.
    pub(crate) fn settle(&mut self, layer: &Layer) -> Vec<(Transaction, Refusal)> {
        let mut lost = Vec::new();
        for entry in layer.entries().iter().filter(|entry| entry.outcome != Outcome::Dropped) {
            for input in entry.transaction.inputs() {
                let removed = self.by_input.get(input).copied().and_then(|place| self.remove(place));
                let rival = removed.filter(|payment| payment.id() != entry.transaction.id());
                lost.extend(rival.map(|rival| (rival, Refusal::DoubleSpend(entry.transaction.id()))));
            }
        }
        // A rival that the same layer froze has not lost.
        lost.retain(|(rival, _)| layer.entries().iter().all(|entry| entry.transaction.id() != rival.id()));
        lost
    }

    /// Ages every payment, and gives up on those that had no way to fit at two sweeps in a row.
    /// `releasing` says whether a frozen payment is about to be executed.
    pub(crate) fn sweep(
        &mut self,
        view: &View,
        ledger: &Ledger,
        releasing: impl Fn(&Txid) -> bool,
    ) -> Vec<(Transaction, Refusal)> {
        self.early.iter_mut().for_each(VecDeque::clear);
        // A payment stands behind those whose outputs it spends, so one pass dooms a whole chain.
        let mut lost = HashSet::default();
        let mut verdicts = Vec::with_capacity(self.queue.len());
        for Pending { payment, age, .. } in self.queue.values() {
            let may_come = |coin: &Coin| {
                view.is_live(coin)
                    || ledger.live().contains(coin)
                    || (self.makes(coin) && !lost.contains(&coin.outpoint.txid))
                    || releasing(&coin.outpoint.txid)
            };
            let hopeless = *age > 0 && !payment.inputs().iter().all(may_come);
            lost.extend(hopeless.then(|| payment.id()));
            verdicts.push(hopeless);
        }
        let mut expired = Vec::new();
        for ((place, pending), hopeless) in self.queue.iter_mut().zip(verdicts) {
            if hopeless && pending.doomed {
                expired.push(*place);
            }
            (pending.age, pending.doomed) = (pending.age.saturating_add(1), hopeless);
        }
        let removed = expired.into_iter().filter_map(|place| self.remove(place));
        removed
            .filter_map(|payment| view.fits(&payment).err().map(|misfit| (payment, misfit.into())))
            .collect()
    }

    fn check_claims(&self, payment: &Transaction, source: Seat) -> Result<(), Refusal> {
        if let Some(place) = payment.inputs().iter().find_map(|coin| self.by_input.get(coin)) {
            return Err(Refusal::DoubleSpend(self.queue[place].payment.id()));
        }
        if weight(payment) > self.room(source) { Err(Refusal::Full) } else { Ok(()) }
    }

    fn makes(&self, coin: &Coin) -> bool {
        let output =
            self.get(&coin.outpoint.txid).and_then(|maker| maker.outputs().get(coin.outpoint.index as usize));
        output.is_some_and(|output| output.owner == coin.owner && output.amount == coin.amount)
    }

    fn push(&mut self, payment: &Transaction, source: Seat) {
        let place = self.next_place;
        self.next_place += 1;
        self.by_id.insert(payment.id(), place);
        self.by_input.extend(payment.inputs().iter().map(|coin| (*coin, place)));
        self.bytes_by_source[source.index()] += weight(payment);
        self.queue.insert(place, Pending { payment: payment.clone(), source, age: 0, doomed: false });
    }

    fn remove(&mut self, place: u64) -> Option<Transaction> {
        let Pending { payment, source, .. } = self.queue.remove(&place)?;
        self.by_id.remove(&payment.id());
        for coin in payment.inputs() {
            self.by_input.remove(coin);
        }
        self.bytes_by_source[source.index()] -= weight(&payment);
        Some(payment)
    }
}
