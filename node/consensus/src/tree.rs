//! The valid blocks above the ordered ledger, and the seals that still matter.
//!
//! Every block here has all its ancestors here or in the ledger. A seal moves the ledger up, and whatever
//! does not stand on its new top is let go.

use std::collections::BTreeMap;
use std::sync::Arc;

use permit_ledger::epoch::Handover;
use permit_ledger::{
    Block, BlockError, BlockId, Chain, Entry, Height, Layer, Ledger, Round, Seal, Terms, Verified, View,
    closing_amendment,
};

use crate::limits::UNMATCHED_SEALS_MAX;
use crate::snapshot::checkpoint;
use crate::{Finality, OrderedLayer};

/// Why a block is not in the tree.
#[derive(Debug)]
pub(crate) enum Unplaced {
    /// Its parents are not at hand.
    Orphan,
    Invalid(BlockError),
}

/// What one seal made final.
pub(crate) struct Ordered {
    pub(crate) layers: Vec<Arc<Layer>>,
    /// The same layers, with their proofs.
    pub(crate) records: Vec<Arc<OrderedLayer>>,
    /// The ledger at the highest checkpoint among them.
    pub(crate) checkpoint: Option<Ledger>,
}

pub(crate) struct Tree {
    ledger: Ledger,
    ordered_by: Option<Round>,
    checkpoint_spacing: Option<u64>,
    blocks: BTreeMap<BlockId, Verified<Block>>,
    /// The layers applied so far, by their blocks.
    layers: BTreeMap<Vec<BlockId>, Arc<Layer>>,
    seals: BTreeMap<BlockId, Verified<Seal>>,
}

impl Tree {
    pub(crate) fn new(ledger: Ledger, ordered_by: Option<Round>, checkpoint_spacing: Option<u64>) -> Self {
        let (blocks, layers, seals) = Default::default();
        Self { ledger, ordered_by, checkpoint_spacing, blocks, layers, seals }
    }

    pub(crate) fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub(crate) fn ordered_height(&self) -> Height {
        self.ledger.top().height()
    }

    /// The round of the highest sealed block known.
    pub(crate) fn ordered_by(&self) -> Option<Round> {
        self.ordered_by
    }

    pub(crate) fn block(&self, id: &BlockId) -> Option<&Verified<Block>> {
        self.blocks.get(id)
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Verified<Block>> {
        self.blocks.values()
    }

    pub(crate) fn seal(&self, id: &BlockId) -> Option<&Seal> {
        self.seals.get(id).map(|seal| &**seal)
    }

    pub(crate) fn seals(&self) -> impl Iterator<Item = &Seal> {
        self.seals.values().map(|seal| &**seal)
    }

    pub(crate) fn layer_count(&self) -> usize {
        self.layers.len()
    }

    /// Whether the block is valid and a child could still be built on it.
    pub(crate) fn holds(&self, id: &BlockId) -> bool {
        self.blocks.contains_key(id) || self.ledger.top().ids().contains(id)
    }

    pub(crate) fn missing(&self, ids: &[BlockId]) -> Vec<BlockId> {
        ids.iter().filter(|id| !self.holds(id)).copied().collect()
    }

    /// The layers from the ledger's top up to the one with these blocks, if all are at hand.
    pub(crate) fn path<'a>(&'a mut self, mut ids: &'a [BlockId]) -> Option<Vec<Arc<Layer>>> {
        let mut down = Vec::new();
        while ids != self.ledger.top().ids() {
            let blocks: Vec<&Block> =
                ids.iter().map(|id| self.blocks.get(id).map(|block| &**block)).collect::<Option<_>>()?;
            let parents = blocks.first()?.parents();
            let sorted = blocks.is_sorted_by(|a, b| (a.round(), a.id()) < (b.round(), b.id()));
            if !sorted || blocks.iter().any(|block| block.parents() != parents) {
                return None;
            }
            down.push((ids, blocks));
            ids = parents;
        }
        let mut path: Vec<Arc<Layer>> = Vec::with_capacity(down.len());
        for (ids, blocks) in down.into_iter().rev() {
            let under = path.last().unwrap_or(self.ledger.top());
            let apply = || Arc::new(under.child(blocks.into_iter().cloned().collect()));
            path.push(self.layers.entry(ids.to_vec()).or_insert_with(apply).clone());
        }
        Some(path)
    }

