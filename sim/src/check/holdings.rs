//! Checks on what one validator holds: its money and its memory.

use permit_consensus::Consensus;
use permit_consensus::limits::ORPHAN_PAYMENTS_PER_PEER_MAX;
use permit_ledger::{Amount, Ledger, Supply};

use super::{Property, Violation};

/// Counts the coins themselves, and holds the ledger's own counters to that. The fees are counted with the commits.
pub(super) fn supply(ledger: &Ledger, genesis: &Ledger) -> Result<(), Violation> {
    let claimed = ledger.top().totals().supply;
    let locked = ledger.top().frozen().forks().flat_map(|fork| fork.locked().into_values());
    let counted = Supply {
        live: Amount::checked_sum(ledger.live().iter().map(|coin| coin.amount())).unwrap_or(Amount::MAX),
        locked: Amount::checked_sum(locked.map(|coin| coin.amount())).unwrap_or(Amount::MAX),
        burned: claimed.burned,
    };
    let total = Amount::checked_sum([counted.live, counted.locked, counted.burned]);
    Property::Supply.require(counted == claimed && total == Some(genesis.top().totals().supply.live), || {
        format!(
            "at height {} the coins come to {counted:?}, and the counters to {claimed:?}",
            ledger.top().height()
        )
    })
}

/// In a round each peer can name one result and one head. So what a validator holds may grow with the rounds
/// that are not ordered yet, and never with the number of messages.
pub(super) fn memory(consensus: &Consensus, rounds: usize) -> Result<(), Violation> {
    let (held, top) = (consensus.footprint(), consensus.ledger().top());
    let sizes = consensus.identity().verifier.chain().all_terms().map(|terms| terms.committee().size());
    // All its outsiders share one source with it.
    let (validators, sources) =
        (sizes.max().unwrap_or(1), consensus.identity().verifier.chain().committee().size() + 1);
    let is_bounded = held.blocks.max(held.layers) <= 2 * validators * rounds
        && held.seals <= rounds + top.frozen().forks().count()
        && held.orphans <= ORPHAN_PAYMENTS_PER_PEER_MAX * sources;
    Property::BoundedMemory.require(is_bounded, || {
        format!("validator {} holds {held:?} for {rounds} open rounds", consensus.identity().seat)
    })
}
