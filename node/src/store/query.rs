//! Finding things in the archive.
//!
//! Each search looks at the unflushed layers first and at the file second, so a flush in between makes it see
//! a layer twice, and never miss one.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use permit_ledger::{Address, BlockId, Entry, Equivocation, Height, Round, Totals, Txid};
use redb::{ReadableTable, TableDefinition};

use super::archive::{BLOCK_HEIGHTS, BY_ENTRY, BY_NUMBER, EQUIVOCATIONS};
use super::index::{self, Name};
use super::{Archive, StoreError, file};
use crate::consensus::{History, OrderedLayer};

/// An entry, by its layer.
#[derive(Debug, Clone)]
pub(crate) struct Located {
    pub(crate) layer: Arc<OrderedLayer>,
    pub(crate) index: usize,
}

impl Located {
    pub(crate) fn entry(&self) -> &Entry {
        &self.layer.entries[self.index]
    }

    /// How many entries of the ledger come before it. Unlike a number in the log, that counts freezes and drops.
    fn ordinal(&self) -> u64 {
        self.layer.first_entry() + self.index as u64
    }
}

fn entries_where<'a>(
    layers: &'a [Arc<OrderedLayer>],
    matches: impl Fn(&Entry) -> bool + Copy + 'a,
) -> impl Iterator<Item = Located> + 'a {
    layers.iter().flat_map(move |layer| {
        let found = layer.entries.iter().enumerate().filter(move |(_, entry)| matches(entry));
        found.map(|(index, _)| Located { layer: layer.clone(), index })
    })
}

impl Archive {
    /// Whether payments can be found by id and address after they are flushed.
    pub(crate) fn is_indexed(&self) -> bool {
        self.settings.index
    }

    /// Whether a payment that is not found has no outcome.
    pub(crate) fn finds_all(&self) -> bool {
        self.settings.index && self.base().entry_count == 0
    }

    fn unflushed_layers(&self) -> Vec<Arc<OrderedLayer>> {
        self.buffer().layers.clone().into()
    }

    /// The first layer after which `counter` is above `number`.
    fn layer_reaching(
        &self,
        number: u64,
        table: TableDefinition<u64, u64>,
        counter: fn(&Totals) -> u64,
    ) -> Result<Option<Arc<OrderedLayer>>, StoreError> {
        let unflushed = {
            let layers = &self.buffer().layers;
            layers.get(layers.partition_point(|layer| counter(&layer.totals) <= number)).cloned()
        };
        let stored = self.db.read(|transaction| {
            let table = transaction.open_table(table)?;
            let row = table.range(number.saturating_add(1)..)?.next().transpose()?;
            Ok(row.map(|(_, height)| Height(height.value())))
        })?;
        stored.map_or(Ok(unflushed), |height| self.layer(height))
    }

    /// The layer that executed the payment with this number in the log.
    pub(crate) fn layer_of_number(&self, number: u64) -> Result<Option<Arc<OrderedLayer>>, StoreError> {
        let layer = self.layer_reaching(number, BY_NUMBER, |totals| totals.log_length)?;
        self.require_kept(|base| number < base.log_length).map(|()| layer)
    }

    /// The same as [`History::layer`], but a pruned one is an error.
    pub(crate) fn kept_layer(&self, height: Height) -> Result<Option<Arc<OrderedLayer>>, StoreError> {
        let layer = self.layer(height)?;
        if layer.is_none() {
            self.require_layer(height)?;
        }
        Ok(layer)
    }

    /// Fails if that layer is pruned.
    pub(crate) fn require_layer(&self, height: Height) -> Result<(), StoreError> {
        self.require_kept(|base| height.max(Height(1)) <= base.height)
    }

    fn entry(&self, ordinal: u64) -> Result<Option<Located>, StoreError> {
        let layer = self.layer_reaching(ordinal, BY_ENTRY, |totals| totals.entry_count)?;
        Ok(layer.and_then(|layer| {
            Some(Located { index: ordinal.checked_sub(layer.first_entry())? as usize, layer })
        }))
    }

