//! Asking for missing blocks.
//!
//! A correct validator holds every block that it names, so each sender is asked for what it named itself,
//! and one that stalls delays only its own result. Answers run upward from what the asker has, so a block is
//! checked as it comes and nothing waits in memory for its parents, however long the gap.

use permit_ledger::{BlockId, Height, Seat};

use crate::action::Actions;
use crate::clock::FETCH_DELTAS;
use crate::limits::FETCH_HAVE_MAX;
use crate::wire::Wire;
use crate::{Consensus, Fetch, FetchedBlock, Message, Time};

/// Blocks this far above all that are at hand take several answers, which peers give in turn.
const FAR_HEIGHTS: u64 = 4;
/// A block that is merely on a slower link gets this part of Δ to arrive.
pub(crate) const GRACE_PARTS: u32 = 4;

#[derive(Default)]
pub(crate) struct Fetcher {
    /// The peer last asked for a far block, and until when its answer is awaited.
    far: Option<(Seat, Time)>,
    /// How many layers answers have ordered since the last accepted block.
    gained_layers: u64,
    /// When an answer last helped.
    gained_at: Time,
}

impl Fetcher {
    pub(crate) fn caught_up(&mut self) {
        self.gained_layers = 0;
    }
}

impl Consensus {
    /// The missing blocks that `from` named, and the height that it claims for them.
    fn wanted_from(&self, from: Seat) -> Option<(Vec<BlockId>, Height)> {
        // Any peer may have what lies under a handover, and nothing above it is of use before that.
        if let Some(handover) = self.next_handover() {
            let closing = (self.tree.missing(handover.closing_blocks()), Height(u64::MAX));
            return (self.peers[from.index()].wire >= Wire::V2).then_some(closing);
        }
        let awaited = self.peers[from.index()].awaited.as_ref().map(|awaited| awaited.needs());
        let to_lead = self
            .needed_to_lead(from)
            .map(|(ids, held)| (ids, held.permit.head.header().map_or(Height(0), |header| header.height)));
        // A seal gives no height, so its block counts as far.
        let sealed = (self.peers[from.index()].sealed.and_then(|id| self.tree.seal(&id)))
            .filter(|seal| self.tree.is_early(seal))
            .map(|seal| (vec![seal.block], Height(u64::MAX)));
        let mut missing = awaited
            .into_iter()
            .chain(to_lead)
            .chain(sealed)
            .map(|(ids, height)| (self.tree.missing(&ids), height));
        missing.find(|(ids, _)| !ids.is_empty())
    }

    /// A block that was asked for stays wanted when its round ends. Where rounds are shorter than a fetch, it would
    /// otherwise be asked for and thrown away in every one.
    pub(crate) fn is_wanted(&self, id: &BlockId) -> bool {
        self.next_handover().is_some_and(|handover| handover.closing_blocks().contains(id))
            || (!self.tree.holds(id) && self.peers.iter().any(|peer| peer.was_asked_for(id)))
            || self.others().filter_map(|seat| self.wanted_from(seat)).any(|(ids, _)| ids.contains(id))
    }

    /// Whether it is more than a rotation behind. No peer can make it believe so: only ordered layers count.
    pub fn is_catching_up(&self) -> bool {
        self.fetcher.gained_layers > FAR_HEIGHTS + self.committee_size() as u64
            && self.clock.now() < self.fetcher.gained_at + self.me.pace() * 2 * FETCH_DELTAS
    }

    /// The highest block that a peer's result needs, by that peer's word.
    pub fn highest_named(&self) -> Option<Height> {
        let named = self.peers.iter().filter_map(|peer| Some(peer.awaited.as_ref()?.needs().1));
        named
            .chain([self.chain().terms().anchor_height()])
            .max()
            .filter(|height| *height > self.tree.ordered_height())
    }

    pub(crate) fn fetch_missing(&mut self, out: &mut Actions) {
        // The snapshot that is on its way makes the blocks needless.
        if self.is_loading_snapshot() {
            return;
        }
        let mut far = Vec::new();
        let guests = if self.next_handover().is_some() { self.observers() } else { Vec::new() };
        for seat in self.others().chain(guests) {
            let Some((want, height)) = self.wanted_from(seat).filter(|_| self.peers[seat.index()].connected)
            else {
                self.peers[seat.index()].fetch_at = None;
                continue;
            };
            let highest =
                self.tree.blocks().map(|block| block.height()).max().unwrap_or(self.tree.ordered_height());
            let grace_until = self.clock.now() + self.me.delta / GRACE_PARTS;
            if !self.clock.reached(*self.peers[seat.index()].fetch_at.get_or_insert(grace_until)) {
                continue;
            }
            if height.0 > highest.0 + FAR_HEIGHTS {
                far.push((seat, want));
            } else {
                self.ask(seat, want, out);
            }
        }
        if far.is_empty() || self.fetcher.far.is_some_and(|(_, until)| !self.clock.reached(until)) {
            return;
        }
        let last = self.fetcher.far.map(|(seat, _)| seat);
        let (seat, want) = far.swap_remove(far.iter().position(|(seat, _)| Some(*seat) > last).unwrap_or(0));
        self.fetcher.far = Some((seat, self.ask(seat, want, out)));
    }

    /// Gives the time at which to ask again.
    fn ask(&mut self, seat: Seat, want: Vec<BlockId>, out: &mut Actions) -> Time {
        let mut have: Vec<_> = self.tree.blocks().map(|block| (block.height(), block.id())).collect();
        have.sort_unstable_by(|a, b| b.cmp(a));
        have.truncate(FETCH_HAVE_MAX);
        self.peers[seat.index()].note_asked(&want);
        self.send(seat, Message::Fetch(Fetch { want, ordered: self.tree.ordered_height(), have }), out);
        self.turn.fetches[1] |= seat == self.leader_of(self.state.round);
        let again_at = self.clock.wake_in(self.me.pace() * FETCH_DELTAS);
        self.peers[seat.index()].fetch_at = Some(again_at);
        again_at
    }

    pub(crate) fn on_blocks(&mut self, from: Seat, blocks: Vec<FetchedBlock>, out: &mut Actions) {
        let (now, ordered_before) = (self.clock.now(), self.tree.ordered_height());
        let mut helped = false;
        if blocks.is_empty() {
            self.loader.note_empty_answer(now);
        }
        for FetchedBlock { block, proof } in blocks {
            if block.height() <= self.tree.ordered_height() || self.tree.holds(&block.id()) {
                continue;
            }
            let proof = proof.filter(|proof| proof.position.blocks().contains(&block.id()));
            let proof = proof.and_then(|proof| self.me.verifier.verify(proof).ok());
            if proof.is_none() && !self.is_wanted(&block.id()) {
                break;
            }
            self.note_arrival(from, &block);
            if !self.me.verifier.verify(block).is_ok_and(|block| self.take_block(&block, out)) {
                break;
            }
            if let Some(seal) = proof.and_then(|proof| proof.seal()) {
                self.take_seal(seal, out);
            }
            helped = true;
        }
        if helped {
            self.peers[from.index()].fetch_at = Some(now);
            self.fetcher.gained_layers += self.tree.ordered_height().0 - ordered_before.0;
            self.fetcher.gained_at = now;
            if !self.is_validator(self.me.seat) {
                self.tell_progress(self.others(), out);
            }
        }
        if let Some((_, until)) = self.fetcher.far.as_mut().filter(|(asked, _)| *asked == from) {
            *until = now;
        }
    }
}
