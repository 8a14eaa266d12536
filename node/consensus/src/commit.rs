//! Taking in blocks and seals, and what a seal makes final.

use permit_ledger::{Block, BlockId, ProvenHeader, Seal, Verified};

use crate::action::Actions;
use crate::tree::{Ordered, Unplaced};
use crate::{Action, Consensus, Effect, Notice};

impl Consensus {
    /// Takes from a header what holds even if its block is late or invalid.
    pub(crate) fn take_header(&mut self, proven: &Verified<ProvenHeader>, out: &mut Actions) {
        let round = proven.proof.round;
        self.equivocations.check(&proven.signed, true, out);
        let voters = proven.proof.votes.iter().map(|(vote, _)| vote.signer);
        self.note_signers(round, voters.chain([self.me.leader_of(round)]), out);
        if let Some(seal) = proven.seal() {
            self.take_seal(seal, out);
        }
    }

    /// Adds a block to the tree. Says whether it is valid.
    pub(crate) fn take_block(&mut self, block: &Verified<Block>, out: &mut Actions) -> bool {
        self.take_header(&block.proven_header(), out);
        match self.tree.insert(block, self.me.chain()) {
            Ok(true) => {
                out.push(Action::Keep(Block::clone(block)));
                out.notify(Notice::Block(Block::clone(block)));
                block.releases().for_each(|release| _ = self.take_seal(release, out));
                self.confirm(block.id(), out);
                self.close_epochs(out);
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
    pub(crate) fn take_seal(&mut self, seal: Verified<Seal>, out: &mut Actions) -> bool {
        let block = seal.block;
        let is_new = self.tree.keep_seal(seal);
        if is_new {
            self.confirm(block, out);
        }
        is_new
    }

    /// The only commit rule: a block's seal confirms its payments, and orders every layer under it, up to a
    /// closing one.
    fn confirm(&mut self, id: BlockId, out: &mut Actions) {
        let (Some(block), Some(seal)) = (self.tree.block(&id), self.tree.seal(&id)) else { return };
        let block = Block::clone(block);
        out.notify(Notice::Sealed(block.clone(), seal.clone()));
        match self.tree.handover_under(&block) {
            Some(handover) => self.handovers.note_made(handover),
            None => {
                let ordered = self.tree.order_under(&block);
                self.put_out(ordered, out);
            }
        }
    }

    pub(crate) fn put_out(&mut self, Ordered { layers, records, checkpoint }: Ordered, out: &mut Actions) {
        if !records.is_empty() {
            self.loader.note_ordered();
            out.effect(Effect::Order(records));
        }
        if let Some(ledger) = checkpoint {
            out.effect(Effect::Checkpoint(ledger));
        }
        for (payment, refusal) in layers.iter().flat_map(|layer| self.mempool.settle(layer)) {
            out.notify(Notice::Rejected(payment, refusal));
        }
    }
}