    /// The state at a position, or the ordered state if the ledger has left that position behind.
    pub(crate) fn view(&mut self, ids: &[BlockId]) -> View<'_> {
        let path = self.path(ids).unwrap_or_default();
        self.ledger.view(path)
    }

    /// Adds a block if it is valid on its parents. Says whether it is new.
    pub(crate) fn insert(&mut self, block: &Verified<Block>, chain: &Chain) -> Result<bool, Unplaced> {
        if self.blocks.contains_key(&block.id()) {
            return Ok(false);
        }
        let path = self.path(block.parents()).ok_or(Unplaced::Orphan)?;
        self.ledger.view(path).check_block(block, chain).map_err(Unplaced::Invalid)?;
        self.blocks.insert(block.id(), block.clone());
        Ok(true)
    }

    /// A seal in a round after the highest sealed block's is for that block or one above it. An older one is
    /// for an ordered block, and matters only as a release.
    fn matters(&self, seal: &Seal) -> bool {
        Some(seal.round) > self.ordered_by || self.ledger.top().frozen().awaits(seal)
    }

    /// Whether the seal is for a block that has not come yet.
    pub(crate) fn is_unmatched(&self, seal: &Seal) -> bool {
        !self.blocks.contains_key(&seal.block) && !self.ledger.top().frozen().awaits(seal)
    }

    /// Whether [`keep_seal`](Self::keep_seal) would keep it.
    pub(crate) fn wants_seal(&self, seal: &Seal) -> bool {
        let has_room = self.seals.len() < UNMATCHED_SEALS_MAX || !self.is_unmatched(seal);
        has_room && self.matters(seal) && !self.seals.contains_key(&seal.block)
    }

    /// Says whether the seal is new and was kept.
    pub(crate) fn keep_seal(&mut self, seal: Verified<Seal>) -> bool {
        self.wants_seal(&seal) && self.seals.insert(seal.block, seal).is_none()
    }

    /// The block that proves a layer among its children: a sealed one, if there is one.
    fn witness<'a>(&self, children: &'a [Block]) -> &'a Block {
        children.iter().find(|block| self.seals.contains_key(&block.id())).unwrap_or(&children[0])
    }

    /// The handover that a sealed block of the tree makes, if it stands on a closing layer.
    pub(crate) fn handover_under(&mut self, sealed: &Block) -> Option<Handover> {
        let path = self.path(sealed.parents())?;
        let (closing, above) = path[path.iter().position(|layer| layer.is_closed())?..].split_first()?;
        let amendment = closing_amendment(closing.blocks())?;
        let path = Entry::tree(closing.entries(), Some(amendment)).path(closing.entries().len());
        let blocks = above.iter().map(|layer| &layer.blocks()[0]).chain([sealed]);
        let headers = blocks.map(|block| block.header().clone()).collect();
        Some(Handover::new(amendment.clone(), path, headers, self.seal(&sealed.id())?.clone()))
    }

    /// Orders every layer under a sealed block of the tree, which stands on no closing layer.
    pub(crate) fn order_under(&mut self, sealed: &Block) -> Ordered {
        let path = self.path(sealed.parents()).expect("the tree holds the ancestors of its blocks");
        self.ordered_by = self.ordered_by.max(Some(sealed.round()));
        self.order(path, self.finality(sealed), None)
    }

    /// Orders the layer that the handover of `next` names and all under it, unless blocks are missing.
    pub(crate) fn close_epoch(&mut self, next: &Terms) -> Option<Ordered> {
        let handover = next.opened_by()?;
        let path = self.path(handover.closing_blocks())?;
        self.ordered_by = self.ordered_by.max(Some(next.epoch().first_round().previous()));
        Some(self.order(path, Finality::Handover(handover.clone()), Some(next)))
    }

    fn finality(&self, child: &Block) -> Finality {
        Finality::Child(child.proven().clone(), self.seal(&child.id()).cloned())
    }

    fn order(&mut self, path: Vec<Arc<Layer>>, last: Finality, next: Option<&Terms>) -> Ordered {
        let finalities =
            path.iter().skip(1).map(|above| self.finality(self.witness(above.blocks()))).chain([last]);
        let record = |(layer, finality): (&Arc<Layer>, _)| {
            let seal = layer.ids().iter().find_map(|id| self.seal(id)).cloned();
            let (blocks, entries) = (layer.blocks().to_vec(), layer.entries().to_vec());
            Arc::new(OrderedLayer::new(*layer.totals(), blocks, entries, seal, finality))
        };
        let records = path.iter().zip(finalities).map(record).collect();
        let mut checkpoint = None;
        for layer in &path {
            let before = *self.ledger.top().totals();
            self.ledger.order(layer.clone());
            if let Some(next) = next.filter(|_| layer.is_closed()) {
                self.ledger.open_epoch(next);
            }
            if checkpoint::is_reached(&before, &self.ledger, self.checkpoint_spacing) {
                checkpoint = Some(self.ledger.clone());
            }
        }
        self.prune();
        Ordered { layers: path, records, checkpoint }
    }

    /// Puts a later ledger in place of this one.
    pub(crate) fn replace_ledger(&mut self, ledger: Ledger) {
        self.ordered_by = self.ordered_by.max(ledger.top().round());
        self.ledger = ledger;
        self.prune();
    }

    fn prune(&mut self) {
        let mut blocks: Vec<_> = std::mem::take(&mut self.blocks).into_values().collect();
        blocks.sort_by_key(|block| block.height());
        for block in blocks {
            let on_top = block.parents() == self.ledger.top().ids();
            if on_top || block.parents().iter().all(|parent| self.blocks.contains_key(parent)) {
                self.blocks.insert(block.id(), block);
            }
        }
        self.layers.retain(|ids, _| ids.iter().all(|id| self.blocks.contains_key(id)));
        let seals = std::mem::take(&mut self.seals);
        self.seals = seals.into_iter().filter(|(_, seal)| self.matters(seal)).collect();
    }
}
