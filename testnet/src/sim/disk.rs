//! A virtual disk: a journal that is synced, and ordered layers that are stored some time behind it.

use std::convert::Infallible;
use std::sync::Arc;

use permit_consensus::limits::ATTESTED_SNAPSHOTS_MAX;
use permit_consensus::{Durable, History, JournalWrite, OrderedLayer, Restored, SnapshotStore};
use permit_ledger::{Block, Chain, Hash, Height, Ledger, Restoration, Snapshot};

/// What a node has stored.
#[derive(Default, Clone)]
pub struct Disk {
    durable: Option<Durable>,
    kept: Vec<Block>,
    /// The ledger that it went on from, if that is not the genesis.
    base: Option<Ledger>,
    /// Those above the base. Those beyond `stored` are in memory only.
    layers: Vec<Arc<OrderedLayer>>,
    stored: usize,
    /// In memory only.
    checkpoint: Option<Ledger>,
    snapshot: Option<(Snapshot, Vec<Vec<u8>>)>,
    /// Of that snapshot and those before it.
    digests: Vec<Hash>,
}

impl Disk {
    pub(super) fn sync(&mut self, write: JournalWrite) {
        self.kept.extend(write.blocks);
        self.durable = write.durable.or(self.durable.take());
    }

    pub(super) fn append(&mut self, layers: &[Arc<OrderedLayer>]) {
        self.layers.extend_from_slice(layers);
    }

    pub(super) fn checkpoint(&mut self, ledger: Ledger) {
        self.checkpoint = Some(ledger);
    }

    /// Stores the layers ordered so far and their snapshot, and lets the journal forget the blocks of their heights.
    pub(super) fn store_ordered(&mut self, prunes: bool) {
        if let Some(ledger) = self.checkpoint.take() {
            let snapshot = self.snapshot.insert(Snapshot::take_whole(ledger.clone()));
            self.digests.insert(0, snapshot.0.digest());
            self.digests.truncate(ATTESTED_SNAPSHOTS_MAX);
            if prunes {
                self.layers.retain(|layer| layer.height() > ledger.top().height());
                self.base = Some(ledger);
            }
        }
        self.stored = self.layers.len();
        let top = self.base_height().0 + self.stored as u64;
        self.kept.retain(|block| block.height().0 > top);
    }

    pub(super) fn replace_ledger(&mut self, ledger: Ledger) {
        self.checkpoint(ledger);
        self.store_ordered(true);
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
        self.checkpoint = None;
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
fn through_snapshot(ledger: Ledger) -> Ledger {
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

impl SnapshotStore for Disk {
    type Error = Infallible;

    fn first_height(&self) -> Height {
        self.base_height().next()
    }

    fn newest(&mut self) -> Result<Option<(Snapshot, Vec<Hash>)>, Infallible> {
        Ok(self.snapshot.as_ref().map(|(snapshot, _)| (snapshot.clone(), self.digests.clone())))
    }

    fn chunk(&mut self, digest: Hash, place: u64) -> Result<Option<Vec<u8>>, Infallible> {
        let wanted = self.snapshot.as_ref().filter(|_| self.digests.first() == Some(&digest));
        Ok(wanted.and_then(|(_, chunks)| chunks.get(place as usize).cloned()))
    }
}
