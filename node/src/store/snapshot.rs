//! The live coins on disk.
//!
//! Writing each payment's coins to their own rows would cost more than checking its signature. So they live in
//! memory, and are written out whole at each checkpoint. A start reads that snapshot and replays the layers above.

use permit_genesis::Genesis;
use permit_ledger::{Hash, Height, Ledger, Restoration, Snapshot};
use redb::{ReadOnlyTable, ReadTransaction, ReadableTable, TableDefinition, WriteTransaction};

use super::{Archive, Fault, StoreError, file};
use crate::limits::ATTESTED_SNAPSHOTS_MAX;

/// By place.
pub(super) const CHUNKS: TableDefinition<u64, &[u8]> = TableDefinition::new("chunks");

/// The newest snapshot of one moment. It can be read for as long as this lives, whatever is written meanwhile.
pub(crate) struct Pinned {
    pub(crate) snapshot: Snapshot,
    /// Of this snapshot and the few before it.
    pub(crate) digests: Vec<Hash>,
    chunks: ReadOnlyTable<u64, &'static [u8]>,
}

pub(super) fn write(transaction: &WriteTransaction, ledger: Ledger) -> Result<Height, Fault> {
    transaction.delete_table(CHUNKS)?;
    let (mut table, mut place) = (transaction.open_table(CHUNKS)?, 0);
    let snapshot = Snapshot::take(ledger, |chunk| {
        table.insert(place, chunk)?;
        place += 1;
        Ok::<_, Fault>(())
    })?;
    let older: Vec<Hash> = file::get_written(transaction, "digests")?.unwrap_or_default();
    let digests: Vec<_> = [snapshot.digest()].into_iter().chain(older).take(ATTESTED_SNAPSHOTS_MAX).collect();
    file::put(transaction, "digests", &digests)?;
    file::put(transaction, "snapshot", &snapshot)?;
    Ok(snapshot.totals().height)
}

pub(super) fn described(transaction: &ReadTransaction) -> Result<Option<Snapshot>, Fault> {
    file::get(transaction, "snapshot")
}

/// The ledger of the snapshot, or of the genesis if there is none.
pub(super) fn read(transaction: &ReadTransaction, genesis: &Genesis) -> Result<Ledger, Fault> {
    let Some(snapshot) = described(transaction)? else { return Ok(genesis.ledger()) };
    let damaged = |error| Fault::Damaged(format!("{error}"));
    let mut restoration = Restoration::new(snapshot);
    for row in transaction.open_table(CHUNKS)?.iter()? {
        restoration.add(row?.1.value()).map_err(damaged)?;
    }
    restoration.finish().map_err(damaged)
}

impl Archive {
    pub(crate) fn pin_snapshot(&self) -> Result<Option<Pinned>, StoreError> {
        self.db.read(|transaction| {
            let Some(snapshot) = described(transaction)? else { return Ok(None) };
            let digests = file::get(transaction, "digests")?.unwrap_or_default();
            Ok(Some(Pinned { snapshot, digests, chunks: transaction.open_table(CHUNKS)? }))
        })
    }

    pub(crate) fn chunk(&self, pinned: &Pinned, place: u64) -> Result<Option<Vec<u8>>, StoreError> {
        self.db.read(|_| Ok(pinned.chunks.get_owned(place)?.map(|chunk| chunk.value().to_vec())))
    }
}
