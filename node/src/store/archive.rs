//! The ordered layers: the newest in memory until they are flushed, the rest in the ledger file.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use permit_genesis::Genesis;
use permit_ledger::{Equivocation, Height, Ledger, Round, Totals, Verifier};
use redb::{Builder, ReadTransaction, ReadableTable, StorageBackend, TableDefinition};

use super::file::{self, Db};
use super::journal_round::{self, JournalRound};
use super::paced::Paced;
use super::{FIRST_FORMAT, Fault, Settings, StoreError, handovers, index, record, replay, snapshot};
use crate::consensus::{History, OrderedLayer};
use crate::limits::{CACHED_ENTRIES_MAX, FLUSH_ENTRIES, LEDGER_CACHE_BYTES};

/// From a block's id to its height.
pub(super) const BLOCK_HEIGHTS: TableDefinition<[u8; 32], u64> = TableDefinition::new("block_heights");
/// From the count of entries after a layer that has any, to its height.
pub(super) const BY_ENTRY: TableDefinition<u64, u64> = TableDefinition::new("by_entry");
/// From the length of the log after a layer that adds to it, to its height.
pub(super) const BY_NUMBER: TableDefinition<u64, u64> = TableDefinition::new("by_number");
/// By round.
pub(super) const EQUIVOCATIONS: TableDefinition<u64, &[u8]> = TableDefinition::new("equivocations");

/// What the file has, and what waits to be flushed.
#[derive(Default)]
pub(super) struct WriteBuffer {
    /// The file has the layers above this one, up to `stored`.
    pub(super) base: Totals,
    pub(super) stored: Height,
    pub(super) snapshot_height: Height,
    /// The round of the journal that the file has on record.
    pub(super) journal_round: Option<Round>,
    pub(super) layers: VecDeque<Arc<OrderedLayer>>,
    pub(super) weight: u64,
    pub(super) equivocations: Vec<Equivocation>,
    pub(super) checkpoint: Option<Ledger>,
    /// No more flushes will come, or only the last one.
    pub(super) closed: bool,
}

/// The ordered layers. All its methods may be called from any thread.
pub struct Archive {
    pub(super) db: Db,
    pub(super) settings: Settings,
    pub(super) journal_round: JournalRound,
    buffer: Mutex<WriteBuffer>,
    /// Held from when a writer looks at the buffer until it has set it right.
    writing: Mutex<()>,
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

pub(super) fn open_db(
    file: (PathBuf, impl StorageBackend),
    genesis: &Genesis,
    check_pages: bool,
) -> Result<Db, StoreError> {
    file::discard_if_unfinished(&file)?;
    let mut builder = Builder::new();
    let db =
        Db::open(file, builder.set_cache_size(LEDGER_CACHE_BYTES).set_check_integrity_on_open(check_pages))?;
    if !db.has_format()? {
        db.write(|transaction| {
            for table in [record::LAYERS, snapshot::CHUNKS, EQUIVOCATIONS] {
                transaction.open_table(table)?;
            }
            transaction.open_table(BY_ENTRY)?;
            transaction.open_table(BY_NUMBER)?;
            transaction.open_table(BLOCK_HEIGHTS)?;
            transaction.open_table(index::INDEX)?;
            file::put(transaction, "format", &FIRST_FORMAT)
        })?;
    }
    let chain = genesis.chain().id();
    match db.other_chain(chain)? {
        Some(stored) if !db.read(is_blank)? => Err(db.error(Fault::Chain { stored, genesis: *chain })),
        _ => db.bind(chain).map(|()| db),
    }
}

/// Whether it holds nothing of its chain, and so may take another.
fn is_blank(transaction: &ReadTransaction) -> Result<bool, Fault> {
    Ok(top(transaction)? == Height(0)
        && transaction.open_table(EQUIVOCATIONS)?.first()?.is_none()
        && journal_round::recorded(transaction)?.is_none_or(|(_, round)| round == Round(0)))
}

pub(super) fn base(transaction: &ReadTransaction) -> Result<Totals, Fault> {
    Ok(file::get(transaction, "base")?.unwrap_or_default())
}

pub(super) fn top(transaction: &ReadTransaction) -> Result<Height, Fault> {
    record::highest(transaction)?.map_or_else(|| Ok(base(transaction)?.height), Ok)
}

impl Archive {
    /// Gives the ledger that the file holds, the round of the block that ordered it, and the verifier that also knows
    /// the file's handovers.
    pub(super) fn open(
        (path, file): (PathBuf, impl StorageBackend),
        genesis: &Genesis,
        verifier: &Verifier,
        settings: Settings,
        journal_round: JournalRound,
    ) -> Result<(Self, Ledger, Option<Round>, Verifier), StoreError> {
        let db = open_db((path, Paced::new(file)), genesis, false)?;
        let verifier = db.read(|transaction| handovers::follow(transaction, verifier))?;
        let (ledger, buffer, ordered_by) = db.read(|transaction| {
            let (base, stored) = (base(transaction)?, top(transaction)?);
            let mut ledger = snapshot::read(transaction, genesis)?;
            let snapshot_height = ledger.top().height();
            replay::replay(transaction, &mut ledger, stored, verifier.chain())?;
            let ordered_by = record::read(transaction, stored)?.and_then(|layer| Some(layer.proof()?.round));
            let ordered_by = ordered_by.or(ledger.top().round());
            let recorded = journal_round::recorded(transaction)?.filter(|(key, _)| *key == journal_round.key);
            let journal_round = recorded.map(|(_, round)| round);
            Ok((
                ledger,
                WriteBuffer { base, stored, snapshot_height, journal_round, ..WriteBuffer::default() },
                ordered_by,
            ))
        })?;
        let (writing, changed, cache) = Default::default();
        let archive =
            Self { db, settings, journal_round, buffer: Mutex::new(buffer), writing, changed, cache };
        archive.complete_index()?;
        Ok((archive, ledger, ordered_by, verifier))
    }

