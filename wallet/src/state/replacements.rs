//! Payments that an amendment has made invalid, and those that stand in for them.
//!
//! An outdated payment may have been ordered before the handover, and a later amendment may make it valid again. So it
//! keeps its coins until it is replaced. A replacement has the same first input, which lets only one of the two run,
//! and no layer of this epoch can hold both and freeze them.

use permit_ledger::payment::{Draft, Output};
use permit_ledger::{Claim, Epoch, Transaction, TransactionError, Txid};

use super::{State, Tracked};
use crate::Branch;

impl State {
    /// Why no block of the newest epoch can take a payment of the wallet that is still undecided.
    pub fn outdated_by(&self, tracked: &Tracked) -> Option<TransactionError> {
        let chain = self.chain().ok().filter(|chain| chain.epoch() > Epoch(0))?;
        let is_undecided = !tracked.is_final()
            && tracked.claim() != Some(Claim::Frozen)
            && !tracked.abandoned
            && self.pays(&tracked.transaction)
            && self.payments.superseded_by(tracked).is_none();
        is_undecided.then(|| tracked.transaction.body().check(chain))?.err()
    }

    pub fn needs_replacement(&self, tracked: &Tracked) -> bool {
        self.outdated_by(tracked).is_some() && self.payments.replacement_of(tracked).is_none()
    }

    /// Whether `draft` may take the place of `old`.
    pub fn is_replacement(&self, draft: &Draft, old: &Tracked) -> bool {
        draft.inputs().first() == old.transaction.body().inputs().first()
            && draft.id() != old.transaction.id()
            && self.needs_replacement(old)
    }

    /// Its outputs without the change.
    pub fn payees_of(&self, draft: &Draft) -> Vec<Output> {
        draft
            .outputs()
            .iter()
            .filter(|output| !self.addresses.is_on(Branch::Change, &output.owner()))
            .copied()
            .collect()
    }

    /// Of a payment and those that pay the same in its place: the one that went through, or else the newest.
    pub fn current_version(&self, txid: &Txid) -> Txid {
        let Some(tracked) = self.payments.get(txid) else { return *txid };
        let payees = self.payees_of(tracked.transaction.body());
        let pays_the_same = |other: &&Tracked| self.payees_of(other.transaction.body()) == payees;
        let earlier =
            std::iter::successors(Some(tracked), |at| self.payments.get(&at.replaces?).filter(pays_the_same));
        let later = std::iter::successors(earlier.last(), |at| {
            self.payments.replacement_of(at).filter(pays_the_same)
        });
        later.last().map_or(*txid, |current| current.transaction.id())
    }

    /// What a tracked payment replaces. Only an earlier payment counts, so the links have no cycle.
    pub(super) fn replaced_by(&self, new: &Transaction) -> Option<&Tracked> {
        let place = |payment: &Transaction| self.payments.place(&payment.id());
        let mut spenders = self.payments.spenders_of(new.body().inputs().first()?);
        spenders.find(|old| place(&old.transaction) < place(new) && self.is_replacement(new.body(), old))
    }
}
