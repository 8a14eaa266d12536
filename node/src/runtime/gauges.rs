//! A few facts that one thread sets, and others read without waiting for consensus.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use permit_ledger::{Draft, Height};

use crate::consensus::{Consensus, Standing};
use crate::limits::POOL_ENTRY_OVERHEAD_BYTES;

pub(crate) struct Gauges {
    pool_room_bytes: AtomicUsize,
    is_voting: AtomicBool,
    is_loading: AtomicBool,
    first_at_peers: AtomicU64,
}

impl Gauges {
    pub(super) fn new() -> Self {
        let (is_voting, is_loading, first_at_peers) = Default::default();
        Self { pool_room_bytes: AtomicUsize::new(usize::MAX), is_voting, is_loading, first_at_peers }
    }

    pub(super) fn look_at(&self, consensus: &Consensus) {
        self.pool_room_bytes.store(consensus.room_for_clients(), Relaxed);
        self.is_voting.store(consensus.standing() == Standing::Voting, Relaxed);
    }

    pub(super) fn is_voting(&self) -> bool {
        self.is_voting.load(Relaxed)
    }

    /// Whether the node is looking for a snapshot or taking one.
    pub(crate) fn is_loading(&self) -> bool {
        self.is_loading.load(Relaxed)
    }

    pub(super) fn set_loading(&self, is_loading: bool) {
        self.is_loading.store(is_loading, Relaxed);
    }

    /// The height under which the validators were last found to have pruned.
    pub(crate) fn first_at_peers(&self) -> Height {
        Height(self.first_at_peers.load(Relaxed))
    }

    pub(super) fn set_first_at_peers(&self, height: Height) {
        self.first_at_peers.store(height.0, Relaxed);
    }

    /// Whether the pool is likely to have room left after `ahead` payments that are still being checked.
    /// Refusing before the check is what keeps an overloaded node at its full rate.
    pub(super) fn pool_has_room(&self, ahead: usize) -> bool {
        const TYPICAL_WEIGHT: usize = Draft::bytes_for(1, 2, 1) + POOL_ENTRY_OVERHEAD_BYTES;
        self.pool_room_bytes.load(Relaxed) > (ahead + 1) * TYPICAL_WEIGHT
    }
}
