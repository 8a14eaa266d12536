//! The ordered layers: the newest in memory until they are flushed, the rest in the ledger file.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use permit_genesis::Genesis;
use permit_ledger::{Equivocation, Height, Ledger, Round, Totals};
use redb::{Builder, StorageBackend, TableDefinition};

use super::file::{self, Db};
use super::{FORMAT, StoreError, index, record, snapshot};
use crate::consensus::{History, OrderedLayer};
use crate::limits::{CACHED_ENTRIES_MAX, FLUSH_ENTRIES, LEDGER_CACHE_BYTES, SNAPSHOT_ENTRIES_MIN};

/// From a block's id to its height.
pub(super) const BLOCK_HEIGHTS: TableDefinition<[u8; 32], u64> = TableDefinition::new("block_heights");
/// From the count of entries after a layer that has any, to its height.
pub(super) const BY_ENTRY: TableDefinition<u64, u64> = TableDefinition::new("by_entry");
/// From the length of the log after a layer that adds to it, to its height.
pub(super) const BY_NUMBER: TableDefinition<u64, u64> = TableDefinition::new("by_number");
/// By round.
pub(super) const EQUIVOCATIONS: TableDefinition<u64, &[u8]> = TableDefinition::new("equivocations");

/// What waits to be flushed.
#[derive(Default)]
pub(super) struct Unflushed {
    /// The height that the file has.
    pub(super) stored: Height,
    pub(super) layers: VecDeque<Arc<OrderedLayer>>,
    pub(super) weight: u64,
    pub(super) equivocations: Vec<Equivocation>,
    pub(super) snapshot: Option<Ledger>,
    /// [`progress`] at the last snapshot taken.
    pub(super) snapshot_progress: u64,
    /// No more flushes will come, or only the last one.
    pub(super) closed: bool,
}

/// The ordered layers. All its methods may be called from any thread.
pub struct Archive {
    pub(super) db: Db,
    pub(super) indexed: bool,
    unflushed: Mutex<Unflushed>,
    pub(super) changed: Condvar,
    /// Recently read layers, the newest read last.
    cache: Mutex<VecDeque<Arc<OrderedLayer>>>,
}

/// The memory that a layer takes, in typical entries.
pub(super) fn weight(layer: &OrderedLayer) -> u64 {
    const ENTRY_BYTES: usize = 256;
    let bytes: usize = layer.blocks.iter().map(|block| 4 * ENTRY_BYTES + block.bytes()).sum();
    layer.entries.len().max(bytes / ENTRY_BYTES) as u64
}

/// The work of replaying the ledger from the genesis to here, in entries.
fn progress(totals: &Totals) -> u64 {
    totals.entry_count + 4 * totals.height.0
}

impl Archive {
    /// Gives the ledger that the file holds, and the round of the block that ordered it.
    pub(super) fn open(
        file: (PathBuf, impl StorageBackend),
        genesis: &Genesis,
        indexed: bool,
    ) -> Result<(Self, Ledger, Option<Round>), StoreError> {
        file::discard_if_unfinished(&file)?;
        let db = Db::open(file, Builder::new().set_cache_size(LEDGER_CACHE_BYTES))?;
        if !db.has_format()? {
            db.write(|transaction| {
                for table in [record::LAYERS, snapshot::COINS, EQUIVOCATIONS] {
                    transaction.open_table(table)?;
                }
                transaction.open_table(BY_ENTRY)?;
                transaction.open_table(BY_NUMBER)?;
                transaction.open_table(BLOCK_HEIGHTS)?;
                transaction.open_table(index::INDEX)?;
                file::put(transaction, "format", &FORMAT)
            })?;
        }
        db.bind(genesis.chain().id())?;
        let (ledger, unflushed, ordered_by) = db.read(|transaction| {
            let stored = record::top(transaction)?;
            let mut ledger = snapshot::read(transaction, genesis)?;
            let snapshot_progress = progress(ledger.top().totals());
            snapshot::replay(transaction, &mut ledger, stored)?;
            let ordered_by = record::read(transaction, stored)?.map(|layer| layer.child.proof.round);
            Ok((ledger, Unflushed { stored, snapshot_progress, ..Unflushed::default() }, ordered_by))
        })?;
        let archive = Self {
            db,
            indexed,
            unflushed: Mutex::new(unflushed),
            changed: Condvar::new(),
            cache: Mutex::default(),
        };
        archive.complete_index()?;
        Ok((archive, ledger, ordered_by))
    }

