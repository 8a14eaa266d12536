//! The live coins on disk.
//!
//! Writing each payment's coins to their own rows would cost more than checking its signature. So they live in
//! memory, and are written out whole, in order, once replaying the layers since the last time would take about
//! as long. A start reads that snapshot and replays the rest.

use std::sync::Arc;

use permit_genesis::Genesis;
use permit_ledger::{Amount, Block, Coin, Fork, Height, Layer, Ledger, LiveSet, encode};
use redb::{ReadTransaction, ReadableTable, TableDefinition, WriteTransaction};

use super::{Fault, file, record};

pub(super) const COINS: TableDefinition<u64, &[u8]> = TableDefinition::new("coins");

/// Just under a mebibyte, since redb rounds a value's pages up to a power of two.
const CHUNK_COINS: usize = 13_700;

pub(super) fn write(transaction: &WriteTransaction, ledger: Ledger) -> Result<(), Fault> {
    let forks: Vec<_> = ledger.top().frozen().forks().collect();
    file::put(transaction, "snapshot", &(ledger.top().height(), ledger.live().len() as u64, forks))?;
    let mut coins = ledger.live().clone().into_coins();
    drop(ledger);
    transaction.delete_table(COINS)?;
    let mut table = transaction.open_table(COINS)?;
    for place in 0.. {
        let chunk: Vec<Coin> = coins.by_ref().take(CHUNK_COINS).collect();
        if chunk.is_empty() {
            break;
        }
        table.insert(place, encode(&chunk).as_slice())?;
    }
    Ok(())
}

pub(super) fn read(transaction: &ReadTransaction, genesis: &Genesis) -> Result<Ledger, Fault> {
    let Some((height, count, forks)) = file::get::<(Height, u64, Vec<Arc<Fork>>)>(transaction, "snapshot")?
    else {
        return Ok(genesis.ledger());
    };
    let (mut live, mut sum) = (LiveSet::default(), Some(Amount::ZERO));
    for row in transaction.open_table(COINS)?.iter()? {
        let coins: Vec<Coin> = file::decode(row?.1.value(), "the snapshot of the coins")?;
        sum = sum.and_then(|sum| Amount::checked_sum(coins.iter().map(|coin| coin.amount).chain([sum])));
        live.extend(coins);
    }
    let top = record::require(transaction, height)?;
    if live.len() as u64 != count || sum != Some(top.totals.supply.live) {
        return Err(Fault::Damaged(format!("the snapshot at height {height} does not hold the live supply")));
    }
    let ids = top.blocks.iter().map(Block::id).collect();
    Ok(Ledger::resume(
        live,
        Layer::settled(ids, top.totals, Arc::new(forks.into_iter().collect()), top.entries.clone()),
    ))
}

/// Applies the stored layers above `ledger`, up to `top`, and checks each against its child's header.
pub(super) fn replay(transaction: &ReadTransaction, ledger: &mut Ledger, top: Height) -> Result<(), Fault> {
    const PROGRESS_LAYERS: u64 = 20_000;
    while ledger.top().height() < top {
        let height = ledger.top().height().next();
        let stored = record::require(transaction, height)?;
        let damaged = || Fault::Damaged(format!("layer {height} does not follow from the layers under it"));
        let is_whole = |block: &Block| {
            block.parents() == ledger.top().ids() && block.tree().root() == block.header().body_root
        };
        if !stored.blocks.iter().all(is_whole)
            || !stored.blocks.iter().map(Block::id).eq(stored.child.proof.position.blocks().iter().copied())
        {
            return Err(damaged());
        }
        let layer = ledger.top().child(stored.blocks.clone());
        if *layer.totals() != stored.totals
            || layer.outcome_tree().root() != stored.child.signed.header.outcome_root
        {
            return Err(damaged());
        }
        ledger.order(Arc::new(layer));
        if height.0.is_multiple_of(PROGRESS_LAYERS) {
            tracing::info!("replaying the ledger: height {height} of {top}");
        }
    }
    Ok(())
}
