//! Following the leaders: accepting a block, or adopting a proposal.
//!
//! No result is tested against the validator's own position. Safety needs no such test, and with one a
//! validator can get stuck.

use permit_ledger::{Block, BlockId, Proposal, Round, Seat, Verified};

use crate::action::Actions;
use crate::awaited::Awaited;
use crate::round::Ending;
use crate::{Consensus, Evidence};

impl Consensus {
    pub(crate) fn on_block(&mut self, from: Seat, block: Block, out: &mut Actions) {
        self.note_arrival(from, &block);
        if block.proven().is_early() {
            return self.on_early_block(from, block, out);
        }
        // The proof comes first: it is cheap, and its seal confirms the parent whatever the body holds.
        let Ok(proven) = self.me.verifier.verify(block.proven().clone()) else { return };
        self.take_header(&proven, out);
        if !self.may_await(from, block.round()) && !self.is_wanted(&block.id()) {
            return;
        }
        // A failure here condemns this delivery alone: the real block may come with the same id.
        if let Ok(block) = self.me.verifier.verify(block) {
            self.on_checked_block(from, block, out);
        }
    }

    /// A block that comes too late is let go, unless some result rests on it or it was asked for.
    pub(crate) fn on_checked_block(&mut self, from: Seat, block: Verified<Block>, out: &mut Actions) {
        if self.may_await(from, block.round()) {
            self.keep_awaited(from, Awaited::Block(block));
        } else if self.is_wanted(&block.id()) {
            self.take_block(&block, out);
        }
    }

    pub(crate) fn on_evidence(&mut self, from: Seat, evidence: Evidence, out: &mut Actions) {
        let in_time = self.may_await(from, evidence.round());
        match evidence {
            Evidence::Block(proven) if in_time || !self.equivocations.has_seen(&proven.signed) => {
                let Ok(proven) = self.me.verifier.verify(proven) else { return };
                self.take_header(&proven, out);
                if in_time {
                    self.keep_awaited(from, Awaited::Header(proven));
                }
            }
            Evidence::Proposal(proposal)
                if in_time || !self.epoch.early.has_seen_proposal_since(proposal.round) =>
            {
                let Ok(proposal) = self.me.verifier.verify(proposal) else { return };
                self.epoch.early.note_proposal(proposal.round);
                self.note_signers(proposal.round, proposal.permits.iter().map(|permit| permit.signer), out);
                if in_time {
                    let merge = proposal.merge(self.me.epoch_id());
                    self.keep_awaited(from, Awaited::Proposal(proposal, merge));
                }
            }
            Evidence::Timeouts(certificate) if certificate.round >= self.round() => {
                if let Ok(certificate) = self.me.verifier.verify(certificate) {
                    self.note_signers(
                        certificate.round,
                        certificate.votes.iter().map(|vote| vote.signer),
                        out,
                    );
                    self.skip(certificate.into_inner(), false, out);
                }
            }
            _ => {}
        }
    }

    fn may_await(&self, from: Seat, round: Round) -> bool {
        round >= self.round() && self.epoch.awaited.has_try_left(from, round)
    }

    fn keep_awaited(&mut self, from: Seat, awaited: Awaited) {
        self.epoch.awaited.keep(from, awaited);
        self.links.credit(from);
    }

    /// Acts on the oldest awaited result whose blocks are at hand. Says whether there was one.
    pub(crate) fn finish_awaited(&mut self, out: &mut Actions) -> bool {
        let Some(ready) = self.epoch.awaited.take_ready(&self.tree) else { return false };
        match ready {
            Awaited::Block(block) if self.take_block(&block, out) => self.accept(&block, out),
            Awaited::Header(proven) => {
                if let Some(block) = self.tree.block(&proven.signed.header.id()).cloned() {
                    self.accept(&block, out);
                }
            }
            Awaited::Proposal(proposal, merge) => self.adopt(proposal, merge, out),
            Awaited::Block(_) | Awaited::Tried(_) => {}
        }
        true
    }

    /// Accepts a valid block. The round is checked here, with the change of state: it may have moved on while
    /// the block's parents were fetched, and a head that went back would fork the chain.
    pub(crate) fn accept(&mut self, block: &Verified<Block>, out: &mut Actions) {
        if block.round() < self.round() {
            return;
        }
        self.epoch.fetcher.caught_up();
        self.accepted.add(block.round(), block.id());
        self.finish_rejoining(block);
        self.enter(Ending::Block(block), out);
        self.pool_entries_of(block, out);
    }

    /// Adopts a proposal's merge.
    pub(crate) fn adopt(&mut self, proposal: Verified<Proposal>, merge: Vec<BlockId>, out: &mut Actions) {
        if proposal.round < self.round() || self.tree.path(&merge).is_none() {
            return;
        }
        self.enter(Ending::Proposal(proposal.into_inner(), merge), out);
        self.pool_unordered_entries(out);
    }
}
