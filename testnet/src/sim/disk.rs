//! A virtual disk: a journal that is synced, and ordered layers that are stored some time behind it.

use std::convert::Infallible;
use std::sync::Arc;

use permit_ledger::{Block, Height, Layer, Ledger};
use permit_node::consensus::{Durable, History, JournalWrite, OrderedLayer, Restored};

#[derive(Default)]
pub(super) struct Disk {
    durable: Option<Durable>,
    kept: Vec<Block>,
    /// From height 1. Those beyond `stored` are in memory only.
    layers: Vec<Arc<OrderedLayer>>,
    stored: usize,
}

impl Disk {
    pub(super) fn sync(&mut self, write: JournalWrite) {
        self.kept.extend(write.blocks);
        self.durable = write.durable.or(self.durable.take());
    }

    pub(super) fn append(&mut self, layers: &[Arc<OrderedLayer>]) {
        self.layers.extend_from_slice(layers);
    }

    /// Stores the layers ordered so far, and lets the journal forget the blocks of their heights.
    pub(super) fn store_ordered(&mut self) {
        self.stored = self.layers.len();
        self.kept.retain(|block| block.height().0 > self.stored as u64);
    }

    /// Loses what was in memory only, and gives the rest. As in a snapshot, the top layer has no blocks.
    pub(super) fn restore(&mut self, genesis: &Ledger) -> Restored {
        self.layers.truncate(self.stored);
        let mut ledger = genesis.clone();
        for layer in &self.layers {
            ledger.order(Arc::new(ledger.top().child(layer.blocks.clone())));
        }
        let top = ledger.top();
        let top =
            Layer::settled(top.ids().to_vec(), *top.totals(), top.frozen().clone(), top.entries().to_vec());
        Restored {
            ledger: Ledger::resume(ledger.live().clone(), top),
            ordered_by: self.layers.last().map(|layer| layer.child.signed.header.round),
            durable: self.durable.clone(),
            blocks: self.kept.clone(),
        }
    }
}

impl History for Disk {
    type Error = Infallible;

    fn layer(&self, height: Height) -> Result<Option<Arc<OrderedLayer>>, Infallible> {
        Ok(height.0.checked_sub(1).and_then(|index| self.layers.get(index as usize)).cloned())
    }
}
