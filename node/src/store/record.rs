//! An ordered layer on disk. Each payment stands once, in its block.

use std::sync::Arc;

use borsh::BorshDeserialize;
use permit_ledger::{
    Block, BlockId, Entry, Height, Outcome, Seal, Totals, closing_amendment, distinct_payments, encode,
};
use redb::{ReadTransaction, ReadableTable, TableDefinition};

use super::Fault;
use crate::consensus::{Finality, OrderedLayer};

/// By height.
pub(super) const LAYERS: TableDefinition<u64, &[u8]> = TableDefinition::new("layers");

/// The totals and the blocks' ids. It comes first, so that pruning need not read on.
type Summary = (Totals, Vec<BlockId>);
/// The blocks, the entries that releases made, the outcomes of the blocks' payments, and its seal. After that
/// comes the handover if a block has an amendment, and otherwise the child and its seal.
type Content = (Vec<Block>, Vec<Entry>, Vec<Outcome>, Option<Seal>);

pub(super) fn to_bytes(layer: &OrderedLayer) -> Vec<u8> {
    let (released, own) = layer.released_and_own();
    let ids: Vec<_> = layer.blocks.iter().map(Block::id).collect();
    let outcomes: Vec<_> = own.iter().map(|entry| entry.outcome).collect();
    let content = (layer.totals, ids, &layer.blocks, released, outcomes, &layer.seal);
    match &layer.finality {
        Finality::Child(child, seal) => encode(&(content, child, seal)),
        Finality::Handover(handover) => encode(&(content, handover)),
    }
}

fn from_bytes(mut bytes: &[u8]) -> std::io::Result<OrderedLayer> {
    let ((totals, _), (blocks, mut entries, outcomes, seal)) = <(Summary, Content)>::deserialize(&mut bytes)?;
    let finality = match closing_amendment(&blocks) {
        None => borsh::from_slice(bytes).map(|(child, seal)| Finality::Child(child, seal))?,
        Some(_) => Finality::Handover(borsh::from_slice(bytes)?),
    };
    let own = distinct_payments(&blocks).zip(outcomes);
    entries.extend(own.map(|(payment, outcome)| Entry { transaction: payment.clone(), outcome }));
    Ok(OrderedLayer::new(totals, blocks, entries, seal, finality))
}

fn unreadable(height: Height, error: &std::io::Error) -> Fault {
    Fault::Damaged(format!("layer {height} cannot be read: {error}"))
}

pub(super) fn summary(mut bytes: &[u8], height: Height) -> Result<Summary, Fault> {
    Summary::deserialize(&mut bytes).map_err(|error| unreadable(height, &error))
}

fn missing(height: Height) -> Fault {
    Fault::Damaged(format!("layer {height} is missing"))
}

pub(super) fn totals(transaction: &ReadTransaction, height: Height) -> Result<Totals, Fault> {
    let bytes = transaction.open_table(LAYERS)?.get_owned(height.0)?.ok_or_else(|| missing(height))?;
    Ok(summary(bytes.value(), height)?.0)
}

pub(super) fn read(
    transaction: &ReadTransaction,
    height: Height,
) -> Result<Option<Arc<OrderedLayer>>, Fault> {
    let table = transaction.open_table(LAYERS)?;
    let Some(bytes) = table.get(height.0)? else { return Ok(None) };
    let layer = from_bytes(bytes.value()).map_err(|error| unreadable(height, &error))?;
    if layer.height() == height { Ok(Some(Arc::new(layer))) } else { Err(missing(height)) }
}

/// A layer that must be there.
pub(super) fn require(transaction: &ReadTransaction, height: Height) -> Result<Arc<OrderedLayer>, Fault> {
    read(transaction, height)?.ok_or_else(|| missing(height))
}

pub(super) fn lowest(layers: &impl ReadableTable<u64, &'static [u8]>) -> Result<Option<Height>, Fault> {
    Ok(layers.first()?.map(|(height, _)| Height(height.value())))
}

pub(super) fn highest(transaction: &ReadTransaction) -> Result<Option<Height>, Fault> {
    Ok(transaction.open_table(LAYERS)?.last()?.map(|(height, _)| Height(height.value())))
}
