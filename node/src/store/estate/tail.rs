//! The blocks above the ledger file's top, and how far the known seals make them final.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use permit_ledger::{Block, BlockId, Body, Layer, Ledger, Seal, Txid, Verifier};

use crate::consensus::{Finality, OrderedLayer};
use crate::store::Fault;

#[derive(Default)]
pub(super) struct Tail {
    blocks: BTreeMap<BlockId, Block>,
    seals: BTreeMap<BlockId, Seal>,
}

/// What lies beyond the last final layer.
pub(super) struct Reach {
    pub unsealed: Vec<Txid>,
    pub is_behind: bool,
}

impl Tail {
    pub fn add_blocks(&mut self, blocks: Vec<Block>) {
        for block in blocks {
            self.add_seals(block.proven().proof.seal().iter().chain(&block.body().releases));
            self.blocks.insert(block.id(), block);
        }
    }

    pub fn add_seals<'a>(&mut self, seals: impl IntoIterator<Item = &'a Seal>) {
        self.seals.extend(seals.into_iter().map(|seal| (seal.block, seal.clone())));
    }

    /// The ledger file has the header of the block that orders its top. If that block is empty, that is all of it.
    pub fn add_child_of(&mut self, top: &OrderedLayer) {
        if let Finality::Child(child, seal) = &top.finality {
            self.add_seals(seal);
            let empty = Block::new(child.clone(), Body::default());
            if empty.tree().root() == empty.header().body_root {
                self.add_blocks(vec![empty]);
            }
        }
    }

    pub fn has_seal_of(&self, block: &BlockId) -> bool {
        self.seals.contains_key(block)
    }

    /// Applies every final layer, and tells `each` the ledger after it, the layer, and whether it is ordered. The last
    /// one may only be a sealed block.
    pub fn extend(
        &self,
        ledger: &mut Ledger,
        verifier: &Verifier,
        mut each: impl FnMut(&Ledger, &Arc<Layer>, bool),
    ) -> Result<Reach, Fault> {
        let (chain, archived) = (verifier.chain(), ledger.top().height());
        let mut applied = BTreeSet::new();
        let mut apply = |ledger: &mut Ledger, blocks: Vec<Block>, is_ordered| {
            let layer = checked_layer(ledger, blocks, verifier)?;
            ledger.order(layer.clone());
            applied.extend(layer.entries().iter().map(|entry| entry.transaction.id()));
            each(ledger, &layer, is_ordered);
            Ok::<_, Fault>(())
        };
        let mut is_behind = false;
        for next in chain.all_terms().filter(|terms| terms.anchor_height() > archived) {
            let closing = next.opened_by().map_or(&[][..], |handover| handover.closing_blocks());
            let Some(layers) = self.layers_up_to(closing, ledger) else {
                is_behind = true;
                break;
            };
            layers.into_iter().try_for_each(|blocks| apply(ledger, blocks, true))?;
            ledger.open_epoch(next);
        }
        let mut seals: Vec<_> = self.seals.values().collect();
        seals.sort_by_key(|seal| seal.round);
        let newest =
            seals.iter().rev().find_map(|seal| Some((*seal, self.layers_up_to(&[seal.block], ledger)?)));
        if let Some((seal, layers)) = newest.filter(|(_, layers)| !layers.is_empty()) {
            verifier.verify(seal.clone()).map_err(|error| Fault::Damaged(format!("a seal: {error}")))?;
            for (above, blocks) in (0..layers.len()).rev().zip(layers) {
                // The blocks on a closing layer are no part of the ledger.
                if !ledger.top().is_closed() {
                    apply(ledger, blocks, above > 0)?;
                }
            }
        }
        // A seal of a lower block cannot come from a later round than the top's.
        let top = ledger.top();
        let is_above = |seal: &&Seal| Some(seal.round) > top.round() && !top.ids().contains(&seal.block);
        is_behind |= !top.is_closed() && seals.last().is_some_and(is_above);

        let open = self.blocks.values().filter(|block| block.height() >= ledger.top().height());
        let payments = open.flat_map(|block| &block.body().payments).map(|payment| payment.id());
        let unsealed: BTreeSet<_> = payments.filter(|txid| !applied.contains(txid)).collect();
        Ok(Reach { unsealed: unsealed.into_iter().collect(), is_behind })
    }

    /// The layers from the ledger's top up to the blocks `ids`, if all are here.
    fn layers_up_to(&self, ids: &[BlockId], ledger: &Ledger) -> Option<Vec<Vec<Block>>> {
        let (mut layers, mut ids) = (Vec::new(), ids.to_vec());
        while ids != ledger.top().ids() {
            let blocks: Vec<_> = ids.iter().map(|id| self.blocks.get(id).cloned()).collect::<Option<_>>()?;
            ids = blocks.first()?.parents().to_vec();
            layers.push(blocks);
        }
        layers.reverse();
        Some(layers)
    }
}

fn checked_layer(ledger: &Ledger, blocks: Vec<Block>, verifier: &Verifier) -> Result<Arc<Layer>, Fault> {
    for block in &blocks {
        let damaged = |error: &dyn std::fmt::Display| {
            Fault::Damaged(format!("a block of height {}: {error}", block.height()))
        };
        let block = verifier.verify(block.clone()).map_err(|error| damaged(&error))?;
        ledger.view(Vec::new()).check_block(&block, verifier.chain()).map_err(|error| damaged(&error))?;
    }
    Ok(Arc::new(ledger.top().child(blocks)))
}
