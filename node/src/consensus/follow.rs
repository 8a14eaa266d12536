//! Following the leaders: accepting a block, adopting a proposal, and entering the next round.
//!
//! No result is tested against the validator's own position. Safety needs no such test, and with one a
//! validator can get stuck.

use permit_ledger::{
    Block, BlockId, Head, Permit, Position, Proposal, ProvenHeader, Round, Seal, Seat, Verified,
};

use super::action::Actions;
use super::clock::Turn;
use super::peer::{Awaited, Held};
use super::tree::{Ordered, Unplaced};
use super::{Action, Consensus, Durable, Effect, Evidence, Message, Notice};

impl Consensus {
    pub(super) fn on_block(&mut self, from: Seat, block: Block, out: &mut Actions) {
        // The proof comes first: it is cheap, and its seal confirms the parent whatever the body holds.
        let Ok(proven) = self.me.verifier.verify(block.proven().clone()) else { return };
        self.take_header(&proven, out);
        let in_time = self.may_await(from, block.round());
        if !in_time && !self.is_wanted(&block.id()) {
            return;
        }
        // A failure here condemns this delivery alone: the real block may come with the same id.
        let Ok(block) = self.me.verifier.verify(block) else { return };
        if in_time {
            self.peers[from.index()].awaited = Some(Awaited::Block(block));
        } else {
            self.take_block(&block, out);
        }
    }

    pub(super) fn on_evidence(&mut self, from: Seat, evidence: Evidence, out: &mut Actions) {
        let in_time = self.may_await(from, evidence.round());
        match evidence {
            Evidence::Block(proven) if in_time || !self.witness.has_seen(&proven.signed) => {
                let Ok(proven) = self.me.verifier.verify(proven) else { return };
                self.take_header(&proven, out);
                if in_time {
                    self.peers[from.index()].awaited = Some(Awaited::Header(proven));
                }
            }
            Evidence::Proposal(proposal) if in_time => {
                let Ok(proposal) = self.me.verifier.verify(proposal) else { return };
                let merge = proposal.merge(self.chain().id());
                self.peers[from.index()].awaited = Some(Awaited::Proposal(proposal, merge));
            }
            Evidence::Timeouts(certificate) if certificate.round >= self.state.round => {
                if let Ok(certificate) = self.me.verifier.verify(certificate) {
                    self.skip(certificate.into_inner(), out);
                }
            }
            _ => {}
        }
    }

    /// Evidence that comes by itself: on connecting, at the slow interval, or from a leader that lacks permits.
    pub(super) fn on_swap(&mut self, from: Seat, evidence: Option<Evidence>, out: &mut Actions) {
        let is_news = evidence.as_ref().is_some_and(|evidence| evidence.round() >= self.state.round);
        if let Some(evidence) = evidence {
            self.on_evidence(from, evidence, out);
        }
        let asks_for_permit = !is_news && from == self.leader_of(self.state.round);
        if asks_for_permit && self.peers[from.index()].allow_reply(self.clock.now(), self.me.delta) {
            self.send_permit(out);
        }
    }

    /// Says again whatever a peer may have missed while the link was down.
    pub(super) fn greet(&mut self, peer: Seat, out: &mut Actions) {
        let link = &mut self.peers[peer.index()];
        (link.connected, link.fetch_at) = (true, None);
        link.heard(self.clock.now());
        let evidence = self.state.evidence.clone();
        match self.peers[self.me.seat.index()].timeout_for(self.state.round) {
            Some(timeout) => out.send(peer, Message::Timeout(timeout, evidence)),
            None => out.send(peer, Message::Evidence(evidence)),
        }
        if peer == self.leader_of(self.state.round) {
            self.send_permit(out);
        }
        self.send_pending_to(peer, out);
    }

    /// A sender gets one try in a round, so it cannot make this node fetch one minted sibling after another.
    fn may_await(&self, from: Seat, round: Round) -> bool {
        let awaited = self.peers[from.index()].awaited.as_ref();
        round >= self.state.round && awaited.is_none_or(|awaited| awaited.round() < round)
    }

    /// Acts on the oldest awaited result whose blocks are at hand. Says whether there was one.
    pub(super) fn finish_awaited(&mut self, out: &mut Actions) -> bool {
        let is_ready = |awaited: &Awaited| {
            !matches!(awaited, Awaited::Refused(_)) && awaited.needs().0.iter().all(|id| self.tree.holds(id))
        };
        let ready = self.peers.iter().enumerate().filter_map(|(index, peer)| {
            peer.awaited.as_ref().filter(|awaited| is_ready(awaited)).map(|awaited| (awaited.round(), index))
        });
        let Some((round, index)) = ready.min() else { return false };
        match self.peers[index].awaited.replace(Awaited::Refused(round)) {
            Some(Awaited::Block(block)) if self.take_block(&block, out) => self.accept(&block, out),
            Some(Awaited::Header(proven)) => {
                if let Some(block) = self.tree.block(&proven.signed.header.id()).cloned() {
                    self.accept(&block, out);
                }
            }
            Some(Awaited::Proposal(proposal, merge)) => self.adopt(proposal, merge, out),
            _ => {}
        }
        true
    }

