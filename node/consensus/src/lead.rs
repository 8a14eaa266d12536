//! Leading a round: one block on a proof, or one proposal when the permits disagree.
//!
//! A leader that has sent an early block signs no other. If that gets no proof, it proposes.

use permit_ledger::{Block, BlockId, Body, Permit, Position, Proof, Proposal, Seat, Verified};

use crate::action::Actions;
use crate::clock::{LEADER_DELTAS, ROUND_DELTAS};
use crate::peer::Held;
use crate::{Consensus, Evidence, Message};

pub(crate) const OWN: &str = "a validator's own result is valid";

impl Consensus {
    pub(crate) fn on_permit(
        &mut self,
        from: Seat,
        permit: Permit,
        evidence: Option<Evidence>,
        out: &mut Actions,
    ) {
        if permit.signer == self.me.seat && self.me.verifier.verify(permit.clone()).is_ok() {
            self.note_signers(permit.round, [permit.signer], out);
        }
        if let Some(evidence) = evidence {
            self.on_evidence(from, evidence, out);
        }
        let is_newest =
            self.peers[from.index()].permit.as_ref().is_none_or(|held| held.permit.round < permit.round);
        let is_for_me = permit.round >= self.state.round && self.leader_of(permit.round) == self.me.seat;
        if permit.signer != from || !is_newest || !is_for_me {
            return;
        }
        let Ok(permit) = self.me.verifier.verify(permit).map(Verified::into_inner) else { return };
        if self.is_catching_up() || !self.is_voting() {
            self.send(from, Message::Decline(permit.round), out);
        }
        let bare = permit.bare(self.epoch_id());
        self.peers[from.index()].permit = Some(Held { permit, bare: bare.clone() });
        self.form_seal(&bare, out);
    }

    /// Says whether it ended the round.
    pub(crate) fn lead(&mut self, out: &mut Actions) -> bool {
        if !self.is_leading() {
            return false;
        }
        if let Some(proof) = self.proof_to_build_on() {
            return self.build(proof, out);
        }
        let timed_out = self.clock.reached(self.turn.entered_at + self.backed_off(LEADER_DELTAS));
        if !timed_out && self.may_get_proof(&self.state.position) {
            if !self.has_led_early() {
                self.lead_early(out);
            }
            return false;
        }
        if !timed_out && !self.has_led_early() && self.may_get_proof(self.favourite()) {
            return false;
        }
        let usable = self.usable_permits();
        if usable.len() >= self.quorum() {
            self.propose(usable, out);
            return true;
        }
        if self.clock.reached(self.turn.remind_at) {
            let pause = self.backed_off(LEADER_DELTAS).max(self.me.pace() * LEADER_DELTAS);
            self.turn.remind_at = self.clock.wake_in(pause);
            for seat in
                self.others().filter(|seat| self.peers[seat.index()].permit_for(self.state.round).is_none())
            {
                self.show_evidence(seat, out);
            }
        }
        false
    }

    pub(crate) fn is_leading(&self) -> bool {
        self.turn.may_lead && self.is_voting() && self.leader_of(self.state.round) == self.me.seat
    }

    fn permits(&self) -> impl Iterator<Item = &Held> {
        self.peers.iter().filter_map(|peer| peer.permit_for(self.state.round))
    }

    /// The position with the most permits.
    fn favourite(&self) -> &Position {
        let mut positions: Vec<_> = self.permits().map(|held| &held.permit.position).collect();
        positions.sort_unstable();
        let largest = positions.chunk_by(|a, b| a == b).max_by_key(|same| same.len());
        largest.map_or(&self.state.position, |same| same[0])
    }

    /// Whether those who have not permitted another position are a quorum.
    fn may_get_proof(&self, position: &Position) -> bool {
        let against = self.permits().filter(|held| held.permit.position != *position).count();
        self.committee_size() - against >= self.quorum()
    }

    fn proof_to_build_on(&self) -> Option<Proof> {
        self.proof(self.state.round, self.favourite()).filter(|_| !self.has_led_early())
    }

