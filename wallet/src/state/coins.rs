//! Which coins are free, and which payments must be sent again. The wallet's safety rests on this file.

use permit_ledger::{Amount, Certificate, Claim, Coin, Draft, OutPoint, Transaction, Txid};

use super::{State, Tracked};
use crate::store::Stage;
use crate::{Balance, Branch, CoinState, Error, OwnCoin, Subject, total};

impl State {
    pub(super) fn spenders_of(&self, coin: &OutPoint) -> impl Iterator<Item = &Tracked> {
        self.spenders.get(coin).into_iter().flatten().map(|place| &self.payments[*place])
    }

    fn rivals_of<'a>(&'a self, tracked: &'a Tracked) -> impl Iterator<Item = &'a Tracked> {
        let spenders = tracked.transaction.inputs().iter().flat_map(|coin| self.spenders_of(&coin.outpoint));
        spenders.filter(|other| other.transaction.id() != tracked.transaction.id())
    }

    /// The ordered payment that took one of this one's inputs, so that this one can never run.
    pub fn superseded_by(&self, tracked: &Tracked) -> Option<Txid> {
        self.rivals_of(tracked).find(|rival| rival.is_ordered()).map(|rival| rival.transaction.id())
    }

    /// A payment holds its inputs until a certificate shows that it can never run, or its owner abandons or
    /// replaces it.
    fn holds_inputs(&self, tracked: &Tracked) -> bool {
        !tracked.abandoned && self.superseded_by(tracked).is_none() && self.replacement_of(tracked).is_none()
    }

    /// Every payment passes here before it is signed, exported or submitted.
    pub fn check_no_rival(&self, draft: &Draft) -> Result<(), Error> {
        let txid = draft.id();
        for coin in draft.inputs.iter().map(|coin| coin.outpoint) {
            let mut others = self.spenders_of(&coin).filter(|other| other.transaction.id() != txid);
            if let Some(rival) =
                others.find(|other| self.holds_inputs(other) && !self.is_replacement(draft, other))
            {
                return Err(Error::Rival { coin, by: rival.transaction.id() });
            }
        }
        Ok(())
    }

    pub fn coin_state(&self, coin: &OutPoint) -> CoinState {
        let holders: Vec<_> = self.spenders_of(coin).filter(|tracked| self.holds_inputs(tracked)).collect();
        if holders.iter().any(|tracked| tracked.claim() == Some(Claim::Frozen)) {
            CoinState::Frozen
        } else if holders.iter().any(|tracked| is_out(tracked) && self.outdated_by(tracked).is_none()) {
            CoinState::Spending
        } else if !holders.is_empty() {
            CoinState::Reserved
        } else if self.locked.contains(coin) {
            CoinState::Locked
        } else {
            CoinState::Spendable
        }
    }

    pub fn coin(&self, outpoint: &OutPoint) -> Option<Coin> {
        self.coins.get(outpoint).copied()
    }

    pub fn spendable(&self) -> Vec<Coin> {
        let free = |coin: &&Coin| self.coin_state(&coin.outpoint) == CoinState::Spendable;
        self.coins.values().filter(free).copied().collect()
    }

    /// Largest first.
    pub fn own_coins(&self) -> Vec<OwnCoin> {
        let describe = |coin: &Coin| {
            let label = |subject| self.labels.get(&subject).cloned();
            let is_change = matches!(self.addresses.path(&coin.owner), Some((Branch::Change, _)));
            let inherited = label(Subject::Payment(coin.outpoint.txid));
            let inherited = inherited.map(|text| if is_change { format!("change of {text}") } else { text });
            OwnCoin {
                coin: *coin,
                state: self.coin_state(&coin.outpoint),
                label: label(Subject::Coin(coin.outpoint))
                    .or(inherited)
                    .or(label(Subject::Address(coin.owner))),
                from_genesis: self.tracked(&coin.outpoint.txid).is_none(),
            }
        };
        let mut coins: Vec<_> = self.coins.values().map(describe).collect();
        coins.sort_by_key(|own| std::cmp::Reverse(own.coin.amount));
        coins
    }

    pub fn open_payments(&self) -> impl Iterator<Item = &Tracked> {
        self.open.iter().map(|place| &self.payments[*place])
    }

    fn could_run(&self, tracked: &Tracked) -> bool {
        is_out(tracked)
            && !tracked.is_final()
            && tracked.claim() != Some(Claim::Frozen)
            && self.holds_inputs(tracked)
            && self.outdated_by(tracked).is_none()
    }

    /// The wallet's payments that are out and have no final certificate, oldest first. Of rivals, which only
    /// another wallet with the same keys can cause, it is one: sending both could freeze them.
    pub fn in_flight(&self) -> impl Iterator<Item = &Transaction> {
        let precedence = |tracked: &Tracked| {
            (tracked.stage != Some(Stage::Submitted), self.places.get(&tracked.transaction.id()))
        };
        let leads = move |tracked: &Tracked| {
            let ahead = |rival: &Tracked| self.could_run(rival) && precedence(rival) < precedence(tracked);
            !self.rivals_of(tracked).any(|rival| rival.is_final() || ahead(rival))
        };
        let flying = move |tracked: &&Tracked| {
            self.pays(&tracked.transaction) && self.could_run(tracked) && leads(tracked)
        };
        self.open_payments().filter(flying).map(|tracked| &tracked.transaction)
    }

    /// The certificates of the payments that are confirmed and not ordered, each with whether it is known to be frozen.
    pub fn unordered(&self) -> impl Iterator<Item = (&Certificate, bool)> {
        self.open_payments()
            .filter_map(|tracked| Some((tracked.confirmed.as_deref()?, tracked.outcome.is_some())))
    }

    /// How many payments a node should soon have news of.
    pub fn awaited(&self) -> usize {
        self.in_flight().count() + self.unordered().count()
    }

    fn received_by(&self, transaction: &Transaction) -> Amount {
        let own = transaction.outputs().iter().filter(|output| self.addresses.owns(&output.owner));
        total(own.map(|output| output.amount))
    }

    /// The change of the payments in flight.
    pub fn returning(&self) -> Amount {
        total(self.in_flight().map(|transaction| self.received_by(transaction)))
    }

    pub fn balance(&self) -> Balance {
        let coins: Vec<_> =
            self.coins.values().map(|coin| (self.coin_state(&coin.outpoint), coin.amount)).collect();
        let sum = |states: &[CoinState]| {
            total(coins.iter().filter(|(state, _)| states.contains(state)).map(|(_, amount)| *amount))
        };
        let unproven_ids = self.unproven.iter().filter(|(txid, _)| self.tracked(txid).is_none());
        let incoming = unproven_ids.map(|(_, unproven)| self.received_by(&unproven.transaction));
        Balance {
            confirmed: sum(&[CoinState::Spendable, CoinState::Locked]),
            pending: total(incoming.chain([self.returning()])),
            frozen: sum(&[CoinState::Frozen]),
            reserved: sum(&[CoinState::Reserved]),
            locked: sum(&[CoinState::Locked]),
        }
    }
}

/// Whether a node may have the payment, as far as the wallet knows.
pub(super) fn is_out(tracked: &Tracked) -> bool {
    tracked.stage >= Some(Stage::Found) || tracked.outcome.is_some()
}
