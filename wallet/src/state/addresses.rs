//! The wallet's addresses, and which of them are used.

use std::collections::{BTreeSet, HashMap, HashSet};

use permit_ledger::Address;

use crate::limits::GAP;
use crate::store::Record;
use crate::{Branch, Keychain};

#[derive(Default)]
struct Row {
    addresses: Vec<Address>,
    /// One past the last address that a known payment names, with or without a certificate.
    named: u32,
    /// One past the last address that a restore would find used.
    funded: u32,
    /// Funded addresses that lie more than a gap past that.
    beyond_gap: BTreeSet<u32>,
}

impl Row {
    fn is_within_gap(&self, index: u32) -> bool {
        index <= self.funded + GAP
    }

    fn fund(&mut self, index: u32) {
        self.beyond_gap.insert(index);
        while let Some(found) = self.beyond_gap.first().copied().filter(|index| self.is_within_gap(*index)) {
            self.beyond_gap.remove(&found);
            self.funded = self.funded.max(found + 1);
        }
    }
}

#[derive(Default)]
pub(crate) struct Addresses {
    /// Both branches, in the order of the file. Cursors count in this list.
    all: Vec<Address>,
    paths: HashMap<Address, (Branch, u32)>,
    rows: [Row; 2],
    used: HashSet<Address>,
    /// The receiving addresses that were given out for one purpose.
    reserved: HashSet<u32>,
    pub issued: u32,
    pub gap: u32,
}

impl Addresses {
    pub fn all(&self) -> &[Address] {
        &self.all
    }

    pub fn of(&self, branch: Branch) -> &[Address] {
        &self.rows[branch as usize].addresses
    }

    pub fn path(&self, address: &Address) -> Option<(Branch, u32)> {
        self.paths.get(address).copied()
    }

    pub fn owns(&self, address: &Address) -> bool {
        self.paths.contains_key(address)
    }

    pub fn is_used(&self, address: &Address) -> bool {
        self.used.contains(address)
    }

    pub fn push(&mut self, branch: Branch, address: Address) {
        let row = &mut self.rows[branch as usize];
        self.paths.insert(address, (branch, row.addresses.len() as u32));
        row.addresses.push(address);
        self.all.push(address);
    }

    /// Notes that a payment names this address, if it is the wallet's.
    pub fn mark(&mut self, address: &Address, funded: bool) {
        let Some((branch, index)) = self.path(address) else { return };
        let row = &mut self.rows[branch as usize];
        self.used.insert(*address);
        row.named = row.named.max(index + 1);
        if funded {
            row.fund(index);
        }
    }

    /// Forgets the use that another chain made of them.
    pub fn clear_marks(&mut self) {
        self.used.clear();
        self.rows.iter_mut().for_each(|row| (row.named, row.funded, row.beyond_gap) = Default::default());
    }

    pub fn reserve(&mut self, index: u32) {
        self.reserved.insert(index);
        self.issued = self.issued.max(index + 1);
    }

    pub fn is_reserved(&self, index: u32) -> bool {
        self.reserved.contains(&index)
    }

    /// The first receiving address that is neither paid nor reserved.
    pub fn first_unused(&self) -> Option<u32> {
        let is_free =
            |(index, address): &(u32, &Address)| !self.is_used(address) && !self.is_reserved(*index);
        (0..).zip(self.of(Branch::Receive)).find(is_free).map(|(index, _)| index)
    }

    /// How many addresses of a branch someone may have seen.
    pub fn shown(&self, branch: Branch) -> u32 {
        let named = self.rows[branch as usize].named;
        match branch {
            Branch::Receive => named.max(self.issued).max(self.first_unused().map_or(0, |index| index + 1)),
            Branch::Change => named,
        }
    }

    /// Whether a restore with the usual gap would find money at this index.
    pub fn within_gap(&self, branch: Branch, index: u32) -> bool {
        self.rows[branch as usize].is_within_gap(index)
    }

    /// A fresh address for change, after `skip` others. Rather than one that a restore would miss, a used one.
    pub fn change(&self, skip: u32) -> Address {
        let row = &self.rows[Branch::Change as usize];
        let index = (row.named + skip).min(row.funded + GAP - 1) as usize;
        *row.addresses.get(index).or(row.addresses.last()).unwrap_or(&self.all[0])
    }

    /// The record that brings a branch up to `count` addresses, unless it has them.
    pub fn extend_to(&self, keys: &Keychain, branch: Branch, count: u32) -> Option<Record> {
        let missing = self.of(branch).len() as u32..count;
        let addresses: Vec<_> = missing.map(|index| keys.address(branch, index)).collect();
        (!addresses.is_empty()).then_some(Record::Addresses(branch, addresses))
    }

    /// The records that keep a whole gap, and one address more, past the last one in use.
    pub fn look_ahead(&self, keys: &Keychain) -> Vec<Record> {
        let extend = |branch: Branch| {
            let issued = if branch == Branch::Receive { self.issued } else { 0 };
            self.extend_to(keys, branch, self.rows[branch as usize].named.max(issued) + self.gap.max(GAP) + 1)
        };
        Branch::BOTH.into_iter().filter_map(extend).collect()
    }
}