    /// The blocks that the leader needs, as far as the permit of `from` names them: the layer that has a
    /// proof, and short of a proof the head, which a merge may have to hold.
    pub(crate) fn needed_to_lead(&self, from: Seat) -> Option<(Vec<BlockId>, &Held)> {
        let held = self.peers[from.index()].permit_for(self.state.round).filter(|_| self.is_leading())?;
        if self.tree.holds(&held.bare.head)
            && held.permit.position.blocks().iter().all(|id| self.tree.holds(id))
        {
            return None;
        }
        if let Some(Proof { position, .. }) = self.proof_to_build_on() {
            return (held.permit.position == position).then(|| (position.blocks().to_vec(), held));
        }
        (!self.is_usable(held, self.newest_valid_head())).then(|| (vec![held.bare.head], held))
    }

    fn newest_valid_head(&self) -> Option<&Held> {
        let valid = self.permits().filter(|held| self.tree.holds(&held.bare.head));
        valid.max_by_key(|held| (held.permit.head.round(), held.bare.head))
    }

    /// A head is usable if it is valid, or falls outside the merge whatever it is.
    fn is_usable(&self, held: &Held, newest: Option<&Held>) -> bool {
        let head = &held.permit.head;
        let is_outside = |newest: &Held| {
            let is_older = (head.round(), held.bare.head) < (newest.permit.head.round(), newest.bare.head);
            is_older && head.parents() != newest.permit.head.parents()
        };
        self.tree.holds(&held.bare.head) || newest.is_some_and(is_outside)
    }

    fn usable_permits(&self) -> Vec<Permit> {
        let newest = self.newest_valid_head();
        self.permits().filter(|held| self.is_usable(held, newest)).map(|held| held.permit.clone()).collect()
    }

    fn propose(&mut self, permits: Vec<Permit>, out: &mut Actions) {
        let proposal = Proposal::sign(self.epoch_id(), &self.me.key, self.state.round, permits);
        self.broadcast(Message::Proposal(proposal.clone()), out);
        (self.turn.may_lead, self.proposed_in) = (false, self.proposed_in.max(Some(proposal.round)));
        let merge = proposal.merge(self.epoch_id());
        self.adopt(self.me.verifier.verify(proposal).expect(OWN), merge, out);
    }

    /// With nothing to do, the leader keeps its proof, so that the next payment goes out in a block at once.
    fn build(&mut self, proof: Proof, out: &mut Actions) -> bool {
        if !self.has_work() && !self.has_work_at(proof.position.blocks()) {
            // Timeouts alone must not let a Byzantine validator spin the rounds.
            let paced_until = self.turn.entered_at + self.backed_off(ROUND_DELTAS);
            if !self.is_urged() || !self.clock.reached(paced_until) {
                return false;
            }
        }
        let Some(block) = self.sign_block(proof) else { return false };
        self.send_block(self.others().chain(self.observers()), &block, out);
        self.turn.may_lead = false;

        let block = self.me.verifier.verify(block).expect(OWN);
        assert!(self.take_block(&block, out), "{OWN}");
        self.accept(&block, out);
        true
    }

    /// The amendment, the releases and thaws that fit and then the oldest payments, unless the blocks of the position
    /// are missing. On a closing layer it is empty.
    pub(crate) fn sign_block(&mut self, proof: Proof) -> Option<Block> {
        let (path, time_ms) = (self.tree.path(proof.position.blocks())?, self.stamp());
        let view = self.tree.ledger().view(path);
        let mut room = if view.top().is_closed() { 0 } else { self.chain().max_block_bytes() };
        let mut fits = |bytes: usize| room.checked_sub(bytes).map(|left| room = left).is_some();
        let releases =
            self.releases_on(view.top()).into_iter().take_while(|seal| fits(seal.bytes())).collect();
        let thaws = self.thaws.on(view.top()).take_while(|thaw| fits(thaw.bytes())).cloned().collect();
        let amendment = self.amendment_on(view.top()).cloned();
        let body = Body { payments: self.pool.select(&view, room), releases, thaws, amendment };
        Some(Block::build(self.epoch_id(), &self.me.key, proof, view.top(), body, time_ms))
    }
}