    pub(crate) fn layer_of_block(&self, id: &BlockId) -> Result<Option<Arc<OrderedLayer>>, StoreError> {
        let holds = |layer: &Arc<OrderedLayer>| layer.blocks.iter().any(|block| block.id() == *id);
        if let Some(layer) = self.unflushed_layers().into_iter().find(holds) {
            return Ok(Some(layer));
        }
        let height = self.db.read(|transaction| {
            Ok(transaction
                .open_table(BLOCK_HEIGHTS)?
                .get(id.as_bytes())?
                .map(|height| Height(height.value())))
        })?;
        height.map_or(Ok(None), |height| self.layer(height))
    }

    /// The latest outcome of each of these payments that has one.
    pub(crate) fn outcomes(&self, txids: &HashSet<Txid>) -> Result<HashMap<Txid, Located>, StoreError> {
        let layers = self.unflushed_layers();
        let recent = entries_where(&layers, |entry| txids.contains(&entry.transaction.id()));
        let mut found: HashMap<_, _> =
            recent.map(|located| (located.entry().transaction.id(), located)).collect();
        for txid in txids.iter().filter(|_| self.settings.index) {
            if found.contains_key(txid) {
                continue;
            }
            let ordinals =
                self.db.read(|transaction| index::read(transaction, &[Name::from(txid)], 0, usize::MAX))?;
            for ordinal in ordinals.into_iter().rev() {
                if let Some(located) =
                    self.entry(ordinal)?.filter(|located| located.entry().transaction.id() == *txid)
                {
                    found.insert(*txid, located);
                    break;
                }
            }
        }
        Ok(found)
    }

    /// Shows `visit` up to `limit` of the entries, from ordinal `from` on, that pay or charge any of
    /// `addresses`, until it says that it is full. Gives the ordinal to go on from if there may be more.
    pub(crate) fn history(
        &self,
        addresses: &HashSet<Address>,
        from: u64,
        limit: usize,
        mut visit: impl FnMut(Located) -> Result<bool, StoreError>,
    ) -> Result<Option<u64>, StoreError> {
        let matches =
            |entry: &Entry| entry.transaction.addresses().any(|address| addresses.contains(&address));
        let mut layers = self.unflushed_layers();
        layers.retain(|layer| layer.totals.entry_count > from);
        let recent = entries_where(&layers, matches)
            .map(|located| located.ordinal())
            .filter(|ordinal| *ordinal >= from);
        let mut ordinals: Vec<_> = recent.take(limit + 1).collect();
        let names: Vec<_> = addresses.iter().map(Name::from).collect();
        ordinals.extend(self.db.read(|transaction| index::read(transaction, &names, from, limit + 1))?);
        ordinals.sort_unstable();
        ordinals.dedup();
        let (mut is_full, mut next) = (false, None);
        for (seen, ordinal) in ordinals.into_iter().enumerate() {
            if is_full || seen == limit {
                next = Some(ordinal);
                break;
            }
            if let Some(located) = self.entry(ordinal)?.filter(|located| matches(located.entry())) {
                is_full = visit(located)?;
            }
        }
        // A part of a history would pass for the whole, and give a wrong balance.
        self.require_kept(|base| from < base.entry_count).map(|()| next)
    }

    /// The first `limit` proofs of rounds from `from` on.
    pub(crate) fn equivocations(&self, from: Round, limit: usize) -> Result<Vec<Equivocation>, StoreError> {
        let unflushed = self.buffer().equivocations.clone();
        let mut proofs: BTreeMap<_, _> =
            unflushed.into_iter().map(|proof| (proof.first.header.round, proof)).collect();
        self.db.read(|transaction| {
            for row in transaction.open_table(EQUIVOCATIONS)?.range(from.0..)?.take(limit) {
                let (round, bytes) = row?;
                proofs.insert(Round(round.value()), file::decode(bytes.value(), "a proof of equivocation")?);
            }
            Ok(proofs.split_off(&from).into_values().take(limit).collect())
        })
    }

    /// The rounds for which there is a proof of equivocation on disk.
    pub(crate) fn equivocated_rounds(&self) -> Result<Vec<Round>, StoreError> {
        self.db.read(|transaction| {
            transaction.open_table(EQUIVOCATIONS)?.iter()?.map(|row| Ok(Round(row?.0.value()))).collect()
        })
    }
}
