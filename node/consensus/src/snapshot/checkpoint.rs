//! The heights at which every node takes a snapshot.

use permit_ledger::{Ledger, Totals};

use crate::limits::CHECKPOINT_WORK_MIN;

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
pub(crate) fn is_reached(before: &Totals, ledger: &Ledger, fixed_spacing: Option<u64>) -> bool {
    let spacing = fixed_spacing.unwrap_or_else(|| spacing(ledger.live().len()));
    work(before) / spacing != work(ledger.top().totals()) / spacing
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
