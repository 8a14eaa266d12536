//! Asking for missing blocks.
//!
//! A correct validator holds every block that it names, so each sender is asked for what it named itself,
//! and one that stalls delays only its own result. Answers run upward from what the asker has, so a block is
//! checked as it comes and nothing waits in memory for its parents, however long the gap.

use std::collections::{BTreeMap, VecDeque};

use permit_ledger::{BlockId, Height, Seat};

use crate::action::Actions;
use crate::clock::FETCH_DELTAS;
use crate::limits::{ASKED_BLOCKS_MAX, FETCH_HAVE_MAX};
use crate::wire::Wire;
use crate::{Consensus, Fetch, FetchedBlock, Message, Time};

/// Blocks this far above all that are at hand take several answers, which peers give in turn.
const FAR_HEIGHTS: u64 = 4;
/// A block that is merely on a slower link gets this part of Δ to arrive.
pub(crate) const GRACE_PARTS: u32 = 4;

#[derive(Default)]
struct Source {
    /// A block that it showed the seal of.
    sealed: Option<BlockId>,
    /// The blocks that it was last asked for, the oldest first.
    asked: VecDeque<BlockId>,
}

#[derive(Default)]
pub(crate) struct Fetcher {
    sources: BTreeMap<Seat, Source>,
    /// When each peer is next asked for the missing blocks that it named.
    ask_at: BTreeMap<Seat, Time>,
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

    pub(crate) fn note_sealed(&mut self, from: Seat, block: BlockId) {
        self.sources.entry(from).or_default().sealed = Some(block);
    }

    fn note_asked(&mut self, seat: Seat, ids: &[BlockId]) {
        let asked = &mut self.sources.entry(seat).or_default().asked;
        asked.retain(|id| !ids.contains(id));
        asked.extend(ids);
        asked.drain(..asked.len().saturating_sub(ASKED_BLOCKS_MAX));
    }

    /// Whatever the peer names from here on gets its grace first.
    pub(crate) fn stop_asking(&mut self, seat: Seat) {
        self.ask_at.remove(&seat);
    }

    pub(crate) fn forget(&mut self, seat: Seat) {
        self.sources.remove(&seat);
        self.stop_asking(seat);
    }
}

impl Consensus {
    /// The missing blocks that `from` named, and the height that it claims for them.
    fn wanted_from(&self, from: Seat) -> Option<(Vec<BlockId>, Height)> {
        // Any peer may have what lies under a handover, and nothing above it is of use before that.
        if let Some(handover) = self.next_handover() {
            let closing = (self.tree.missing(handover.closing_blocks()), Height(u64::MAX));
            return (self.links[from].wire >= Wire::V2).then_some(closing);
        }
        let awaited = self.epoch.awaited.of(from).map(|awaited| awaited.needs());
        let to_lead = self
            .needed_to_lead(from)
            .map(|(ids, held)| (ids, held.permit.head.header().map_or(Height(0), |header| header.height)));
        // A seal gives no height, so its block counts as far.
        let sealed =
            (self.epoch.fetcher.sources.get(&from).and_then(|source| self.tree.seal(&source.sealed?)))
                .filter(|seal| self.tree.is_unmatched(seal))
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
            || (!self.tree.holds(id)
                && self.epoch.fetcher.sources.values().any(|source| source.asked.contains(id)))
            || self.links.others().filter_map(|seat| self.wanted_from(seat)).any(|(ids, _)| ids.contains(id))
    }

    /// Whether it is more than a rotation behind. No peer can make it believe so: only ordered layers count.
    pub fn is_catching_up(&self) -> bool {
        self.epoch.fetcher.gained_layers > FAR_HEIGHTS + self.me.committee_size() as u64
            && self.clock.now() < self.epoch.fetcher.gained_at + self.me.pace() * 2 * FETCH_DELTAS
    }

    /// The highest block that a peer's result needs, by that peer's word.
    pub fn highest_named(&self) -> Option<Height> {
        self.epoch
            .awaited
            .highest_needed()
            .max(Some(self.me.chain().terms().anchor_height()))
            .filter(|height| *height > self.tree.ordered_height())
    }

    pub(crate) fn fetch_missing(&mut self, out: &mut Actions) {
        // The snapshot that is on its way makes the blocks needless.
        if self.is_loading_snapshot() {
            return;
        }
        let mut far = Vec::new();
        let outsiders = if self.next_handover().is_some() { self.links.outsiders() } else { Vec::new() };
        for seat in self.links.others().chain(outsiders) {
            let Some((want, height)) = self.wanted_from(seat).filter(|_| self.links[seat].connected) else {
                self.epoch.fetcher.stop_asking(seat);
                continue;
            };
            let highest =
                self.tree.blocks().map(|block| block.height()).max().unwrap_or(self.tree.ordered_height());
            let grace_until = self.clock.now() + self.me.delta / GRACE_PARTS;
            if !self.clock.reached(*self.epoch.fetcher.ask_at.entry(seat).or_insert(grace_until)) {
                continue;
            }
            if height.0 > highest.0 + FAR_HEIGHTS {
                far.push((seat, want));
            } else {
                self.ask(seat, want, out);
            }
        }
        if far.is_empty() || self.epoch.fetcher.far.is_some_and(|(_, until)| !self.clock.reached(until)) {
            return;
        }
        let last = self.epoch.fetcher.far.map(|(seat, _)| seat);
        let (seat, want) = far.swap_remove(far.iter().position(|(seat, _)| Some(*seat) > last).unwrap_or(0));
        self.epoch.fetcher.far = Some((seat, self.ask(seat, want, out)));
    }

    /// Gives the time at which to ask again.
    fn ask(&mut self, seat: Seat, want: Vec<BlockId>, out: &mut Actions) -> Time {
        let mut have: Vec<_> = self.tree.blocks().map(|block| (block.height(), block.id())).collect();
        have.sort_unstable_by(|a, b| b.cmp(a));
        have.truncate(FETCH_HAVE_MAX);
        self.epoch.fetcher.note_asked(seat, &want);
        self.links.send(seat, Message::Fetch(Fetch { want, ordered: self.tree.ordered_height(), have }), out);
        if seat == self.leader() {
            self.epoch.turn.timing.note_fetch_from_leader();
        }
        let again_at = self.clock.wake_in(self.me.pace() * FETCH_DELTAS);
        self.epoch.fetcher.ask_at.insert(seat, again_at);
        again_at
    }

    pub(crate) fn on_blocks(&mut self, from: Seat, blocks: Vec<FetchedBlock>, out: &mut Actions) {
        let (now, ordered_before) = (self.clock.now(), self.tree.ordered_height());
        let mut helped = false;
        if blocks.is_empty() {
            self.epoch.transfer.note_empty_answer(now);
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
            self.epoch.fetcher.ask_at.insert(from, now);
            self.epoch.fetcher.gained_layers += self.tree.ordered_height().0 - ordered_before.0;
            self.epoch.fetcher.gained_at = now;
            if !self.me.is_validator() {
                self.tell_progress(self.links.others(), out);
            }
        }
        if let Some((_, until)) = self.epoch.fetcher.far.as_mut().filter(|(asked, _)| *asked == from) {
            *until = now;
        }
    }
}
