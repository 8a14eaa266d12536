//! An ordered layer on disk. Each payment stands once, in its block.

use std::sync::Arc;

use permit_ledger::{Block, Entry, Height, Outcome, ProvenHeader, Seal, Totals, distinct_payments, encode};
use redb::{ReadTransaction, ReadableTable, TableDefinition};

use super::Fault;
use super::file::decode;
use crate::consensus::OrderedLayer;

/// By height.
pub(super) const LAYERS: TableDefinition<u64, &[u8]> = TableDefinition::new("layers");

/// Totals, blocks, the entries that releases made, the outcomes of the blocks' payments, and the proofs.
type Record = (Totals, Vec<Block>, Vec<Entry>, Vec<Outcome>, Option<Seal>, ProvenHeader, Option<Seal>);

pub(super) fn to_bytes(layer: &OrderedLayer) -> Vec<u8> {
    let (released, own) =
        layer.entries.split_at(layer.entries.len() - distinct_payments(&layer.blocks).count());
    let outcomes: Vec<_> = own.iter().map(|entry| entry.outcome).collect();
    encode(&(layer.totals, &layer.blocks, released, outcomes, &layer.seal, &layer.child, &layer.child_seal))
}

pub(super) fn read(
    transaction: &ReadTransaction,
    height: Height,
) -> Result<Option<Arc<OrderedLayer>>, Fault> {
    let table = transaction.open_table(LAYERS)?;
    let Some(bytes) = table.get(height.0)? else { return Ok(None) };
    let record: Record = decode(bytes.value(), format_args!("layer {height}"))?;
    let (totals, blocks, mut entries, outcomes, seal, child, child_seal) = record;
    let own = distinct_payments(&blocks).zip(outcomes);
    entries.extend(own.map(|(payment, outcome)| Entry { transaction: payment.clone(), outcome }));
    Ok(Some(Arc::new(OrderedLayer::new(totals, blocks, entries, seal, child, child_seal))))
}

/// A layer that must be there.
pub(super) fn require(transaction: &ReadTransaction, height: Height) -> Result<Arc<OrderedLayer>, Fault> {
    read(transaction, height)?.ok_or_else(|| Fault::Damaged(format!("layer {height} is missing")))
}

/// The height of the highest layer.
pub(super) fn top(transaction: &ReadTransaction) -> Result<Height, Fault> {
    Ok(Height(transaction.open_table(LAYERS)?.last()?.map_or(0, |(height, _)| height.value())))
}
