//! Who a node is, and the choices that are its own.

use std::time::Duration;

use permit_ledger::{Seat, SecretKey, Verifier};

use crate::limits::{ALL_TO_ALL_VALIDATORS_MAX, COMPACT_PAYMENTS_MIN};

/// Who a node is, and on which chain.
///
/// Observers have the seats after the committee's. Such a seat is one node's own name for a link: no key of the
/// chain belongs to it, so nothing that is signed in it counts.
#[derive(Debug, Clone)]
pub struct Identity {
    /// Knows the chain.
    pub verifier: Verifier,
    /// The seat that has the key, or for an observer the first one after the committee's.
    pub seat: Seat,
    /// The key.
    pub key: SecretKey,
    /// Δ, the bound on a message's delay.
    pub delta: Duration,
    /// How many observers it lets in. An observer counts itself.
    pub observers: usize,
    /// See [`Settings`].
    pub settings: Settings,
}

impl Identity {
    /// The committee's seats and the observers'.
    pub fn seat_count(&self) -> usize {
        self.verifier.chain().committee().size() + self.observers
    }
}

/// Where a validator's permits go. Validators that differ in this work together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Voting {
    /// To the round's leader alone, as in the paper: the fewest messages.
    ToLeader,
    /// To everyone, and as a leader it sends its block ahead of the proof: the fewest delays.
    AllToAll,
}

/// What a node may choose for itself.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// See [`Voting`].
    pub voting: Voting,
    /// It keeps no full history, so it loads a snapshot whenever its peers have pruned what it lacks.
    pub prunes: bool,
    /// It looks for a snapshot before it fetches any block.
    pub from_snapshot: bool,
    /// A block with this many payments goes out as a compact block.
    pub compact_payments_min: usize,
    /// For a simulation: the work between two checkpoints, in place of the spacing that real chains share.
    pub checkpoint_spacing: Option<u64>,
    /// For a simulated Byzantine validator, whose key others use too: it signs on when it learns of that.
    pub shares_key: bool,
}

impl Settings {
    /// The defaults for a committee of this size.
    pub fn new(validators: usize) -> Self {
        Self {
            voting: if validators <= ALL_TO_ALL_VALIDATORS_MAX { Voting::AllToAll } else { Voting::ToLeader },
            prunes: false,
            from_snapshot: false,
            compact_payments_min: COMPACT_PAYMENTS_MIN,
            checkpoint_spacing: None,
            shares_key: false,
        }
    }
}
