//! A virtual disk: a journal that is synced, and ordered layers that are stored some time behind it.

use std::convert::Infallible;
use std::sync::Arc;

use permit_consensus::limits::ATTESTED_SNAPSHOTS_MAX;
use permit_consensus::{Durable, History, JournalWrite, OrderedLayer, Restored, SnapshotStore};
use permit_ledger::epoch::Handover;
use permit_ledger::{Block, Chain, Epoch, Hash, Height, Ledger, Restoration, Snapshot, Terms, Verifier};

/// What a node has stored.
#[derive(Default, Clone)]
pub struct Disk {
    durable: Option<Durable>,
    kept: Vec<Block>,
    /// Those of the journal, and those of the ledger.
    handovers: [Vec<Handover>; 2],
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
        self.handovers[0].extend(write.handovers);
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
        self.handovers[1]
            .extend(self.layers[self.stored..].iter().filter_map(|layer| layer.handover().cloned()));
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
        let top = self.stored_height();
        self.kept.retain(|block| block.height() > top);
    }

    pub(super) fn replace_ledger(&mut self, ledger: Ledger, chain: &Chain) {
        self.handovers[1].extend(chain.handovers_since(Epoch(0)).cloned());
        self.checkpoint(ledger);
        self.store_ordered(true);
    }

    /// What a validator has that lost its journal, perhaps with all else, and is told to rejoin.
    pub(super) fn without_journal(&self, first: &Terms, keeps_ledger: bool) -> Self {
        let mut disk = if keeps_ledger { self.clone() } else { Self::default() };
        disk.durable = Some(Durable { is_rejoining: true, ..Durable::first(first) });
        (disk.kept, disk.handovers[0]) = Default::default();
        disk
    }

    pub(super) fn stored_height(&self) -> Height {
        Height(self.base_height().0 + self.stored as u64)
    }

    fn base_height(&self) -> Height {
        self.base.as_ref().map_or(Height(0), |base| base.top().height())
    }

    /// Loses what was in memory only, and gives the rest.
    pub(super) fn restore(&mut self, genesis: &Ledger, first: &Verifier) -> (Restored, Verifier) {
        let verifier = first.advance_all(self.handovers.iter().flatten()).expect("stored handovers are good");
        self.layers.truncate(self.stored);
        self.checkpoint = None;
        let mut ledger = self.base.as_ref().unwrap_or(genesis).clone();
        for layer in &self.layers {
            ledger.order(Arc::new(ledger.top().child(layer.blocks.clone())));
            if let Some(next) =
                layer.handover().and_then(|handover| verifier.chain().terms_of(handover.epoch()))
            {
                ledger.open_epoch(next);
            }
        }
        let restored = Restored {
            ordered_by: self
                .layers
                .last()
                .and_then(|layer| Some(layer.proof()?.round))
                .or(ledger.top().round()),
            ledger: through_snapshot(ledger),
            durable: self.durable.clone(),
            blocks: self.kept.clone(),
        };
        (restored, verifier)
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
