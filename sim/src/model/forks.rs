//! Testimonies, releases and thaws as actions of the model.

use std::sync::Arc;

use foldhash::HashSet;
use permit_consensus::OrderedLayer;
use permit_ledger::{Block, BlockId, Outcome, Signature, Testimony, Thaw};

use super::text::Value;
use super::{Checked, Model};

#[derive(Default)]
pub(super) struct Forks {
    /// The ordered layers that have frozen a payment.
    layers: Vec<Arc<OrderedLayer>>,
    /// The testimonies that the model has. A node may pass its own on long after it gave them.
    given: HashSet<Signature>,
}

impl Model {
    /// Takes the node's own among testimonies that it lets out.
    pub(super) fn testify<'a>(&mut self, testimonies: impl IntoIterator<Item = &'a Testimony>) -> Checked {
        for Testimony { round, accepted, vote } in testimonies {
            if self.is_own(*round, vote.signer) && self.forks.given.insert(vote.signature) {
                let accepted = accepted.map(|id| self.things.block(id));
                let mut others =
                    self.things.blocks_of(*round).into_iter().filter(|block| Some(*block) != accepted);
                others.try_for_each(|block| self.act("testify", &[block]))?;
            }
        }
        Ok(())
    }

    pub(super) fn testify_in(&mut self, thaws: &[Thaw]) -> Checked {
        self.testify(thaws.iter().flat_map(|thaw| &thaw.testimonies))
    }

    /// Follows the releases and thaws of a layer that is about to be applied.
    pub(super) fn settle_forks(&mut self, layer: &Arc<OrderedLayer>, value: Value) -> Checked {
        for release in layer.blocks.iter().flat_map(|block| &block.body().releases) {
            let fork = self.fork(|fork| fork.blocks.iter().any(|block| block.id() == release.block))?;
            self.seal(release)?;
            self.settle(value, &fork, Some(release.block));
        }
        for thaw in layer.blocks.iter().flat_map(|block| &block.body().thaws) {
            let fork = self.fork(|fork| fork.height() == thaw.height)?;
            self.rule_out(&fork, thaw)?;
            self.settle(value, &fork, thaw.block);
        }
        if layer.entries.iter().any(|entry| entry.outcome == Outcome::Frozen) {
            self.forks.layers.push(layer.clone());
        }
        Ok(())
    }

    fn fork(&self, is_meant: impl Fn(&OrderedLayer) -> bool) -> Checked<Arc<OrderedLayer>> {
        let fork = self.forks.layers.iter().find(|fork| is_meant(fork)).cloned();
        fork.ok_or_else(|| self.violation("it orders a release or a thaw of a layer that froze nothing"))
    }

    /// The first entry for a fork is the one that counts.
    fn settle(&mut self, layer: Value, fork: &OrderedLayer, named: Option<BlockId>) {
        let fork = self.things.layer(&fork.blocks.iter().map(Block::id).collect::<Vec<_>>());
        let named = named.map(|id| self.things.block(id));
        let machine = &mut self.things.machine;
        if !machine.holds("settles", &[layer, fork]) {
            machine.relate("settles", layer, fork);
            machine.give("winner", &[layer, fork], named.unwrap_or_else(|| machine.value("genesis", &[])));
        }
    }

    /// Rules out each block with a frozen payment but the one that the thaw names.
    fn rule_out(&mut self, fork: &OrderedLayer, thaw: &Thaw) -> Checked {
        fork.blocks.iter().try_for_each(|block| self.gather(&block.proven().proof))?;
        let frozen = || fork.entries.iter().filter(|entry| entry.outcome == Outcome::Frozen);
        let has_frozen = |block: &Block| {
            block.body().payments.iter().any(|held| frozen().any(|entry| entry.transaction.id() == held.id()))
        };
        for loser in fork.blocks.iter().filter(|block| Some(block.id()) != thaw.block && has_frozen(block)) {
            let others = fork.blocks.iter().filter(|other| other.id() != loser.id());
            let (round, newest) = (loser.round(), others.max_by_key(|other| other.round()).unwrap_or(loser));
            let (x, y) = (self.things.block(loser.id()), self.things.block(newest.id()));
            if round < newest.round() {
                self.take("rule-out-by-round", &[x, y])?;
            } else {
                let against = (thaw.testimonies.iter())
                    .filter(|testimony| testimony.round == round && testimony.accepted != Some(loser.id()));
                let witnesses = self.things.signers(round, against.map(|testimony| testimony.vote.signer));
                self.take("rule-out-by-testimony", &[x, y, witnesses])?;
            }
        }
        Ok(())
    }
}
