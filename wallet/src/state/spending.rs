//! Which coins are free, and which payments must be sent again. The wallet's safety rests on this file.

use permit_ledger::payment::{Coin, Draft};
use permit_ledger::{Amount, Claim, Transaction};

use super::{State, Tracked};
use crate::limits::GAP;
use crate::store::Stage;
use crate::{Balance, Branch, CoinState, Error, OwnCoin, Subject, total};

impl State {
    /// Every payment passes here before it is signed, exported or submitted.
    pub fn check_no_rival(&self, draft: &Draft) -> Result<(), Error> {
        let txid = draft.id();
        for coin in draft.inputs() {
            let mut others = self.payments.spenders_of(coin).filter(|other| other.transaction.id() != txid);
            if let Some(rival) =
                others.find(|other| self.payments.holds_inputs(other) && !self.is_replacement(draft, other))
            {
                return Err(Error::Rival { coin: coin.outpoint(), by: rival.transaction.id() });
            }
        }
        Ok(())
    }

    pub fn coin_state(&self, coin: &Coin) -> CoinState {
        let holders: Vec<_> =
            self.payments.spenders_of(coin).filter(|tracked| self.payments.holds_inputs(tracked)).collect();
        if holders.iter().any(|tracked| tracked.claim() == Some(Claim::Frozen)) {
            CoinState::Frozen
        } else if holders.iter().any(|tracked| tracked.is_out() && self.outdated_by(tracked).is_none()) {
            CoinState::Spending
        } else if !holders.is_empty() {
            CoinState::Reserved
        } else if self.coins.is_locked(&coin.outpoint()) {
            CoinState::Locked
        } else {
            CoinState::Spendable
        }
    }

    pub fn spendable(&self) -> Vec<Coin> {
        let free = |coin: &&Coin| self.coin_state(coin) == CoinState::Spendable;
        self.coins.all().filter(free).copied().collect()
    }

    /// Largest first.
    pub fn own_coins(&self) -> Vec<OwnCoin> {
        let describe = |coin: &Coin| {
            let label = |subject| self.labels.of(subject);
            let is_change = self.addresses.is_on(Branch::Change, &coin.owner());
            let inherited = label(Subject::Payment(coin.outpoint().txid));
            let inherited = inherited.map(|text| if is_change { format!("change of {text}") } else { text });
            let text =
                label(Subject::Coin(coin.outpoint())).or(inherited).or(label(Subject::Address(coin.owner())));
            OwnCoin::new(
                *coin,
                self.coin_state(coin),
                text,
                self.payments.get(&coin.outpoint().txid).is_none(),
            )
        };
        let mut coins: Vec<_> = self.coins.all().map(describe).collect();
        coins.sort_by_key(|own| std::cmp::Reverse(own.utxo().amount()));
        coins
    }

    fn could_run(&self, tracked: &Tracked) -> bool {
        tracked.is_out()
            && !tracked.is_final()
            && tracked.claim() != Some(Claim::Frozen)
            && self.payments.holds_inputs(tracked)
            && self.outdated_by(tracked).is_none()
    }

    /// The payments that the wallet made or submitted, and that are out with no final certificate, oldest first. Of
    /// rivals, which only another wallet with the same keys can cause, it is one: sending both could freeze them.
    pub fn in_flight(&self) -> impl Iterator<Item = &Transaction> {
        let precedence = |tracked: &Tracked| {
            (tracked.stage != Some(Stage::Submitted), self.payments.place(&tracked.transaction.id()))
        };
        let leads = move |tracked: &Tracked| {
            let ahead = |rival: &Tracked| self.could_run(rival) && precedence(rival) < precedence(tracked);
            !self.payments.rivals_of(tracked).any(|rival| rival.is_final() || ahead(rival))
        };
        let flying = move |tracked: &&Tracked| {
            let is_ours = self.pays(&tracked.transaction) || tracked.stage == Some(Stage::Submitted);
            is_ours && self.could_run(tracked) && leads(tracked)
        };
        self.payments.open().filter(flying).map(|tracked| &tracked.transaction)
    }

    /// How many payments a node should soon have news of.
    pub fn awaited(&self) -> usize {
        self.in_flight().count() + self.payments.unordered().count()
    }

    fn received_by(&self, transaction: &Transaction) -> Amount {
        let own = transaction.body().outputs().iter().filter(|output| self.addresses.owns(&output.owner()));
        total(own.map(|output| output.amount()))
    }

    /// The change of the payments in flight.
    pub fn returning(&self) -> Amount {
        total(self.in_flight().filter(|payment| self.pays(payment)).map(|payment| self.received_by(payment)))
    }

    /// Whether the wallet only watches, and money may have gone to an address past those that it was given.
    pub fn may_lack_addresses(&self) -> bool {
        let left = |branch| self.addresses.unused_at_end(branch);
        self.keys().is_err()
            && (Branch::BOTH.into_iter().any(|branch| left(branch) == 0)
                // A signer may skip up to a gap of change addresses.
                || (left(Branch::Change) < GAP && self.payments.all().iter().any(|one| self.shows_no_change(one))))
    }

    /// Whether another wallet made this spend of the wallet's coins, and no output is known to be its change.
    pub(super) fn shows_no_change(&self, tracked: &Tracked) -> bool {
        let mut outputs = tracked.transaction.body().outputs().iter();
        matches!(tracked.stage, None | Some(Stage::Found))
            && self.pays(&tracked.transaction)
            && !outputs.any(|output| self.addresses.is_on(Branch::Change, &output.owner()))
    }

    pub fn balance(&self) -> Balance {
        let coins: Vec<_> = self.coins.all().map(|coin| (self.coin_state(coin), coin.amount())).collect();
        let sum = |states: &[CoinState]| {
            total(coins.iter().filter(|(state, _)| states.contains(state)).map(|(_, amount)| *amount))
        };
        let is_taken =
            |payment: &&Transaction| self.reports.get(&payment.id()).is_some_and(|said| said.taken);
        let relayed = self.in_flight().filter(|payment| !self.pays(payment)).filter(is_taken);
        let incoming = self.only_reported().chain(relayed).map(|payment| self.received_by(payment));
        Balance {
            confirmed: sum(&[CoinState::Spendable, CoinState::Locked]),
            pending: total(incoming.chain([self.returning()])),
            frozen: sum(&[CoinState::Frozen]),
            reserved: sum(&[CoinState::Reserved]),
            locked: sum(&[CoinState::Locked]),
            incomplete: self.may_lack_addresses(),
        }
    }
}