    /// Takes from a header what holds even if its block is late or invalid.
    fn take_header(&mut self, proven: &Verified<ProvenHeader>, out: &mut Actions) {
        if let Some(proof) = self.witness.see(proven) {
            out.notify(Notice::Equivocation(Box::new(proof)));
        }
        if let Some(seal) = proven.seal() {
            self.take_seal(seal, out);
        }
    }

    /// Adds a block to the tree. Says whether it is valid.
    pub(super) fn take_block(&mut self, block: &Verified<Block>, out: &mut Actions) -> bool {
        self.take_header(&block.proven_header(), out);
        match self.tree.insert(block) {
            Ok(true) => {
                out.push(Action::Keep(Block::clone(block)));
                out.notify(Notice::Block(Block::clone(block)));
                block.releases().for_each(|release| _ = self.take_seal(release, out));
                self.confirm(block.id(), out);
                true
            }
            Ok(false) => true,
            Err(Unplaced::Orphan) => false,
            Err(Unplaced::Invalid(error)) => {
                tracing::debug!(round = %block.round(), "the leader's block is invalid: {error}");
                false
            }
        }
    }

    /// Says whether the seal is new.
    pub(super) fn take_seal(&mut self, seal: Verified<Seal>, out: &mut Actions) -> bool {
        let block = seal.block;
        let is_new = self.tree.keep_seal(seal);
        if is_new {
            self.confirm(block, out);
        }
        is_new
    }

    /// The only commit rule: a block's seal confirms its payments, and orders every layer under it.
    fn confirm(&mut self, id: BlockId, out: &mut Actions) {
        let (Some(block), Some(seal)) = (self.tree.block(&id), self.tree.seal(&id)) else { return };
        let block = Block::clone(block);
        out.notify(Notice::Sealed(block.clone(), seal.clone()));
        let Ordered { layers, records, checkpoint } = self.tree.order_under(&block);
        if !records.is_empty() {
            out.effect(Effect::Order(records));
        }
        if let Some(ledger) = checkpoint {
            out.effect(Effect::Checkpoint(ledger));
        }
        for (payment, refusal) in layers.iter().flat_map(|layer| self.pool.settle(layer)) {
            out.notify(Notice::Rejected(payment, refusal));
        }
    }

    /// Accepts a valid block. The round is checked here, with the change of state: it may have moved on while
    /// the block's parents were fetched, and a head that went back would fork the chain.
    pub(super) fn accept(&mut self, block: &Verified<Block>, out: &mut Actions) {
        if block.round() < self.state.round {
            return;
        }
        self.state.position = Position::Tip(block.id());
        self.state.head = Head::Block(block.header().clone());
        self.fetcher.caught_up();
        self.finish_rejoining(block.round());
        self.enter(Evidence::Block(block.proven().clone()), out);
        self.pool_payments_of(block);
    }

    /// Adopts a proposal's merge. The head stays: it protects a seal that nobody has shown yet.
    pub(super) fn adopt(&mut self, proposal: Verified<Proposal>, merge: Vec<BlockId>, out: &mut Actions) {
        if proposal.round < self.state.round || self.tree.path(&merge).is_none() {
            return;
        }
        self.state.position = Position::Merge(merge);
        self.enter(Evidence::Proposal(proposal.into_inner()), out);
        self.pool_unordered_payments();
    }

    /// Enters the round after the one that `evidence` ended.
    pub(super) fn enter(&mut self, evidence: Evidence, out: &mut Actions) {
        self.state.round = evidence.round().next();
        self.state.evidence = Some(evidence);
        self.turn = Turn::new(self.clock.now());
        for peer in &mut self.peers {
            if peer.awaited.take_if(|awaited| awaited.round() < self.state.round).is_some() {
                peer.fetch_at = None;
            }
        }
        self.announce(out);
        self.tell_observers(out);
    }

    /// Makes the state durable, and only then permits the leader.
    pub(super) fn announce(&mut self, out: &mut Actions) {
        let seals = self.tree.seals().filter(|seal| !self.tree.is_early(seal)).cloned().collect();
        let is_rejoining = self.survey.is_some();
        out.push(Action::Persist(Durable { state: self.state.clone(), seals, is_rejoining }));
        self.send_permit(out);
    }

    fn send_permit(&mut self, out: &mut Actions) {
        if !self.is_voting() {
            return;
        }
        let (chain, state, me) = (self.chain().id(), &self.state, &self.me);
        let permit =
            Permit::sign(chain, me.seat, &me.key, state.round, state.position.clone(), state.head.clone());
        match self.leader_of(state.round) {
            leader if leader == me.seat => {
                self.peers[leader.index()].permit = Some(Held { head: permit.head.id(chain), permit });
            }
            leader => out.send(leader, Message::Permit(permit, state.evidence.clone())),
        }
    }
}
