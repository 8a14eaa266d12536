//! A few facts that one thread sets, and others read without waiting for consensus.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use permit_ledger::payment::Draft;

use crate::consensus::Consensus;
use crate::limits::POOL_ENTRY_OVERHEAD_BYTES;

pub(super) struct Gauges {
    pool_room_bytes: AtomicUsize,
}

impl Gauges {
    pub(super) fn new() -> Self {
        Self { pool_room_bytes: AtomicUsize::new(usize::MAX) }
    }

    pub(super) fn look_at(&self, consensus: &Consensus) {
        self.pool_room_bytes.store(consensus.room_for_clients(), Relaxed);
    }

    /// Whether the pool is likely to have room left after `ahead` payments that are still being checked.
    /// Refusing before the check is what keeps an overloaded node at its full rate.
    pub(super) fn pool_has_room(&self, ahead: usize) -> bool {
        const TYPICAL_WEIGHT: usize = Draft::bytes_for(1, 2, 1) + POOL_ENTRY_OVERHEAD_BYTES;
        self.pool_room_bytes.load(Relaxed) > (ahead + 1) * TYPICAL_WEIGHT
    }
}
