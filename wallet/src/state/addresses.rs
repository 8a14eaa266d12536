//! The wallet's addresses, and which of them are used.

use std::collections::{BTreeSet, HashMap, HashSet};

use permit_ledger::Address;

use crate::limits::GAP;
use crate::store::Record;
use crate::{Branch, Keychain};

/// What one chain has made of a branch.
#[derive(Default)]
struct Usage {
    used: HashSet<u32>,
    /// One past the last address that a known payment names, with or without a certificate.
    named: u32,
    /// One past the last address that a restore would find used.
    funded: u32,
    /// Funded addresses that lie more than a gap past that.
    beyond_gap: BTreeSet<u32>,
}

impl Usage {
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
    branches: [Vec<Address>; 2],
    usage: [Usage; 2],
    /// The receiving addresses that were given out for one purpose.
    reserved: HashSet<u32>,
    issued: u32,
    gap: u32,
}

impl Addresses {
    pub fn all(&self) -> &[Address] {
        &self.all
    }

    pub fn of(&self, branch: Branch) -> &[Address] {
        &self.branches[branch as usize]
    }

    pub fn path(&self, address: &Address) -> Option<(Branch, u32)> {
        self.paths.get(address).copied()
    }

    pub fn owns(&self, address: &Address) -> bool {
        self.paths.contains_key(address)
    }

    pub fn is_used(&self, address: &Address) -> bool {
        self.path(address).is_some_and(|(branch, index)| self.usage[branch as usize].used.contains(&index))
    }

    pub fn is_on(&self, branch: Branch, address: &Address) -> bool {
        self.path(address).is_some_and(|(own, _)| own == branch)
    }

    pub(super) fn push(&mut self, branch: Branch, address: Address) {
        self.paths.insert(address, (branch, self.of(branch).len() as u32));
        self.branches[branch as usize].push(address);
        self.all.push(address);
    }

    /// Notes that a payment names this address, if it is the wallet's.
    pub(super) fn mark(&mut self, address: &Address, funded: bool) {
        let Some((branch, index)) = self.path(address) else { return };
        let usage = &mut self.usage[branch as usize];
        usage.used.insert(index);
        usage.named = usage.named.max(index + 1);
        if funded {
            usage.fund(index);
        }
    }

    /// The same addresses, unused.
    pub(super) fn on_new_chain(self) -> Self {
        Self { usage: Default::default(), ..self }
    }

    pub(super) fn set_issued(&mut self, count: u32) {
        self.issued = count;
    }

    pub(super) fn set_gap(&mut self, gap: u32) {
        self.gap = gap;
    }

    pub(super) fn reserve(&mut self, index: u32) {
        self.reserved.insert(index);
        self.issued = self.issued.max(index + 1);
    }

    pub fn is_reserved(&self, index: u32) -> bool {
        self.reserved.contains(&index)
    }

    /// The first receiving address that is neither paid nor reserved.
    pub fn first_unused(&self) -> Option<u32> {
        let used = &self.usage[Branch::Receive as usize].used;
        (0..self.of(Branch::Receive).len() as u32)
            .find(|index| !used.contains(index) && !self.is_reserved(*index))
    }

    /// How many addresses of a branch someone may have seen.
    pub fn shown(&self, branch: Branch) -> u32 {
        let named = self.usage[branch as usize].named;
        match branch {
            Branch::Receive => named.max(self.issued).max(self.first_unused().map_or(0, |index| index + 1)),
            Branch::Change => named,
        }
    }

    /// Whether a restore with the usual gap would find money at this index.
    pub fn within_gap(&self, branch: Branch, index: u32) -> bool {
        self.usage[branch as usize].is_within_gap(index)
    }

    /// How many unused addresses a restore must pass to find money at this receiving address.
    pub fn gap_before(&self, index: u32) -> u32 {
        index.saturating_sub(self.usage[Branch::Receive as usize].funded)
    }

    /// How many addresses of a branch come after the last that a payment names.
    pub fn unused_at_end(&self, branch: Branch) -> u32 {
        self.of(branch).len() as u32 - self.usage[branch as usize].named
    }

    /// A fresh address for change, after `skip` others. Rather than one that a restore would miss, a used one.
    pub fn change(&self, skip: u32) -> Address {
        let (usage, addresses) = (&self.usage[Branch::Change as usize], self.of(Branch::Change));
        let index = (usage.named + skip).min(usage.funded + GAP - 1) as usize;
        *addresses.get(index).or(addresses.last()).unwrap_or(&self.all[0])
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
            self.extend_to(
                keys,
                branch,
                self.usage[branch as usize].named.max(issued) + self.gap.max(GAP) + 1,
            )
        };
        Branch::BOTH.into_iter().filter_map(extend).collect()
    }
}
