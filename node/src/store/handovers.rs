//! The handovers, which both files keep for good: the journal for its state, and the archive for its layers.

use permit_ledger::Verifier;
use permit_ledger::epoch::Handover;
use redb::{ReadTransaction, WriteTransaction};

use super::{FORMAT, Fault, file};

fn name(epoch: u64) -> String {
    format!("handover {epoch}")
}

/// Adds them to the ledger file.
pub(super) fn write<'a>(
    transaction: &WriteTransaction,
    handovers: impl IntoIterator<Item = &'a Handover>,
) -> Result<(), Fault> {
    handovers.into_iter().try_for_each(|handover| {
        file::put(transaction, &name(handover.epoch().0), handover)?;
        file::put(transaction, "format", &FORMAT)
    })
}

/// The verifier that has checked and followed those of the ledger file.
pub(super) fn follow(transaction: &ReadTransaction, verifier: &Verifier) -> Result<Verifier, Fault> {
    follow_all((1..).map_while(|epoch| file::get(transaction, &name(epoch)).transpose()), verifier)
}

pub(super) fn follow_all(
    stored: impl Iterator<Item = Result<Handover, Fault>>,
    verifier: &Verifier,
) -> Result<Verifier, Fault> {
    let stored: Vec<_> = stored.collect::<Result<_, _>>()?;
    verifier.advance_all(&stored).map_err(|error| Fault::Damaged(error.to_string()))
}
