//! Pending payments, first in, first out, until they are ordered or can never fit.
//!
//! No two of them share an input, so on a healthy network the first of a double spend wins. Each source has
//! a share of its own, so a flooding peer cannot crowd out clients or other peers. Nothing here is stored.

use std::collections::{BTreeMap, VecDeque};

use foldhash::{HashMap, HashSet};
use permit_ledger::payment::Coin;
use permit_ledger::{
    Body, Hash, Height, Layer, Ledger, Misfit, Outcome, Seat, Terms, Transaction, Txid, Verified, View,
};

use super::{Kind, Name, Room};
use crate::limits::{
    ORPHAN_PAYMENTS_PER_PEER_MAX, PENDING_MESSAGE_BYTES_MAX, POOL_BYTES_MAX, POOL_CHAINED_PARTS,
    POOL_ENTRY_OVERHEAD_BYTES, POOL_SOURCE_BYTES_MAX,
};

/// Why a well-formed entry is not, or no longer, in the pool.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Refusal {
    #[error("payment {0} spends one of the same coins, and came first")]
    DoubleSpend(Txid),
    #[error(transparent)]
    Misfit(#[from] Misfit),
    #[error("the pool of pending payments has no room for it; try again shortly")]
    Full,
    #[error(
        "an amendment has raised the least fee or lowered the size limit, and the payment no longer meets it"
    )]
    Outdated,
    #[error("another amendment, {}, is waiting for a block", .0.short())]
    RivalAmendment(Hash),
    #[error("the amendment has lapsed: it had to be in a block by height {0}")]
    Lapsed(Height),
    #[error("the amendment is not valid in the epoch that this node is in now")]
    InvalidAmendment,
    #[error("nothing that a thaw could end is frozen at height {0}")]
    NoThaw(Height),
}

struct Pending {
    payment: Transaction,
    source: Seat,
    /// Whether it came while an input of its was still to be made by another pending payment.
    is_chained: bool,
    /// Whether it has been through a sweep.
    is_old: bool,
    /// Whether the last sweep found no way for it to fit.
    doomed: bool,
}

/// What one source has in the pool.
#[derive(Clone, Default)]
struct Usage {
    bytes: usize,
    /// The part of those in chained payments.
    chained_bytes: usize,
    /// Payments that spend what this node may be about to see. They claim no input.
    orphans: VecDeque<Verified<Transaction>>,
}

impl Usage {
    fn add(&mut self, payment: &Transaction, is_chained: bool) {
        self.bytes += weight(payment);
        self.chained_bytes += usize::from(is_chained) * weight(payment);
    }
}

pub(crate) struct Mempool {
    me: Seat,
    queue: BTreeMap<u64, Pending>,
    next_place: u64,
    /// The payments before this place may have been executed in layers that a snapshot stood for.
    restored_at: u64,
    by_id: HashMap<Txid, u64>,
    by_input: HashMap<Coin, u64>,
    by_source: Vec<Usage>,
}

fn weight(payment: &Transaction) -> usize {
    payment.bytes() + POOL_ENTRY_OVERHEAD_BYTES
}