    pub(super) fn writing(&self) -> MutexGuard<'_, ()> {
        self.writing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn buffer(&self) -> MutexGuard<'_, WriteBuffer> {
        self.buffer.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The height up to which layers are on disk.
    pub fn stored_height(&self) -> Height {
        self.buffer().stored
    }

    /// The height of the highest ordered layer.
    pub fn height(&self) -> Height {
        let buffer = self.buffer();
        Height(buffer.stored.0 + buffer.layers.len() as u64)
    }

    /// Adds the layers of one [`Effect::Order`](crate::consensus::Effect::Order). Readers see them at once.
    /// It waits while the disk is three batches behind.
    pub fn push(&self, layers: &[Arc<OrderedLayer>]) {
        let is_full = |buffer: &mut WriteBuffer| buffer.weight >= 3 * FLUSH_ENTRIES && !buffer.closed;
        let mut buffer =
            self.changed.wait_while(self.buffer(), is_full).unwrap_or_else(PoisonError::into_inner);
        let was_empty = buffer.layers.is_empty();
        buffer.weight += layers.iter().map(|layer| weight(layer)).sum::<u64>();
        buffer.layers.extend(layers.iter().cloned());
        if was_empty || buffer.weight >= FLUSH_ENTRIES {
            self.changed.notify_all();
        }
    }

    /// Adds a proof of equivocation, unless its round has one, as after a restart. Says whether it did.
    pub(crate) fn push_equivocation(&self, proof: Equivocation) -> Result<bool, StoreError> {
        let round = proof.first.header.round;
        let is_new = self.equivocations(round, 1)?.iter().all(|known| known.first.header.round != round);
        if is_new {
            self.buffer().equivocations.push(proof);
            self.changed.notify_all();
        }
        Ok(is_new)
    }

    /// Has the next flush write a snapshot of a ledger whose layers have been [pushed](Self::push).
    pub fn checkpoint(&self, ledger: Ledger) {
        self.buffer().checkpoint = Some(ledger);
        self.changed.notify_all();
    }
}

impl History for Archive {
    type Error = StoreError;

    fn layer(&self, height: Height) -> Result<Option<Arc<OrderedLayer>>, StoreError> {
        {
            let buffer = self.buffer();
            if height <= buffer.base.height {
                return Ok(None);
            }
            if let Some(place) = height.0.checked_sub(buffer.stored.0 + 1) {
                return Ok(usize::try_from(place).ok().and_then(|place| buffer.layers.get(place)).cloned());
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
