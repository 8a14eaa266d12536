//! Who a node is, and the choices that are its own.

use std::time::Duration;

use permit_ledger::{Chain, EpochId, Round, Seat, SecretKey, Verifier};

use crate::clock::PACE_MIN;
use crate::limits::{ALL_TO_ALL_VALIDATORS_MAX, COMPACT_PAYMENTS_MIN};

/// Who a node is, and on which chain, as of that chain's newest epoch.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Identity {
    /// Knows the chain.
    pub verifier: Verifier,
    /// The seat that has the key, or for an observer the first one after the committee's.
    pub seat: Seat,
    /// The key.
    pub key: SecretKey,
    /// Δ, the bound on a message's delay.
    pub delta: Duration,
    /// See [`Settings`].
    pub settings: Settings,
}

impl Identity {
    /// `first_delta` is that of the genesis.
    pub fn new(verifier: Verifier, key: SecretKey, first_delta: Duration, settings: Settings) -> Self {
        let mut me = Self { verifier: verifier.clone(), seat: Seat(0), key, delta: first_delta, settings };
        me.follow(verifier);
        me
    }

    pub(crate) fn follow(&mut self, verifier: Verifier) {
        let terms = verifier.chain().terms();
        self.seat =
            terms.committee().seat_of(&self.key.public()).unwrap_or(Seat(terms.committee().size() as u8));
        if let Some(handover) = terms.opened_by() {
            self.delta = Duration::from_millis(handover.amendment.delta_ms.into());
        }
        self.verifier = verifier;
    }

    /// Δ, but at least 100 ms: the unit in which it repeats messages and waits for answers. With a tiny Δ the repeats
    /// would fill the links, and use up this node's CPU budget at its peers.
    pub fn pace(&self) -> Duration {
        self.delta.max(PACE_MIN)
    }

    /// Where its permits go.
    pub fn voting(&self) -> Voting {
        let is_small = self.committee_size() <= ALL_TO_ALL_VALIDATORS_MAX;
        self.settings.voting.unwrap_or(if is_small { Voting::AllToAll } else { Voting::ToLeader })
    }

    pub(crate) fn chain(&self) -> &Chain {
        self.verifier.chain()
    }

    pub(crate) fn epoch_id(&self) -> &EpochId {
        self.chain().terms().id()
    }

    pub(crate) fn committee_size(&self) -> usize {
        self.chain().committee().size()
    }

    pub(crate) fn quorum(&self) -> usize {
        self.chain().committee().quorum()
    }

    pub(crate) fn leader_of(&self, round: Round) -> Seat {
        self.chain().committee().leader(round)
    }

    pub(crate) fn is_validator(&self) -> bool {
        self.seat.index() < self.committee_size()
    }

    /// Each validator has a share of the pool, and so has this node.
    pub(crate) fn pool_sources(&self) -> usize {
        self.committee_size().max(self.seat.index() + 1)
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
    /// Without one, it depends on the size of the committee.
    pub voting: Option<Voting>,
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

impl Default for Settings {
    fn default() -> Self {
        Self {
            voting: None,
            prunes: false,
            from_snapshot: false,
            compact_payments_min: COMPACT_PAYMENTS_MIN,
            checkpoint_spacing: None,
            shares_key: false,
        }
    }
}
