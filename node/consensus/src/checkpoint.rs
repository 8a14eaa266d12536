//! The heights at which every node takes a snapshot, and going on from one that peers attest.

use permit_ledger::{Ledger, Totals};

use crate::action::Actions;
use crate::limits::CHECKPOINT_WORK_MIN;
use crate::{Consensus, Effect};

fn spacing(live_coins: usize) -> u64 {
    CHECKPOINT_WORK_MIN.max((live_coins as u64 / 2).next_power_of_two())
}

/// What replaying the ledger from the genesis would take, in entries.
fn work(totals: &Totals) -> u64 {
    totals.entry_count + 4 * totals.height.0
}

/// Whether the top layer of `ledger`, which followed `before`, is a checkpoint. It follows from the ledger alone,
/// so that validators have the same snapshots to attest. They are spaced by the number of live coins, which keeps
/// both their cost for each payment and the replay at a start in bounds.
pub(crate) fn is_reached(before: &Totals, ledger: &Ledger) -> bool {
    let spacing = spacing(ledger.live().len());
    work(before) / spacing != work(ledger.top().totals()) / spacing
}

impl Consensus {
    /// Round, position and head stay. They are what the validator has signed, and the ledger does not change that.
    pub(crate) fn leap(&mut self, ledger: Ledger, out: &mut Actions) {
        if ledger.top().height() > self.tree.ordered_height() {
            out.effect(Effect::Leap(ledger.clone()));
            self.tree.leap(ledger);
            self.pool.leap();
            self.peers.iter_mut().for_each(|peer| peer.fetch_at = None);
        }
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::Height;

    use super::*;

    /// Validators of two versions that disagreed on this would have no snapshot in common.
    #[test]
    fn checkpoints_stay_where_they_are() {
        assert_eq!(work(&Totals { height: Height(10), entry_count: 3, ..Totals::default() }), 43);
        assert_eq!([0, 8193, 8194, 100_000].map(spacing), [4096, 4096, 8192, 65_536]);
    }
}
