//! Leading a round: one block on a proof, or one proposal when the permits disagree.

use permit_ledger::limits::HEADER_NUMBER_MAX;
use permit_ledger::{Block, BlockId, Body, Permit, Position, Proof, Proposal, Seal, Seat, Verified};

use crate::action::Actions;
use crate::clock::{LEADER_DELTAS, ROUND_DELTAS};
use crate::peer::Held;
use crate::{Consensus, Evidence, Message};

const OWN: &str = "a validator's own result is valid";

impl Consensus {
    pub(crate) fn on_permit(
        &mut self,
        from: Seat,
        permit: Permit,
        evidence: Option<Evidence>,
        out: &mut Actions,
    ) {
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
            out.send(from, Message::Decline(permit.round));
        }
        self.peers[from.index()].permit = Some(Held { head: permit.head.id(self.chain().id()), permit });
    }

    /// Says whether it ended the round.
    pub(crate) fn lead(&mut self, out: &mut Actions) -> bool {
        if !self.is_leading() {
            return false;
        }
        let (position, votes) = self.favourite();
        if votes >= self.quorum() {
            return self.build(position.clone(), out);
        }
        let unheard = self.committee_size() - self.permits().count();
        let timed_out = self.clock.reached(self.turn.entered_at + self.backed_off(LEADER_DELTAS));
        if !timed_out && votes + unheard >= self.quorum() {
            return false;
        }
        let usable = self.usable_permits();
        if usable.len() >= self.quorum() {
            self.propose(usable, out);
            return true;
        }
        if self.clock.reached(self.turn.remind_at) {
            self.turn.remind_at = self.clock.wake_in(self.backed_off(LEADER_DELTAS));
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

    /// The position with the most permits, and their number.
    fn favourite(&self) -> (&Position, usize) {
        let mut positions: Vec<_> = self.permits().map(|held| &held.permit.position).collect();
        positions.sort_unstable();
        let largest = positions.chunk_by(|a, b| a == b).max_by_key(|same| same.len());
        largest.map_or((&self.state.position, 0), |same| (same[0], same.len()))
    }

    /// The blocks that the leader needs, as far as the permit of `from` names them: the layer that has a
    /// proof, and short of a proof the head, which a merge may have to hold.
    pub(crate) fn needed_to_lead(&self, from: Seat) -> Option<(Vec<BlockId>, &Held)> {
        let held = self.peers[from.index()].permit_for(self.state.round).filter(|_| self.is_leading())?;
        if self.tree.holds(&held.head) && held.permit.position.blocks().iter().all(|id| self.tree.holds(id)) {
            return None;
        }
        let (position, votes) = self.favourite();
        if votes >= self.quorum() {
            return (held.permit.position == *position).then(|| (position.blocks().to_vec(), held));
        }
        (!self.is_usable(held, self.newest_valid_head())).then(|| (vec![held.head], held))
    }

    fn newest_valid_head(&self) -> Option<&Held> {
        let valid = self.permits().filter(|held| self.tree.holds(&held.head));
        valid.max_by_key(|held| (held.permit.head.round(), held.head))
    }

    /// A head is usable if it is valid, or falls outside the merge whatever it is.
    fn is_usable(&self, held: &Held, newest: Option<&Held>) -> bool {
        let head = &held.permit.head;
        let is_outside = |newest: &Held| {
            let is_older = (head.round(), held.head) < (newest.permit.head.round(), newest.head);
            is_older && head.parents() != newest.permit.head.parents()
        };
        self.tree.holds(&held.head) || newest.is_some_and(is_outside)
    }

    fn usable_permits(&self) -> Vec<Permit> {
        let newest = self.newest_valid_head();
        self.permits().filter(|held| self.is_usable(held, newest)).map(|held| held.permit.clone()).collect()
    }

    fn propose(&mut self, permits: Vec<Permit>, out: &mut Actions) {
        let proposal = Proposal::sign(self.chain().id(), &self.me.key, self.state.round, permits);
        out.broadcast(Message::Proposal(proposal.clone()));
        self.turn.may_lead = false;
        let merge = proposal.merge(self.chain().id());
        self.adopt(self.me.verifier.verify(proposal).expect(OWN), merge, out);
    }

    /// With nothing to do, the leader keeps its proof, so that the next payment goes out in a block at once.
    fn build(&mut self, position: Position, out: &mut Actions) -> bool {
        let permits = self.permits().map(|held| &held.permit);
        let mut proof = Proof::gather(self.chain().id(), self.state.round, position, permits);
        proof.votes.truncate(self.quorum());
        if let Some(seal) = proof.seal().filter(|seal| self.tree.wants_seal(seal)) {
            self.take_seal(self.me.verifier.verify(seal).expect(OWN), out);
        }
        let Some(path) = self.tree.path(proof.position.blocks()) else { return false };
        if !self.has_work() && !self.has_work_at(proof.position.blocks()) {
            // Timeouts alone must not let a Byzantine validator spin the rounds.
            let paced_until = self.turn.entered_at + self.backed_off(ROUND_DELTAS);
            if !self.is_urged() || !self.clock.reached(paced_until) {
                return false;
            }
        }

        let view = self.tree.ledger().view(path);
        let mut room = self.chain().max_block_bytes();
        let fits = |seal: &Seal| room.checked_sub(seal.bytes()).map(|left| room = left).is_some();
        let releases = self.releases_on(view.top()).into_iter().take_while(fits).collect();
        let body = Body { payments: self.pool.select(&view, room), releases };
        let time_ms = self.clock.now().as_millis().min(HEADER_NUMBER_MAX.into()) as u64;
        let block = Block::build(self.chain().id(), &self.me.key, proof, view.top(), body, time_ms);
        out.broadcast(Message::Block(block.clone()));
        self.turn.may_lead = false;

        let block = self.me.verifier.verify(block).expect(OWN);
        assert!(self.take_block(&block, out), "{OWN}");
        self.accept(&block, out);
        true
    }
}
