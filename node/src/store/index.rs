//! From a payment's id or an address to its entries.
//!
//! A row is sixteen bytes, all key: the first eight of the id or address, then the entry's number. That keeps
//! the table small enough to rewrite in sorted batches. Readers compare the entry itself, so two names with the
//! same start only cost a read.

use std::sync::Arc;

use permit_ledger::{Address, Txid};
use redb::{ReadTransaction, ReadableTable, TableDefinition, WriteTransaction};

use super::Fault;
use crate::consensus::OrderedLayer;

pub(super) const INDEX: TableDefinition<u128, ()> = TableDefinition::new("index");

/// What an entry is found by.
#[derive(Debug, Clone, Copy)]
pub(super) struct Name(u64);

impl Name {
    fn of(bytes: &[u8; 32]) -> Self {
        Self(u64::from_be_bytes(std::array::from_fn(|index| bytes[index])))
    }

    fn row(self, entry: u64) -> u128 {
        u128::from(self.0) << 64 | u128::from(entry)
    }
}

impl From<&Txid> for Name {
    fn from(txid: &Txid) -> Self {
        Self::of(txid.as_bytes())
    }
}

impl From<&Address> for Name {
    fn from(address: &Address) -> Self {
        Self::of(address.key().as_bytes())
    }
}

pub(super) fn write(transaction: &WriteTransaction, layers: &[Arc<OrderedLayer>]) -> Result<(), Fault> {
    let mut rows = Vec::new();
    for layer in layers {
        for (number, entry) in (layer.first_entry()..).zip(&layer.entries) {
            rows.push(Name::from(&entry.transaction.id()).row(number));
            rows.extend(entry.transaction.addresses().map(|address| Name::from(&address).row(number)));
        }
    }
    rows.sort_unstable();
    rows.dedup();
    let mut table = transaction.open_table(INDEX)?;
    for row in rows {
        table.insert(row, ())?;
    }
    Ok(())
}

/// The lowest `limit` numbers, from `from` on, of the entries that any of `names` may have.
pub(super) fn read(
    transaction: &ReadTransaction,
    names: impl IntoIterator<Item = Name>,
    from: u64,
    limit: usize,
) -> Result<Vec<u64>, Fault> {
    let table = transaction.open_table(INDEX)?;
    let (mut numbers, mut last) = (std::collections::BTreeSet::new(), u64::MAX);
    for name in names {
        for row in table.range(name.row(from)..=name.row(last))?.take(limit) {
            numbers.insert(row?.0.value() as u64);
        }
        while numbers.len() > limit {
            last = numbers.pop_last().unwrap_or(last);
        }
    }
    Ok(numbers.into_iter().collect())
}
