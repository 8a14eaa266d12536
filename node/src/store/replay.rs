//! Bringing a ledger from a snapshot up to the stored layers.

use std::sync::Arc;

use permit_ledger::{Block, Chain, Height, Ledger, Terms};
use redb::ReadTransaction;

use super::{Fault, record};
use crate::consensus::OrderedLayer;

/// Applies a stored layer, and checks the result against its child's header.
pub(super) fn apply(ledger: &mut Ledger, stored: &OrderedLayer, chain: &Chain) -> Result<(), Fault> {
    let height = ledger.top().height().next();
    let damaged = || Fault::Damaged(format!("layer {height} does not follow from the layers under it"));
    let is_whole = |block: &Block| {
        block.parents() == ledger.top().ids() && block.tree().root() == block.header().body_root
    };
    if !stored.blocks.iter().all(is_whole) || !stored.is_named_by_child() {
        return Err(damaged());
    }
    let layer = ledger.top().child(stored.blocks.clone());
    if *layer.totals() != stored.totals
        || Some(layer.outcome_root()) != stored.child().map(|child| child.outcome_root)
    {
        return Err(damaged());
    }
    ledger.order(Arc::new(layer));
    if let Some(handover) = stored.handover() {
        let is_next = |terms: &&Terms| {
            terms.opened_by().is_some_and(|kept| kept.closing_blocks() == ledger.top().ids())
        };
        let next = chain.terms_of(handover.epoch()).filter(is_next).ok_or_else(damaged)?;
        ledger.open_epoch(next);
    }
    Ok(())
}

/// Applies the stored layers above `ledger`, up to `top`.
pub(super) fn replay(
    transaction: &ReadTransaction,
    ledger: &mut Ledger,
    top: Height,
    chain: &Chain,
) -> Result<(), Fault> {
    const PROGRESS_LAYERS: u64 = 20_000;
    for height in (ledger.top().height().next().0..=top.0).map(Height) {
        apply(ledger, &*record::require(transaction, height)?, chain)?;
        if height.0.is_multiple_of(PROGRESS_LAYERS) {
            tracing::info!("replaying the ledger: height {height} of {top}");
        }
    }
    Ok(())
}
