//! Letting go of old layers: a few at each flush, or all of them for a snapshot from peers.

use permit_ledger::{Chain, Epoch, Height, Ledger, Totals};
use redb::WriteTransaction;

use super::archive::{BLOCK_HEIGHTS, BY_ENTRY, BY_NUMBER, WriteBuffer};
use super::{Archive, Fault, StoreError, file, handovers, index, record, snapshot};
use crate::limits::PRUNED_LAYERS_MAX;

/// Removes the layers up to the one with the totals `base`.
pub(super) fn remove(transaction: &WriteTransaction, base: &Totals) -> Result<(), Fault> {
    let mut heights = transaction.open_table(BLOCK_HEIGHTS)?;
    let mut layers = transaction.open_table(record::LAYERS)?;
    while let Some(height) = record::lowest(&layers)?.filter(|height| *height <= base.height) {
        let ids = layers.remove(height.0)?.map(|bytes| record::summary(bytes.value(), height)).transpose()?;
        for id in ids.into_iter().flat_map(|(_, ids)| ids) {
            heights.remove(id.as_bytes())?;
        }
    }
    transaction.open_table(BY_ENTRY)?.retain_in(..=base.entry_count, |_, _| false)?;
    transaction.open_table(BY_NUMBER)?.retain_in(..=base.log_length, |_, _| false)?;
    index::remove_below(transaction, base.entry_count)?;
    file::put(transaction, "base", base)
}

impl Archive {
    /// The highest layer that the next flush should remove, if it should remove any. A start needs the layers above
    /// the snapshot, and so do peers that take it.
    pub(super) fn prunable(&self, buffer: &WriteBuffer) -> Option<Height> {
        let needless =
            buffer.stored.0.saturating_sub(self.settings.keep_blocks?).min(buffer.snapshot_height.0);
        let base = buffer.base.height;
        Some(Height(needless.min(base.0 + PRUNED_LAYERS_MAX))).filter(|height| *height > base)
    }

    /// The totals of the [prunable](Self::prunable) layer.
    pub(super) fn next_base(&self) -> Result<Option<Totals>, StoreError> {
        let Some(height) = self.prunable(&self.buffer()) else { return Ok(None) };
        self.db.read(|transaction| record::totals(transaction, height)).map(Some)
    }

    /// Carries out an [`Effect::ReplaceLedger`](crate::consensus::Effect::ReplaceLedger).
    pub fn replace_ledger(&self, ledger: Ledger, chain: &Chain) -> Result<(), StoreError> {
        let _writing = self.writing();
        let base = *ledger.top().totals();
        self.buffer().base = base;
        self.db.write_quickly_repaired(|transaction| {
            remove(transaction, &base)?;
            handovers::write(transaction, chain.handovers_since(Epoch(0)))?;
            snapshot::write(transaction, ledger).map(drop)
        })?;
        let mut buffer = self.buffer();
        (buffer.stored, buffer.snapshot_height, buffer.checkpoint) = (base.height, base.height, None);
        (buffer.layers, buffer.weight) = Default::default();
        Ok(())
    }

    /// The totals of the highest layer that it no longer has, or of the genesis.
    pub(crate) fn base(&self) -> Totals {
        self.buffer().base
    }

    /// If it does not, it is an archive that keeps every block.
    pub(crate) fn prunes(&self) -> bool {
        self.settings.keep_blocks.is_some()
    }

    /// Whether replacing the ledger would delete anything.
    pub(crate) fn has_layers(&self) -> bool {
        self.height() > self.base().height
    }

    /// Fails if `is_gone` says that of the [base](Self::base). The base moves before the layers go, so a reader
    /// that passes this after reading has missed nothing.
    pub(super) fn require_kept(&self, is_gone: impl FnOnce(&Totals) -> bool) -> Result<(), StoreError> {
        let base = self.base();
        if is_gone(&base) { Err(self.db.error(Fault::Pruned(base))) } else { Ok(()) }
    }
}