impl Mempool {
    /// Payments from this node's own clients have `me` as their source.
    pub(crate) fn new(me: Seat, seats: usize) -> Self {
        Self {
            me,
            queue: BTreeMap::new(),
            next_place: 0,
            restored_at: 0,
            by_id: HashMap::default(),
            by_input: HashMap::default(),
            by_source: vec![Usage::default(); seats],
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.queue.len()
    }

    pub(crate) fn orphan_count(&self) -> usize {
        self.by_source.iter().map(|usage| usage.orphans.len()).sum()
    }

    pub(crate) fn get(&self, txid: &Txid) -> Option<&Transaction> {
        self.by_id.get(txid).map(|place| &self.queue[place].payment)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Transaction> {
        self.queue.values().map(|pending| &pending.payment)
    }

    fn share(&self, source: Seat) -> usize {
        let share = POOL_SOURCE_BYTES_MAX.min(POOL_BYTES_MAX / (2 * self.by_source.len()));
        if source == self.me { share } else { 2 * share }
    }

    /// How many more bytes of payments `source` may add.
    pub(crate) fn room(&self, source: Seat) -> usize {
        self.share(source).saturating_sub(self.by_source[source.index()].bytes)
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
        let chained_bytes = self.by_source[source.index()].chained_bytes + weight(payment);
        match view.fits(payment) {
            Ok(()) => self.push(payment, source, false),
            Err(misfit)
                if !payment.body().inputs().iter().all(|coin| view.is_live(coin) || self.makes(coin)) =>
            {
                return Err(misfit.into());
            }
            Err(_) if chained_bytes > self.share(source) / POOL_CHAINED_PARTS => return Err(Refusal::Full),
            Err(_) => self.push(payment, source, true),
        }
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
            let orphans = &mut self.by_source[source.index()].orphans;
            if orphans.len() == ORPHAN_PAYMENTS_PER_PEER_MAX {
                orphans.pop_front();
            }
            orphans.push_back(payment.clone());
        }
        admitted == Ok(true)
    }

    /// Takes a payment from an accepted block, so that it is not lost if that block is left behind.
    pub(crate) fn admit_included(&mut self, payment: &Verified<Transaction>, leader: Seat) {
        if !self.by_id.contains_key(&payment.id()) && self.check_claims(payment, leader).is_ok() {
            self.push(payment, leader, false);
        }
    }

    /// Tries the orphans on a new position.
    pub(crate) fn retry_orphans(&mut self, view: &View) {
        for source in (0..).map(Seat).take(self.by_source.len()) {
            for payment in std::mem::take(&mut self.by_source[source.index()].orphans) {
                self.admit_forwarded(&payment, source, view);
            }
        }
    }

    /// The oldest payments that fit `view`, as many as there is room for.
    fn select(&self, view: &View, room: &mut Room) -> Vec<Transaction> {
        let fitting = self.iter().filter(|payment| view.fits(payment).is_ok());
        fitting.take_while(|payment| room.take(payment.bytes())).cloned().collect()
    }

    /// Lets go of what an ordered layer executed or froze. Gives the rivals of those, which lost.
    pub(crate) fn settle(&mut self, layer: &Layer) -> Vec<(Transaction, Refusal)> {
        let mut lost = Vec::new();
        for entry in layer.entries().iter().filter(|entry| entry.outcome != Outcome::Dropped) {
            for input in entry.transaction.body().inputs() {
                let removed = self.by_input.get(input).copied().and_then(|place| self.remove(place));
                let rival = removed.filter(|payment| payment.id() != entry.transaction.id());
                lost.extend(rival.map(|rival| (rival, Refusal::DoubleSpend(entry.transaction.id()))));
            }
        }
        if !lost.is_empty() {
            // A rival that the same layer froze has not lost.
            let in_layer: HashSet<_> = layer.entries().iter().map(|entry| entry.transaction.id()).collect();
            lost.retain(|(rival, _)| !in_layer.contains(&rival.id()));
        }
        lost
    }

    /// Takes up a new committee, in which each old source has the seat that `sources` gives.
    pub(crate) fn reseat(&mut self, me: Seat, seats: usize, sources: &[Seat]) {
        (self.me, self.by_source) = (me, vec![Usage::default(); seats]);
        for Pending { payment, source, is_chained, .. } in self.queue.values_mut() {
            *source = sources[source.index()];
            self.by_source[source.index()].add(payment, *is_chained);
        }
    }

    /// Takes out the payments that new terms do not admit. Gives those that are known not to have been executed.
    pub(crate) fn remove_outdated(&mut self, terms: &Terms) -> Vec<Transaction> {
        let outdated = self.queue.iter().filter(|(_, pending)| terms.admit(&pending.payment).is_err());
        let places: Vec<_> = outdated.map(|(place, _)| *place).collect();
        places
            .into_iter()
            .filter_map(|place| self.remove(place).filter(|_| place >= self.restored_at))
            .collect()
    }

    /// Notes that some ordered layers will never be [settled](Self::settle).
    pub(crate) fn skip_layers(&mut self) {
        self.restored_at = self.next_place;
    }

    /// Ages every payment, and gives up on those that had no way to fit at two sweeps in a row.
    /// Gives those of them that are known not to have been executed.
    /// `releasing` says whether a frozen payment is about to be executed.
    pub(crate) fn sweep(
        &mut self,
        view: &View,
        ledger: &Ledger,
        releasing: impl Fn(&Txid) -> bool,
    ) -> Vec<(Transaction, Refusal)> {
        self.by_source.iter_mut().for_each(|usage| usage.orphans.clear());
        // A payment stands behind those whose outputs it spends, so one pass dooms a whole chain.
        let mut lost = HashSet::default();
        let mut verdicts = Vec::with_capacity(self.queue.len());
        for Pending { payment, is_old, .. } in self.queue.values() {
            let may_come = |coin: &Coin| {
                view.is_live(coin)
                    || ledger.live().contains(coin)
                    || (self.makes(coin) && !lost.contains(&coin.outpoint().txid))
                    || releasing(&coin.outpoint().txid)
            };
            let hopeless = *is_old && !payment.body().inputs().iter().all(may_come);
            lost.extend(hopeless.then(|| payment.id()));
            verdicts.push(hopeless);
        }
        let mut expired = Vec::new();
        for ((place, pending), hopeless) in self.queue.iter_mut().zip(verdicts) {
            if hopeless && pending.doomed {
                expired.push(*place);
            }
            (pending.is_old, pending.doomed) = (true, hopeless);
        }
        let removed =
            expired.into_iter().filter_map(|place| self.remove(place).filter(|_| place >= self.restored_at));
        removed
            .filter_map(|payment| view.fits(&payment).err().map(|misfit| (payment, misfit.into())))
            .collect()
    }

    fn check_claims(&self, payment: &Transaction, source: Seat) -> Result<(), Refusal> {
        if let Some(place) = payment.body().inputs().iter().find_map(|coin| self.by_input.get(coin)) {
            return Err(Refusal::DoubleSpend(self.queue[place].payment.id()));
        }
        if weight(payment) > self.room(source) { Err(Refusal::Full) } else { Ok(()) }
    }

    fn makes(&self, coin: &Coin) -> bool {
        let output = self
            .get(&coin.outpoint().txid)
            .and_then(|maker| maker.body().outputs().get(coin.outpoint().index as usize));
        output.is_some_and(|output| output.owner() == coin.owner() && output.amount() == coin.amount())
    }

    fn push(&mut self, payment: &Transaction, source: Seat, is_chained: bool) {
        let place = self.next_place;
        self.next_place += 1;
        self.by_id.insert(payment.id(), place);
        self.by_input.extend(payment.body().inputs().iter().map(|coin| (*coin, place)));
        self.by_source[source.index()].add(payment, is_chained);
        self.queue.insert(
            place,
            Pending { payment: payment.clone(), source, is_chained, is_old: false, doomed: false },
        );
    }

    fn remove(&mut self, place: u64) -> Option<Transaction> {
        let Pending { payment, source, is_chained, .. } = self.queue.remove(&place)?;
        self.by_id.remove(&payment.id());
        for coin in payment.body().inputs() {
            self.by_input.remove(coin);
        }
        self.by_source[source.index()].bytes -= weight(&payment);
        self.by_source[source.index()].chained_bytes -= usize::from(is_chained) * weight(&payment);
        Some(payment)
    }
}

impl Kind for Mempool {
    fn fitting<'a>(&'a self, on: &'a View) -> Box<dyn Iterator<Item = Name> + 'a> {
        Box::new(
            self.iter().filter(|payment| on.fits(payment).is_ok()).map(|payment| Name::Payment(payment.id())),
        )
    }

