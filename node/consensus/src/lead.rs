//! Leading a round: one block on a proof, or one proposal when the permits disagree.
//!
//! A leader that has sent an early block signs no other. If that gets no proof, it proposes.

use permit_ledger::{Block, BlockId, Permit, Position, Proof, Proposal, Seat, Verified};

use crate::action::Actions;
use crate::clock::{LEADER_DELTAS, ROUND_DELTAS};
use crate::permits::Held;
use crate::{Consensus, Evidence, Message, Time};

const OWN: &str = "a validator's own result is valid";

/// How far it is with a round that it leads.
#[derive(Default)]
pub(crate) struct Lead {
    /// It has given its result, or may have before a restart.
    is_finished: bool,
    /// When it may next ask for missing permits.
    remind_at: Time,
}

impl Lead {
    pub(crate) fn finish(&mut self) {
        self.is_finished = true;
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.is_finished
    }
}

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
            self.epoch.permits.newest_of(from).is_none_or(|held| held.permit.round < permit.round);
        let is_for_me = permit.round >= self.round() && self.me.leader_of(permit.round) == self.me.seat;
        if permit.signer != from || !is_newest || !is_for_me {
            return;
        }
        let Ok(permit) = self.me.verifier.verify(permit).map(Verified::into_inner) else { return };
        if self.is_catching_up() || !self.is_voting() {
            self.links.send(from, Message::Decline(permit.round), out);
        }
        let bare = permit.bare(self.me.epoch_id());
        self.epoch.permits.keep(Held { permit, bare: bare.clone() });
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
        let timed_out = self.clock.reached(self.epoch.state.entered_at() + self.backed_off(LEADER_DELTAS));
        if !timed_out && self.may_get_proof(&self.epoch.state.position) {
            if !self.has_led_early() {
                self.lead_early(out);
            }
            return false;
        }
        if !timed_out && !self.has_led_early() && self.may_get_proof(self.favourite()) {
            return false;
        }
        let usable: Vec<_> = self.epoch.permits.usable(self.round(), &self.tree).cloned().collect();
        if usable.len() >= self.me.quorum() {
            self.propose(usable, out);
            return true;
        }
        if self.clock.reached(self.epoch.turn.lead.remind_at) {
            let pause = self.backed_off(LEADER_DELTAS).max(self.me.pace() * LEADER_DELTAS);
            self.epoch.turn.lead.remind_at = self.clock.wake_in(pause);
            for seat in
                self.links.others().filter(|seat| self.epoch.permits.of(*seat, self.round()).is_none())
            {
                self.show_evidence(seat, out);
            }
        }
        false
    }

    pub(crate) fn is_leading(&self) -> bool {
        !self.epoch.turn.lead.is_finished && self.is_voting() && self.leader() == self.me.seat
    }

    fn favourite(&self) -> &Position {
        self.epoch.permits.favourite(self.round()).unwrap_or(&self.epoch.state.position)
    }

    /// Whether those who have not permitted another position are a quorum.
    fn may_get_proof(&self, position: &Position) -> bool {
        self.me.committee_size() - self.epoch.permits.against(self.round(), position) >= self.me.quorum()
    }

    fn proof_to_build_on(&self) -> Option<Proof> {
        self.proof(self.round(), self.favourite()).filter(|_| !self.has_led_early())
    }

    /// The blocks that the leader needs, as far as the permit of `from` names them: the layer that has a
    /// proof, and short of a proof the head, which a merge may have to hold.
    pub(crate) fn needed_to_lead(&self, from: Seat) -> Option<(Vec<BlockId>, &Held)> {
        let held = self.epoch.permits.of(from, self.round()).filter(|_| self.is_leading())?;
        if self.tree.holds(&held.bare.head)
            && held.permit.position.blocks().iter().all(|id| self.tree.holds(id))
        {
            return None;
        }
        if let Some(Proof { position, .. }) = self.proof_to_build_on() {
            return (held.permit.position == position).then(|| (position.blocks().to_vec(), held));
        }
        let is_usable =
            self.epoch.permits.usable(self.round(), &self.tree).any(|permit| permit.signer == from);
        (!is_usable).then(|| (vec![held.bare.head], held))
    }

    fn propose(&mut self, permits: Vec<Permit>, out: &mut Actions) {
        let proposal = Proposal::sign(self.me.epoch_id(), &self.me.key, self.round(), permits);
        self.links.broadcast(Message::Proposal(proposal.clone()), out);
        self.epoch.turn.lead.finish();
        self.epoch.early.note_proposal(proposal.round);
        let merge = proposal.merge(self.me.epoch_id());
        self.adopt(self.me.verifier.verify(proposal).expect(OWN), merge, out);
    }

    /// With nothing to do, the leader keeps its proof, so that the next payment goes out in a block at once.
    fn build(&mut self, proof: Proof, out: &mut Actions) -> bool {
        if !self.has_work() && !self.pool_on(proof.position.blocks()).needs_block() {
            // Timeouts alone must not let a Byzantine validator spin the rounds.
            let paced_until = self.epoch.state.entered_at() + self.backed_off(ROUND_DELTAS);
            if !self.epoch.timeouts.is_urged(self.round()) || !self.clock.reached(paced_until) {
                return false;
            }
        }
        let Some(block) = self.sign_block(proof) else { return false };
        self.send_block(self.links.everyone(), &block, out);
        self.epoch.turn.lead.finish();

        let block = self.me.verifier.verify(block).expect(OWN);
        assert!(self.take_block(&block, out), "{OWN}");
        self.accept(&block, out);
        true
    }

    /// A block of pending entries, unless the blocks of the position are missing.
    pub(crate) fn sign_block(&mut self, proof: Proof) -> Option<Block> {
        self.tree.path(proof.position.blocks())?;
        let (bytes_max, time_ms) =
            (self.me.chain().max_block_bytes(), self.wall_clock.stamp(self.clock.now()));
        let pool = self.pool_on(proof.position.blocks());
        let (parents, body) = (pool.view().top().clone(), pool.body(bytes_max));
        Some(Block::build(self.me.epoch_id(), &self.me.key, proof, &parents, body, time_ms))
    }
}
