//! Writing the archive behind consensus.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use permit_ledger::{Height, encode};
use redb::WriteTransaction;

use super::archive::{BLOCK_HEIGHTS, BY_ENTRY, BY_NUMBER, EQUIVOCATIONS, WriteBuffer, weight};
use super::{Archive, Fault, StoreError, file, handovers, index, journal_round, prune, record, snapshot};
use crate::consensus::OrderedLayer;
use crate::limits::FLUSH_ENTRIES;

/// How long a batch may gather. The journal holds its blocks meanwhile.
const GATHER: Duration = Duration::from_secs(5);

impl WriteBuffer {
    fn is_empty(&self) -> bool {
        self.layers.is_empty() && self.equivocations.is_empty() && self.checkpoint.is_none()
    }

    fn is_urgent(&self) -> bool {
        self.closed
            || self.weight >= FLUSH_ENTRIES
            || self.checkpoint.is_some()
            || !self.equivocations.is_empty()
    }
}

/// However the writer ends, consensus must not go on waiting for it.
struct CloseOnDrop<'a>(&'a Archive);

impl Drop for CloseOnDrop<'_> {
    fn drop(&mut self) {
        self.0.close();
    }
}

fn write_layers(transaction: &WriteTransaction, layers: &[Arc<OrderedLayer>]) -> Result<(), Fault> {
    let mut records = transaction.open_table(record::LAYERS)?;
    let mut heights = transaction.open_table(BLOCK_HEIGHTS)?;
    let (mut by_entry, mut by_number) =
        (transaction.open_table(BY_ENTRY)?, transaction.open_table(BY_NUMBER)?);
    for layer in layers {
        let height = layer.height().0;
        handovers::write(transaction, layer.handover())?;
        records.insert(height, record::to_bytes(layer).as_slice())?;
        for block in &layer.blocks {
            heights.insert(block.id().as_bytes(), height)?;
        }
        if !layer.entries.is_empty() {
            by_entry.insert(layer.totals.entry_count, height)?;
        }
        if layer.log().next().is_some() {
            by_number.insert(layer.totals.log_length, height)?;
        }
    }
    Ok(())
}

fn write_index(transaction: &WriteTransaction, layers: &[Arc<OrderedLayer>]) -> Result<(), Fault> {
    index::write(transaction, layers)?;
    layers.last().map_or(Ok(()), |top| file::put(transaction, "indexed", &top.height()))
}

impl Archive {
    /// Pruning counts, since on a network at rest no other flush would come to do it.
    fn needs_flush(&self, buffer: &WriteBuffer) -> bool {
        !buffer.is_empty() || self.prunable(buffer).is_some()
    }

    /// Writes all that waits, and prunes, in one commit.
    pub fn flush(&self) -> Result<(), StoreError> {
        let _writing = self.writing();
        let base = self.next_base()?;
        let (layers, equivocations, ledger, journal_round) = {
            let mut buffer = self.buffer();
            let journal_round = self.journal_round.get().filter(|round| Some(*round) > buffer.journal_round);
            if !self.needs_flush(&buffer) && journal_round.is_none() {
                return Ok(());
            }
            buffer.base = base.unwrap_or(buffer.base);
            (
                Vec::from(buffer.layers.clone()),
                buffer.equivocations.clone(),
                buffer.checkpoint.take(),
                journal_round,
            )
        };
        let mut snapshot_height = None;
        self.db.write_quickly_repaired(|transaction| {
            snapshot_height = ledger.map(|ledger| snapshot::write(transaction, ledger)).transpose()?;
            base.map_or(Ok(()), |base| prune::remove(transaction, &base))?;
            write_layers(transaction, &layers)?;
            journal_round
                .map_or(Ok(()), |round| journal_round::write(transaction, &self.journal_round.key, round))?;
            for proof in &equivocations {
                transaction
                    .open_table(EQUIVOCATIONS)?
                    .insert(proof.first.header.round.0, encode(proof).as_slice())?;
            }
            if self.settings.index { write_index(transaction, &layers) } else { Ok(()) }
        })?;
        let flushed_weight: u64 = layers.iter().map(|layer| weight(layer)).sum();
        let mut buffer = self.buffer();
        buffer.stored.0 += layers.len() as u64;
        buffer.snapshot_height = snapshot_height.unwrap_or(buffer.snapshot_height);
        buffer.journal_round = buffer.journal_round.max(journal_round);
        buffer.weight -= flushed_weight;
        buffer.layers.drain(..layers.len());
        buffer.equivocations.drain(..equivocations.len());
        self.changed.notify_all();
        Ok(())
    }

    /// Flushes in batches until the archive is [closed](Self::close). What waits then is left for the caller.
    pub(crate) fn flush_until_closed(&self) -> Result<(), StoreError> {
        let _closing = CloseOnDrop(self);
        loop {
            let is_idle = |buffer: &mut WriteBuffer| !self.needs_flush(buffer) && !buffer.closed;
            let buffer =
                self.changed.wait_while(self.buffer(), is_idle).unwrap_or_else(PoisonError::into_inner);
            let gathered = self.changed.wait_timeout_while(buffer, GATHER, |buffer| !buffer.is_urgent());
            if gathered.unwrap_or_else(PoisonError::into_inner).0.closed {
                return Ok(());
            }
            self.flush()?;
        }
    }

    /// Ends [`flush_until_closed`](Self::flush_until_closed).
    pub(crate) fn close(&self) {
        self.buffer().closed = true;
        self.changed.notify_all();
    }

    /// Indexes the layers that were stored while the index was switched off.
    pub(super) fn complete_index(&self) -> Result<(), StoreError> {
        let top = self.stored_height();
        let indexed = self.db.read(|transaction| file::get(transaction, "indexed"))?;
        let mut done = self.base().height.max(indexed.unwrap_or(Height(0)));
        while self.settings.index && done < top {
            tracing::info!("indexing the ledger: height {done} of {top}");
            let (mut layers, mut gathered) = (Vec::new(), 0);
            while done < top && gathered < FLUSH_ENTRIES {
                done = done.next();
                let layer = self.db.read(|transaction| record::require(transaction, done))?;
                gathered += weight(&layer);
                layers.push(layer);
            }
            self.db.write_quickly_repaired(|transaction| write_index(transaction, &layers))?;
        }
        Ok(())
    }
}
