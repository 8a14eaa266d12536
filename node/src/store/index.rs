//! From a payment's id or an address to its entries.
//!
//! A row is sixteen bytes, all key: the entry's span, eight bytes of a hash of the id or address, and the
//! entry's place in its span. A batch touches only the newest span's pages, so writing costs the same however
//! long the ledger is, and a search takes one look for each span. Readers compare the entry itself, so two names
//! with the same bytes only cost a read.

use std::collections::BTreeSet;
use std::sync::Arc;

use permit_ledger::{Address, Tag, Txid};
use redb::{ReadTransaction, ReadableTable, TableDefinition, WriteTransaction};

use super::Fault;
use crate::consensus::OrderedLayer;

pub(super) const INDEX: TableDefinition<u128, ()> = TableDefinition::new("index");

/// A span is 2¹⁸ entries.
const SPAN_BITS: u32 = 18;
const PLACES: u64 = (1 << SPAN_BITS) - 1;

/// What an entry is found by.
#[derive(Debug, Clone, Copy)]
pub(super) struct Name(u64);

impl Name {
    /// Anyone can pay to, or ask for, bytes of their choice. Hashed, those cannot land among another's rows.
    fn of(kind: u8, bytes: &[u8; 32]) -> Self {
        let hash = Tag::INDEX.hash(&(kind, bytes));
        Self(u64::from_be_bytes(std::array::from_fn(|index| hash.as_bytes()[index])))
    }

    fn row(self, entry: u64) -> u128 {
        (u128::from(entry >> SPAN_BITS) << 64 | u128::from(self.0)) << SPAN_BITS | u128::from(entry & PLACES)
    }
}

impl From<&Txid> for Name {
    fn from(txid: &Txid) -> Self {
        Self::of(0, txid.as_bytes())
    }
}

impl From<&Address> for Name {
    fn from(address: &Address) -> Self {
        Self::of(1, address.key().as_bytes())
    }
}

fn entry_of(row: u128) -> u64 {
    ((row >> (64 + SPAN_BITS)) as u64) << SPAN_BITS | row as u64 & PLACES
}

fn rows(layer: &OrderedLayer) -> impl Iterator<Item = u128> {
    (layer.first_entry()..).zip(&layer.entries).flat_map(|(ordinal, entry)| {
        let addresses = entry.transaction.addresses().map(|address| Name::from(&address));
        addresses.chain([Name::from(&entry.transaction.id())]).map(move |name| name.row(ordinal))
    })
}

pub(super) fn holds(transaction: &ReadTransaction, layer: &OrderedLayer) -> Result<bool, Fault> {
    let table = transaction.open_table(INDEX)?;
    rows(layer).try_fold(true, |all, row| Ok(all && table.get(row)?.is_some()))
}

/// Removes the spans that lie wholly under an entry.
pub(super) fn remove_below(transaction: &WriteTransaction, entry: u64) -> Result<(), Fault> {
    Ok(transaction.open_table(INDEX)?.retain_in(..Name(0).row(entry & !PLACES), |_, ()| false)?)
}

pub(super) fn write(transaction: &WriteTransaction, layers: &[Arc<OrderedLayer>]) -> Result<(), Fault> {
    let mut rows: Vec<_> = layers.iter().flat_map(|layer| rows(layer)).collect();
    rows.sort_unstable();
    rows.dedup();
    let mut table = transaction.open_table(INDEX)?;
    for row in rows {
        table.insert(row, ())?;
    }
    Ok(())
}

/// The lowest `limit` ordinals, from `from` on, of the entries that any of `names` may have.
pub(super) fn read(
    transaction: &ReadTransaction,
    names: &[Name],
    from: u64,
    limit: usize,
) -> Result<Vec<u64>, Fault> {
    let table = transaction.open_table(INDEX)?;
    let Some(top) = table.last()?.map(|(row, _)| entry_of(row.value()) | PLACES) else {
        return Ok(Vec::new());
    };
    let (mut ordinals, mut first) = (BTreeSet::new(), from);
    while first <= top && ordinals.len() < limit {
        let mut last = first | PLACES;
        for name in names {
            for row in table.range(name.row(first)..=name.row(last))?.take(limit) {
                ordinals.insert(entry_of(row?.0.value()));
            }
            while ordinals.len() > limit {
                last = ordinals.pop_last().unwrap_or(last);
            }
        }
        first = (first | PLACES) + 1;
    }
    Ok(ordinals.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use redb::backends::InMemoryBackend;
    use redb::{Database, ReadableDatabase};

    use super::*;

    #[test]
    fn a_lookalike_does_not_share_a_name() {
        let (bytes, mut alike) = ([7; 32], [7; 32]);
        alike[31] = 8;
        let address = |bytes| Name::from(&Address::from(permit_ledger::PublicKey::from_bytes(bytes))).0;
        assert_ne!(address(bytes), address(alike));
        assert_ne!(address(bytes), Name::from(&Txid::from_bytes(bytes)).0);
    }

    #[test]
    fn a_search_crosses_spans_and_gives_the_lowest_ordinals() {
        let (one, two, span) = (Name(u64::MAX), Name(7), PLACES + 1);
        let database = Database::builder().create_with_backend(InMemoryBackend::new()).unwrap();
        let writing = database.begin_write().unwrap();
        for (name, entry) in
            [(one, 5), (two, 5), (two, 9), (Name(8), 10), (one, PLACES), (two, span), (one, 3 * span + 1)]
        {
            writing.open_table(INDEX).unwrap().insert(name.row(entry), ()).unwrap();
        }
        writing.commit().unwrap();
        let search =
            |names: &[Name], from, limit| read(&database.begin_read().unwrap(), names, from, limit).unwrap();
        assert_eq!(search(&[one, two], 0, usize::MAX), [5, 9, PLACES, span, 3 * span + 1]);
        assert_eq!(search(&[one, two], 0, 2), [5, 9]);
        assert_eq!(search(&[two, one], 6, 3), [9, PLACES, span]);
        assert_eq!(search(&[one], span, 1), [3 * span + 1]);
        assert_eq!(search(&[one], u64::MAX, 1), [0; 0]);
    }
}
