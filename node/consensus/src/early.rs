//! Early blocks. A header does not commit to its proof, so a leader may send its block as it enters the round. The
//! others form the proof from the votes, which arrive with the block, and so there is a block in every delay.
//!
//! Nothing is accepted, stored, fetched for or passed on until it has a proof. From then on it is an ordinary block.

use permit_ledger::{Block, EarlyBlock, Position, Proof, Seat, Verified};

use crate::action::Actions;
use crate::lead::OWN;
use crate::peer::Awaited;
use crate::{Consensus, Evidence, Message, Voting};

impl Consensus {
    /// As the leader, and still without a proof: signs the round's one block now, if that is likely to pay.
    pub(crate) fn lead_early(&mut self, out: &mut Actions) {
        let (round, position) = (self.state.round, self.state.position.clone());
        // Where permits are split, a Byzantine validator could complete an early block's proof for some, each time just
        // before the leader gives up, and keep them split.
        let rotation = self.committee_size() as u64;
        let is_calm = self.doublings() == 0
            && self.proposed_in.is_none_or(|proposed| round.0 > proposed.0.saturating_add(rotation));
        // Short of a quorum of voters nobody could form the proof, and the body would be cut sooner for nothing.
        let voters = self.peers.iter().filter(|peer| peer.has_voted_since(round.previous())).count();
        let pays = round.in_epoch() > 0 && is_calm && voters >= self.quorum();
        let is_able = self.me.voting() == Voting::AllToAll && matches!(position, Position::Tip(_));
        if !pays || !is_able || !self.has_work() {
            return;
        }
        let Some(block) = self.sign_block(Proof { round, position, votes: Vec::new() }) else { return };
        self.send_block(self.others().filter(|seat| self.takes_votes(*seat)), &block, out);
        let own = &mut self.peers[self.me.seat.index()];
        (own.early, own.early_round) =
            (Some(self.me.verifier.verify(EarlyBlock(block)).expect(OWN)), Some(round));
    }

    /// Whether this validator has signed an early block in its present round.
    pub(crate) fn has_led_early(&self) -> bool {
        self.peers[self.me.seat.index()].early_round == Some(self.state.round)
    }

    /// Holds the first early block of the leader of this round or the next. That does not use up the leader's one
    /// try in the round, since it may still have to propose.
    pub(crate) fn on_early_block(&mut self, from: Seat, block: Block, out: &mut Actions) {
        let round = block.round();
        if from != self.leader_of(round) || !(self.state.round..=self.state.round.next()).contains(&round) {
            return;
        }
        let Ok(signed) = self.me.verifier.verify(block.proven().signed.clone()) else { return };
        self.check_equivocation(&signed, false, out);
        let leader = &mut self.peers[from.index()];
        if leader.early_round < Some(round) {
            (leader.early, leader.early_round) =
                (self.me.verifier.verify(EarlyBlock(block)).ok(), Some(round));
            leader.useful_messages += u64::from(leader.early.is_some());
        }
    }

    /// Joins an early block with its proof, from the permits at hand or from a peer's evidence. Says whether it did.
    pub(crate) fn complete_early(&mut self, out: &mut Actions) -> bool {
        let mut leaders =
            [self.state.round, self.state.round.next()].into_iter().map(|round| self.leader_of(round));
        let Some((leader, block)) = leaders.find_map(|leader| Some((leader, self.completed(leader)?))) else {
            return false;
        };
        self.peers[leader.index()].early = None;
        if leader == self.me.seat {
            // A Byzantine validator may have left some of the others short of a quorum.
            let (served, rest): (Vec<_>, Vec<_>) = self.others().partition(|seat| self.takes_votes(*seat));
            self.send_to_all(served, Message::Evidence(Some(Evidence::Block(block.proven().clone()))), out);
            self.send_block(rest.into_iter().chain(self.observers()), &block, out);
            self.turn.may_lead = false;
            if self.take_block(&block, out) {
                self.accept(&block, out);
            }
        } else {
            self.take_header(&block.proven_header(), out);
            self.on_checked_block(leader, block, out);
        }
        true
    }

    fn completed(&self, leader: Seat) -> Option<Verified<Block>> {
        // Its own proof is a result, which it may not give after a proposal, or while it rejoins.
        let may_complete = leader != self.me.seat || self.is_leading();
        let early = self.peers[leader.index()].early.as_ref().filter(|_| may_complete)?;
        let header = early.0.header();
        let shown = self.peers.iter().find_map(|peer| match &peer.awaited {
            Some(Awaited::Header(proven)) if proven.signed.header == *header => Some(proven.proof()),
            _ => None,
        });
        let formed = || self.me.verifier.verify(self.proof(header.round, &header.position)?).ok();
        early.with_proof(shown.or_else(formed)?)
    }
}