    fn fill(&self, on: &View, body: &mut Body, room: &mut Room) {
        body.payments = self.select(on, room);
    }

    fn is_waiting(&self, _: &View) -> bool {
        !self.queue.is_empty() || self.orphan_count() > 0
    }

    fn repeat(&self, on: &View, entries: &mut Body) {
        entries.payments = self.select(on, &mut Room(PENDING_MESSAGE_BYTES_MAX));
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::epoch::Params;
    use permit_ledger::payment::{Draft, Output};
    use permit_ledger::{Amount, Chain, ChainId, Committee, Rules, SecretKey, Verifier};

    use super::*;

    const CHAIN: ChainId = ChainId::from_bytes([1; 32]);

    fn key() -> SecretKey {
        SecretKey::from_seed(&[1; 32])
    }

    fn output(units: u64) -> Output {
        Output::new(key().address(), Amount::from_units(units))
    }

    fn wide(coin: Coin) -> Verified<Transaction> {
        let committee = Committee::new(vec![key().public()]).unwrap();
        let verifier = Verifier::new(
            Chain::start(CHAIN, committee, Params::new(Amount::ZERO, 1 << 20), Rules::FIRST).unwrap(),
        );
        let outputs = [vec![output(coin.amount().units() - 1500)], vec![output(1); 1500]].concat();
        let payment = Draft::new(vec![coin], outputs, Amount::ZERO).sign(&CHAIN, [&key()]);
        verifier.verify(payment.unwrap()).unwrap()
    }

    #[test]
    fn a_payment_that_a_snapshot_may_have_executed_is_let_go_and_not_called_rejected() {
        let before = Ledger::genesis(&CHAIN, Default::default(), [output(1_000_000); 2]).unwrap();
        let payments: Vec<_> = before.live().iter().copied().map(wide).collect();
        let mut pool = Mempool::new(Seat(0), 4);
        pool.admit(&payments[0], Seat(0), &before.view(Vec::new())).unwrap();
        pool.skip_layers();
        pool.admit(&payments[1], Seat(0), &before.view(Vec::new())).unwrap();

        let spent = Ledger::genesis(&CHAIN, Default::default(), None::<Output>).unwrap();
        let rejected = (0..3).flat_map(|_| pool.sweep(&spent.view(Vec::new()), &spent, |_| false));
        assert_eq!(rejected.map(|(payment, _)| payment.id()).collect::<Vec<_>>(), [payments[1].id()]);
        assert_eq!(pool.len(), 0);
    }

    #[test]
    fn a_chain_of_payments_cannot_fill_the_clients_share() {
        let ledger = Ledger::genesis(&CHAIN, Default::default(), [output(1_000_000); 2]).unwrap();
        let (coins, view) = (ledger.live().iter().copied().collect::<Vec<_>>(), ledger.view(Vec::new()));

        let mut pool = Mempool::new(Seat(0), 4);
        let mut chain = std::iter::successors(Some(wide(coins[0])), |last| last.new_coins().next().map(wide));
        let refused = chain.find(|payment| pool.admit(payment, Seat(0), &view) != Ok(true)).unwrap();
        assert_eq!(pool.admit(&refused, Seat(0), &view), Err(Refusal::Full));
        assert!(pool.room(Seat(0)) > POOL_SOURCE_BYTES_MAX / 2);
        assert_eq!(pool.admit(&wide(coins[1]), Seat(0), &view), Ok(true));
        pool.remove(1);
        assert_eq!(pool.admit(&refused, Seat(0), &view), Ok(true));
    }
}
