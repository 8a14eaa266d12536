//! Showing peers the newest evidence and seal, so that one that has missed something can catch up.

use permit_ledger::{PublicKey, Seal, Seat};

use crate::action::Actions;
use crate::clock::SWAP_DELTAS;
use crate::wire::Wire;
use crate::{Consensus, Evidence, Identity, Message, Time};

/// When it next swaps with all.
pub(crate) struct SwapTimer(Time);

impl SwapTimer {
    pub(crate) fn new(me: &Identity, now: Time) -> Self {
        Self(now + me.delta * SWAP_DELTAS)
    }

    /// For a Δ that may have shrunk.
    pub(crate) fn hasten(&mut self, me: &Identity, now: Time) {
        self.0 = self.0.min(Self::new(me, now).0);
    }
}

impl Consensus {
    /// What a rejoining validator has may be older than what it once held, and would mislead another that rejoins.
    /// An observer would not be listened to.
    fn evidence_to_show(&self) -> Option<Message> {
        self.is_voting().then(|| Message::Evidence(self.epoch.state.evidence.clone()))
    }

    pub(crate) fn show_evidence(&self, peer: Seat, out: &mut Actions) {
        if let Some(evidence) = self.evidence_to_show() {
            self.links.send(peer, evidence, out);
        }
    }

    pub(crate) fn show_evidence_to_all(&self, out: &mut Actions) {
        if let Some(evidence) = self.evidence_to_show() {
            self.links.broadcast(evidence, out);
        }
    }

    pub(crate) fn swap_if_due(&mut self, out: &mut Actions) {
        if !self.clock.reached(self.swap.0) {
            return;
        }
        self.swap.0 = self.clock.wake_in(self.me.delta * SWAP_DELTAS);
        self.tell_progress(self.links.everyone(), out);
        self.show_evidence_to_all(out);
        let seals = self.highest_seal();
        if !seals.is_empty() {
            self.links.broadcast(Message::Pending(Vec::new(), seals), out);
        }
    }

    pub(crate) fn greet(&mut self, key: PublicKey, wire: Wire, out: &mut Actions) {
        let is_known = self.links.seat_of(&key).is_some();
        let Some(peer) = self.links.connect(key, wire) else { return };
        if !is_known {
            self.epoch.vacate(peer);
        }
        self.epoch.fetcher.stop_asking(peer);
        self.hear(&key);
        self.repeat_all(peer, out);
    }

    /// Says again whatever a peer may have missed, while the link was down or it was in an earlier epoch.
    pub(crate) fn repeat_all(&mut self, peer: Seat, out: &mut Actions) {
        self.tell_progress([peer], out);
        self.ask_for_testimonies_soon();
        self.return_votes(peer, out);
        match self.epoch.timeouts.of(self.me.seat, self.round()).filter(|_| self.is_voting()) {
            Some(timeout) => {
                self.links.send(peer, Message::Timeout(timeout, self.epoch.state.evidence.clone()), out)
            }
            None => self.show_evidence(peer, out),
        }
        if peer == self.leader() {
            self.repeat_permit(out);
        }
        self.send_vote([peer], out);
        self.send_pending_to(peer, out);
    }

    /// Evidence that comes by itself: on connecting, at the slow interval, or from a leader that lacks permits.
    pub(crate) fn on_swap(&mut self, from: Seat, evidence: Option<Evidence>, out: &mut Actions) {
        let is_news = evidence.as_ref().is_some_and(|evidence| evidence.round() >= self.round());
        if let Some(evidence) = evidence {
            self.on_evidence(from, evidence, out);
        }
        let asks_for_permit = !is_news && from == self.leader();
        if asks_for_permit && self.epoch.replies.allow_reply(from, self.clock.now()) {
            self.repeat_permit(out);
        }
    }

    /// An observer may have no link to the leader. With the evidence it can fetch the block.
    pub(crate) fn tell_outsiders(&self, out: &mut Actions) {
        self.links.outsiders().into_iter().for_each(|seat| self.show_evidence(seat, out));
    }

    /// It goes with the evidence, which may leave a peer without blocks for as long as the network rests: a
    /// timeout certificate names none, and a peer that has lost its ledger file is in the round already.
    pub(crate) fn highest_seal(&self) -> Vec<Seal> {
        let seals = self.tree.seals().filter(|seal| self.tree.block(&seal.block).is_some());
        seals.max_by_key(|seal| seal.round).cloned().into_iter().collect()
    }
}
