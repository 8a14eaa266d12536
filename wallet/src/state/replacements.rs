//! Payments that an amendment has made invalid, and those that stand in for them.
//!
//! An outdated payment may have been ordered before the handover, and a later amendment may make it valid again. So it
//! keeps its coins until it is replaced. A replacement has the same first input, which lets only one of the two run,
//! and no layer of this epoch can hold both and freeze them.

use permit_ledger::{Claim, Draft, Epoch, Output, TransactionError, Txid};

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
            && self.superseded_by(tracked).is_none();
        is_undecided.then(|| tracked.transaction.draft().check(chain))?.err()
    }

    /// The payment that has taken the place of an undecided one.
    pub fn replacement_of(&self, tracked: &Tracked) -> Option<&Tracked> {
        let is_undecided = !tracked.is_final() && tracked.claim() != Some(Claim::Frozen);
        self.tracked(&tracked.replaced_by?).filter(|next| is_undecided && !next.abandoned)
    }

    pub fn needs_replacement(&self, tracked: &Tracked) -> bool {
        self.outdated_by(tracked).is_some() && self.replacement_of(tracked).is_none()
    }

    /// Whether `draft` may take the place of `old`.
    pub fn is_replacement(&self, draft: &Draft, old: &Tracked) -> bool {
        draft.inputs.first() == old.transaction.inputs().first()
            && draft.id() != old.transaction.id()
            && self.needs_replacement(old)
    }

    /// Its outputs without the change.
    pub fn payees_of(&self, draft: &Draft) -> Vec<Output> {
        let is_change = |owner| matches!(self.addresses.path(owner), Some((Branch::Change, _)));
        draft.outputs.iter().filter(|output| !is_change(&output.owner)).copied().collect()
    }

    /// Of a payment and those that pay the same in its place: the one that went through, or else the newest.
    pub fn current_version(&self, txid: &Txid) -> Txid {
        let Some(tracked) = self.tracked(txid) else { return *txid };
        let payees = self.payees_of(tracked.transaction.draft());
        let pays_the_same = |other: &&Tracked| self.payees_of(other.transaction.draft()) == payees;
        let earlier =
            std::iter::successors(Some(tracked), |at| self.tracked(&at.replaces?).filter(pays_the_same));
        let later = std::iter::successors(earlier.last(), |at| self.replacement_of(at).filter(pays_the_same));
        later.last().map_or(*txid, |current| current.transaction.id())
    }

    /// Notes what the payment at `place` replaces. Only an earlier one counts, so the links have no cycle.
    pub(super) fn link_replacement(&mut self, place: usize) {
        let new = self.payments[place].transaction.clone();
        let spenders = new.inputs().first().and_then(|coin| self.spenders.get(&coin.outpoint));
        let is_replaced =
            |old: &usize| *old < place && self.is_replacement(new.draft(), &self.payments[*old]);
        let Some(old) = spenders.into_iter().flatten().copied().find(is_replaced) else { return };
        self.payments[old].replaced_by = Some(new.id());
        self.payments[place].replaces = Some(self.payments[old].transaction.id());
        if self.payees_of(new.draft()) == self.payees_of(self.payments[old].transaction.draft()) {
            self.payments[place].user_id = self.payments[old].user_id.clone();
        }
    }
}
