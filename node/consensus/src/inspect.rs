//! What consensus shows of itself, to the API and to checkers.

use std::time::Duration;

use permit_ledger::epoch::Amendment;
use permit_ledger::{Block, BlockId, Height, Ledger, PublicKey, Seal, Seat, Transaction, Txid};

use crate::clock::ROUND_DELTAS;
use crate::wire::Wire;
use crate::{Consensus, Identity, PassedOver, Progress, State, Thaws};

/// A peer, as this validator sees it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PeerReport {
    /// Its key.
    pub key: PublicKey,
    /// What it last said of itself on this link, and how many layers it was behind this node then.
    pub progress: Option<(Progress, u64)>,
    /// Whether its link is too old for amendments.
    pub is_old: bool,
    /// Whether the link is up.
    pub connected: bool,
    /// Why this node does not wait for it as a leader, if it does not.
    pub passed_over: Option<PassedOver>,
    /// Its rounds that ended in a timeout certificate.
    pub missed_turns: u64,
    /// How far its clock is ahead of this node's, if its last block showed it to be far off either way.
    pub clock_ahead_ms: Option<i64>,
}

/// How much is in each table whose bound depends on the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Footprint {
    /// Blocks above the ordered ledger.
    pub blocks: usize,
    /// Applied layers above it.
    pub layers: usize,
    /// Seals.
    pub seals: usize,
    /// Pending payments.
    pub pending: usize,
    /// Payments from peers whose inputs are not known yet.
    pub orphans: usize,
}

impl Consensus {
    /// Who this validator is.
    pub fn identity(&self) -> &Identity {
        &self.me
    }

    /// Its round, position, head and evidence.
    pub fn state(&self) -> &State {
        &self.epoch.state
    }

    /// The ordered ledger.
    pub fn ledger(&self) -> &Ledger {
        self.tree.ledger()
    }

    /// The height of its position, or of the ledger if that is higher.
    pub fn height(&self) -> Height {
        let block = self.epoch.state.position.blocks().first().and_then(|id| self.tree.block(id));
        block.map_or(self.tree.ordered_height(), |block| block.height())
    }

    /// The valid blocks above the ordered ledger, lowest first.
    pub fn unordered_blocks(&self) -> Vec<Block> {
        let mut blocks: Vec<_> = self.tree.blocks().map(|block| Block::clone(block)).collect();
        blocks.sort_by_key(|block| (block.height(), block.round(), block.id()));
        blocks
    }

    /// The seal of one of those, or of a block with a frozen payment.
    pub fn seal(&self, block: &BlockId) -> Option<&Seal> {
        self.tree.seal(block)
    }

    /// The pending payments, oldest first. Those in unordered blocks are still among them.
    pub fn pending(&self) -> impl Iterator<Item = &Transaction> {
        self.mempool.iter()
    }

    /// One of them.
    pub fn pending_payment(&self, txid: &Txid) -> Option<&Transaction> {
        self.mempool.get(txid)
    }

    /// The amendment that waits for a block, or for its layer to be ordered.
    pub fn amendment(&self) -> Option<&Amendment> {
        self.epoch.amendment.get()
    }

    /// What it has gathered on the ledger's forks.
    pub fn thaws(&self) -> &Thaws {
        &self.thaws
    }

    /// How many more bytes of payments its own clients may submit.
    pub fn room_for_clients(&self) -> usize {
        self.mempool.room(self.me.seat)
    }

    /// How long its round timer has run, or `None` at rest.
    pub fn working_for(&self) -> Option<Duration> {
        self.epoch.turn.timer.running_since().map(|since| self.clock.now() - since)
    }

    /// How many rounds have begun since that of the highest sealed block.
    pub fn unsealed_rounds(&self) -> u64 {
        let sealed = self.tree.ordered_by().unwrap_or_default().max(self.me.chain().epoch().first_round());
        self.round().0.saturating_sub(sealed.0)
    }

    /// Whether those are more than a chain that works would need. A Δ under the pace first has to double up to it.
    pub fn fails_to_seal(&self) -> bool {
        let doublings_to_pace = u64::from((self.me.pace().div_duration_f64(self.me.delta) as u64).ilog2());
        let allowed =
            4 * self.me.committee_size() as u64 + 4 + doublings_to_pace * self.rounds_per_doubling();
        self.unsealed_rounds() > allowed
    }

    /// The length of the round timer, with its doublings.
    pub fn round_timer(&self) -> Duration {
        self.backed_off(ROUND_DELTAS)
    }

    /// How many rounds it has seen end in a timeout certificate since it started.
    pub fn timeouts(&self) -> u64 {
        self.links.missed_turns()
    }

    /// What it knows of a seat. It counts as connected to itself.
    pub fn peer(&self, seat: Seat) -> Option<PeerReport> {
        let peer = self.links.get(seat)?;
        let is_me = seat == self.me.seat;
        Some(PeerReport {
            key: peer.key,
            progress: if is_me { Some((self.progress(), 0)) } else { peer.progress },
            is_old: !is_me && peer.wire < Wire::V2,
            connected: is_me || peer.connected,
            passed_over: self.passed_over(seat),
            missed_turns: peer.missed_turns,
            clock_ahead_ms: self.wall_clock.gap_to(&peer.clock),
        })
    }

    /// How many of a peer's messages were worth their check, though they changed nothing that is stored.
    pub fn useful_messages(&self, key: &PublicKey) -> u64 {
        self.links.seat_of(key).map_or(0, |seat| self.links[seat].useful_messages)
    }

    /// How much it holds.
    pub fn footprint(&self) -> Footprint {
        Footprint {
            blocks: self.tree.blocks().count(),
            layers: self.tree.layer_count(),
            seals: self.tree.seals().count(),
            pending: self.mempool.len(),
            orphans: self.mempool.orphan_count(),
        }
    }
}
