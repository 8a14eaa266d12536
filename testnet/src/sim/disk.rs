//! A virtual disk: a journal that is synced, and ordered layers that are stored some time behind it.

use std::convert::Infallible;
use std::sync::Arc;

use permit_consensus::{Durable, History, JournalWrite, OrderedLayer, Restored};
use permit_ledger::{Block, Chain, Height, Ledger, Restoration, Snapshot};

#[derive(Default)]
pub(super) struct Disk {
    durable: Option<Durable>,
    kept: Vec<Block>,
    /// The ledger that it went on from, if that is not the genesis.
    base: Option<Ledger>,
    /// Those above the base. Those beyond `stored` are in memory only.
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
        let top = self.base_height().0 + self.stored as u64;
        self.kept.retain(|block| block.height().0 > top);
    }

    pub(super) fn leap(&mut self, ledger: Ledger) {
        (self.base, self.layers) = (Some(ledger), Vec::new());
        self.store_ordered();
    }

    /// What a validator has that lost everything, and is told to rejoin.
    pub(super) fn replaced(chain: &Chain) -> Self {
        Self { durable: Some(Durable { is_rejoining: true, ..Durable::first(chain) }), ..Self::default() }
    }

    fn base_height(&self) -> Height {
        self.base.as_ref().map_or(Height(0), |base| base.top().height())
    }

    /// Loses what was in memory only, and gives the rest.
    pub(super) fn restore(&mut self, genesis: &Ledger) -> Restored {
        self.layers.truncate(self.stored);
        let mut ledger = self.base.as_ref().unwrap_or(genesis).clone();
        for layer in &self.layers {
            ledger.order(Arc::new(ledger.top().child(layer.blocks.clone())));
        }
        Restored {
            ordered_by: self
                .layers
                .last()
                .map(|layer| layer.child.signed.header.round)
                .or(ledger.top().round()),
            ledger: through_snapshot(ledger),
            durable: self.durable.clone(),
            blocks: self.kept.clone(),
        }
    }
}

/// The same ledger, after it has been written out and read back.
pub(super) fn through_snapshot(ledger: Ledger) -> Ledger {
    let (snapshot, chunks) = Snapshot::take_whole(ledger);
    let mut restoration = Restoration::new(snapshot);
    let restored =
        chunks.iter().try_for_each(|chunk| restoration.add(chunk)).and_then(|()| restoration.finish());
    restored.expect("a snapshot can be read from its own chunks")
}

impl History for Disk {
    type Error = Infallible;

    fn layer(&self, height: Height) -> Result<Option<Arc<OrderedLayer>>, Infallible> {
        Ok(height
            .0
            .checked_sub(self.base_height().0 + 1)
            .and_then(|index| self.layers.get(index as usize))
            .cloned())
    }
}