    pub(super) fn unflushed(&self) -> MutexGuard<'_, Unflushed> {
        self.unflushed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The height up to which layers are on disk.
    pub fn stored_height(&self) -> Height {
        self.unflushed().stored
    }

    /// The height of the highest ordered layer.
    pub fn height(&self) -> Height {
        let unflushed = self.unflushed();
        Height(unflushed.stored.0 + unflushed.layers.len() as u64)
    }

    /// Adds the layers of one [`Effect::Order`](crate::consensus::Effect::Order). Readers see them at once.
    /// It waits while the disk is three batches behind.
    pub fn push(&self, layers: &[Arc<OrderedLayer>]) {
        let is_full = |unflushed: &mut Unflushed| unflushed.weight >= 3 * FLUSH_ENTRIES && !unflushed.closed;
        let mut unflushed =
            self.changed.wait_while(self.unflushed(), is_full).unwrap_or_else(PoisonError::into_inner);
        let was_empty = unflushed.layers.is_empty();
        unflushed.weight += layers.iter().map(|layer| weight(layer)).sum::<u64>();
        unflushed.layers.extend(layers.iter().cloned());
        if was_empty || unflushed.weight >= FLUSH_ENTRIES {
            self.changed.notify_all();
        }
    }

    /// Adds a proof of equivocation, unless its round has one, as after a restart. Says whether it did.
    pub fn push_equivocation(&self, proof: Equivocation) -> Result<bool, StoreError> {
        let round = proof.first.header.round;
        let is_new = self.equivocations(round, 1)?.iter().all(|known| known.first.header.round != round);
        if is_new {
            self.unflushed().equivocations.push(proof);
            self.changed.notify_all();
        }
        Ok(is_new)
    }

    /// Takes a snapshot for the next flush if one is due. `ledger` must stand at [`height`](Self::height).
    pub fn offer_snapshot(&self, ledger: &Ledger) {
        let due_after = SNAPSHOT_ENTRIES_MIN.max(ledger.live().len() as u64 / 2);
        if progress(ledger.top().totals()) >= self.unflushed().snapshot_progress + due_after {
            self.take_snapshot(ledger);
        }
    }

    /// Takes a snapshot for the next flush, unless the last one was of this height.
    pub fn take_snapshot(&self, ledger: &Ledger) {
        let (mut unflushed, progress) = (self.unflushed(), progress(ledger.top().totals()));
        if progress > unflushed.snapshot_progress {
            (unflushed.snapshot, unflushed.snapshot_progress) = (Some(ledger.clone()), progress);
            self.changed.notify_all();
        }
    }
}

impl History for Archive {
    type Error = StoreError;

    fn layer(&self, height: Height) -> Result<Option<Arc<OrderedLayer>>, StoreError> {
        {
            let unflushed = self.unflushed();
            if let Some(place) = height.0.checked_sub(unflushed.stored.0 + 1) {
                return Ok(usize::try_from(place)
                    .ok()
                    .and_then(|place| unflushed.layers.get(place))
                    .cloned());
            }
        }
        let cache = || self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(layer) = cache().iter().rfind(|layer| layer.height() == height) {
            return Ok(Some(layer.clone()));
        }
        let layer = self.db.read(|transaction| record::read(transaction, height))?;
        let mut cache = cache();
        cache.extend(layer.clone());
        const CACHED_LAYERS_MAX: usize = 32;
        while cache.len() > CACHED_LAYERS_MAX
            || cache.iter().skip(1).map(|layer| weight(layer)).sum::<u64>() > CACHED_ENTRIES_MAX
        {
            cache.pop_front();
        }
        Ok(layer)
    }
}
