//! What amendments of the chain mean to a wallet: new committees, new terms, and payments that those have outdated.

use permit_ledger::epoch::Handover;
use permit_ledger::{Chain, Epoch, Seat, Terms, Txid, printable};

use crate::{Branch, Error, Order, Payment, Status, Subject, Wallet, draft};

/// The validators' names, by epoch and then by seat. They are printable.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Committees(pub Vec<Vec<String>>);

impl Committees {
    /// The names of an epoch's validators, or none if the wallet does not know that epoch.
    pub fn of(&self, epoch: Epoch) -> &[String] {
        usize::try_from(epoch.0).ok().and_then(|epoch| self.0.get(epoch)).map_or(&[], Vec::as_slice)
    }

    /// The name of one validator, or else its seat.
    pub fn name(&self, epoch: Epoch, seat: Seat) -> String {
        self.of(epoch).get(seat.index()).cloned().unwrap_or_else(|| format!("validator {seat}"))
    }
}

impl Wallet {
    /// Its chain, with every epoch whose handover it has stored. Payments follow the terms of the newest.
    pub fn chain(&self) -> Result<Chain, Error> {
        self.state().chain().cloned()
    }

    /// The validators of those epochs.
    pub fn committees(&self) -> Committees {
        let Ok(network) = self.state().network().cloned() else { return Committees::default() };
        let names = |terms: &Terms| {
            network.genesis.validators_in(terms).iter().map(|one| printable(&one.name)).collect()
        };
        Committees(network.verifier.chain().all_terms().map(names).collect())
    }

    /// Checks and stores handovers in a row. A sync fetches them, so this is for a wallet without nodes.
    pub fn add_handovers(&self, handovers: &[Handover]) -> Result<(), Error> {
        self.write(|state| Ok(state.network()?.handover_records(handovers)?))
    }

    /// Its payments that are [outdated](Status::Outdated), oldest first.
    pub fn outdated(&self) -> Vec<Payment> {
        let state = self.state();
        let outdated = state.payments.open().filter(|tracked| state.status(tracked) == Status::Outdated);
        outdated.filter_map(|tracked| state.payment(&tracked.transaction.id())).collect()
    }

    /// The order that pays the payees of an outdated payment under the newest terms. Only one of the two can go through.
    pub fn replacement(&self, txid: &Txid) -> Result<Order, Error> {
        let state = self.state();
        let old = &draft::replaceable(&state, txid)?.transaction;
        let paid = old.new_coins().filter(|coin| !state.addresses.is_on(Branch::Change, &coin.owner()));
        let memos = paid
            .enumerate()
            .filter_map(|(index, coin)| Some((index, state.labels.of(Subject::Coin(coin.outpoint()))?)));
        let (payees, label) = (state.payees_of(old.body()), state.labels.of(Subject::Payment(*txid)));
        Ok(Order { memos: memos.collect(), label, replaces: Some(*txid), ..Order::default() }
            .with_outputs(payees))
    }

    /// The order that pays nobody in its place. Once that is ordered, the outdated payment can never run.
    pub fn cancellation(&self, txid: &Txid) -> Result<Order, Error> {
        let label = Some(format!("cancels {}", txid.short()));
        Ok(Order { memos: Vec::new(), label, ..self.replacement(txid)? }.with_outputs([]))
    }

    /// Of a payment and those that pay the same in its place: the one that went through, or else the newest.
    pub fn current_version(&self, txid: &Txid) -> Txid {
        self.state().current_version(txid)
    }
}
