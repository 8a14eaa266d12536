//! Early blocks. A header does not commit to its proof, so a leader may send its block as it enters the round. The
//! others form the proof from the votes, which arrive with the block, and so there is a block in every delay.
//!
//! Nothing is accepted, stored, fetched for or passed on until it has a proof. From then on it is an ordinary block.

use std::collections::BTreeMap;

use permit_ledger::{Block, EarlyBlock, Position, Proof, Round, Seat, Verified};

use crate::action::Actions;
use crate::{Consensus, Evidence, Message, Voting};

#[derive(Default)]
pub(crate) struct EarlyBlocks {
    /// By leader, this validator too.
    held: BTreeMap<Seat, Verified<EarlyBlock>>,
    /// The last round in which each leader sent one.
    sent_in: BTreeMap<Seat, Round>,
    /// The highest round that it has seen a proposal for.
    proposed_in: Option<Round>,
}

impl EarlyBlocks {
    /// A bad block is the leader's one early block of the round too.
    fn keep(&mut self, leader: Seat, round: Round, block: Option<Verified<EarlyBlock>>) {
        self.sent_in.insert(leader, round);
        match block {
            Some(block) => self.held.insert(leader, block),
            None => self.held.remove(&leader),
        };
    }

    pub(crate) fn drop_before(&mut self, round: Round) {
        self.held.retain(|_, early| early.0.round() >= round);
    }

    pub(crate) fn has_seen_proposal_since(&self, round: Round) -> bool {
        self.proposed_in >= Some(round)
    }

    pub(crate) fn note_proposal(&mut self, round: Round) {
        self.proposed_in = self.proposed_in.max(Some(round));
    }
}

impl Consensus {
    /// As the leader, and still without a proof: signs the round's one block now, if that is likely to pay.
    pub(crate) fn lead_early(&mut self, out: &mut Actions) {
        let (round, position) = (self.round(), self.epoch.state.position.clone());
        // Where permits are split, a Byzantine validator could complete an early block's proof for some, each time just
        // before the leader gives up, and keep them split.
        let (rotation, proposed_in) = (self.me.committee_size() as u64, self.epoch.early.proposed_in);
        let is_calm = self.doublings() == 0
            && proposed_in.is_none_or(|proposed| round.0 > proposed.0.saturating_add(rotation));
        // Short of a quorum of voters nobody could form the proof, and the body would be cut sooner for nothing.
        let voters = self.epoch.permits.voters_since(round.previous());
        let pays = round.in_epoch() > 0 && is_calm && voters >= self.me.quorum();
        let is_able = self.me.voting() == Voting::AllToAll && matches!(position, Position::Tip(_));
        if !pays || !is_able || !self.has_work() {
            return;
        }
        let Some(block) = self.sign_block(Proof { round, position, votes: Vec::new() }) else { return };
        self.send_block(self.links.others().filter(|seat| self.links.takes_votes(*seat)), &block, out);
        let own = self.me.verifier.verify(EarlyBlock(block)).expect("a validator's own early block is valid");
        self.epoch.early.keep(self.me.seat, round, Some(own));
    }

    /// Whether this validator has signed an early block in its present round.
    pub(crate) fn has_led_early(&self) -> bool {
        self.epoch.early.sent_in.get(&self.me.seat) == Some(&self.round())
    }

    /// Holds the first early block of the leader of this round or the next. That does not use up the leader's one
    /// try in the round, since it may still have to propose.
    pub(crate) fn on_early_block(&mut self, from: Seat, block: Block, out: &mut Actions) {
        let round = block.round();
        if from != self.me.leader_of(round) || !(self.round()..=self.round().next()).contains(&round) {
            return;
        }
        let Ok(signed) = self.me.verifier.verify(block.proven().signed.clone()) else { return };
        self.equivocations.check(&signed, false, out);
        if self.epoch.early.sent_in.get(&from) < Some(&round) {
            let early = self.me.verifier.verify(EarlyBlock(block)).ok();
            if early.is_some() {
                self.links.credit(from);
            }
            self.epoch.early.keep(from, round, early);
        }
    }

    /// Joins an early block with its proof, from the permits at hand or from a peer's evidence. Says whether it did.
    pub(crate) fn complete_early(&mut self, out: &mut Actions) -> bool {
        let mut leaders =
            [self.round(), self.round().next()].into_iter().map(|round| self.me.leader_of(round));
        let Some((leader, block)) = leaders.find_map(|leader| Some((leader, self.completed(leader)?))) else {
            return false;
        };
        self.epoch.early.held.remove(&leader);
        if leader == self.me.seat {
            // A Byzantine validator may have left some of the others short of a quorum.
            let (served, rest): (Vec<_>, Vec<_>) =
                self.links.others().partition(|seat| self.links.takes_votes(*seat));
            let proof = Message::Evidence(Some(Evidence::Block(block.proven().clone())));
            self.links.send_to_all(served, proof, out);
            self.send_block(rest.into_iter().chain(self.links.outsiders()), &block, out);
            self.epoch.turn.lead.finish();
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
        let early = self.epoch.early.held.get(&leader).filter(|_| may_complete)?;
        let header = early.0.header();
        let formed = || self.me.verifier.verify(self.proof(header.round, &header.position)?).ok();
        early.with_proof(self.epoch.awaited.proof_for(header).or_else(formed)?)
    }
}
