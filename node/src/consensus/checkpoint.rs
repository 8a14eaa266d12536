//! The heights at which every node takes a snapshot, and going on from one that peers attest.

use permit_ledger::{Ledger, Totals};

use super::action::Actions;
use super::{Consensus, Effect};
use crate::limits::CHECKPOINT_WORK_MIN;

/// What replaying the ledger from the genesis would take, in entries.
fn work(totals: &Totals) -> u64 {
    totals.entry_count + 4 * totals.height.0
}

/// Whether the top layer of `ledger`, which followed `before`, is a checkpoint. It follows from the ledger alone,
/// so that validators have the same snapshots to attest. They are spaced by the number of live coins, which keeps
/// both their cost for each payment and the replay at a start in bounds.
pub(super) fn is_reached(before: &Totals, ledger: &Ledger) -> bool {
    let spacing = CHECKPOINT_WORK_MIN.max((ledger.live().len() as u64 / 2).next_power_of_two());
    work(before) / spacing != work(ledger.top().totals()) / spacing
}

impl Consensus {
    /// Round, position and head stay. They are what the validator has signed, and the ledger does not change that.
    pub(super) fn leap(&mut self, ledger: Ledger, out: &mut Actions) {
        if ledger.top().height() > self.tree.ordered_height() {
            out.effect(Effect::Leap(ledger.clone()));
            self.tree.leap(ledger);
            self.peers.iter_mut().for_each(|peer| peer.fetch_at = None);
        }
    }
}
