//! The coins that the genesis or a final payment made.

use std::collections::{BTreeMap, HashMap, HashSet};

use permit_ledger::payment::Coin;
use permit_ledger::{Address, OutPoint};

#[derive(Default)]
pub(crate) struct Coins {
    /// The wallet's, which no final payment has spent.
    own: BTreeMap<OutPoint, Coin>,
    /// Those of other addresses, which the wallet may yet derive.
    foreign: HashMap<Address, Vec<Coin>>,
    locked: HashSet<OutPoint>,
}

impl Coins {
    pub fn get(&self, outpoint: &OutPoint) -> Option<Coin> {
        self.own.get(outpoint).copied()
    }

    /// The wallet's, whether or not a payment holds them.
    pub fn all(&self) -> impl Iterator<Item = &Coin> {
        self.own.values()
    }

    pub fn is_locked(&self, outpoint: &OutPoint) -> bool {
        self.locked.contains(outpoint)
    }

    pub(super) fn add(&mut self, coin: Coin) {
        self.own.insert(coin.outpoint(), coin);
    }

    pub(super) fn remove(&mut self, outpoint: &OutPoint) {
        self.own.remove(outpoint);
    }

    pub(super) fn add_foreign(&mut self, coin: Coin) {
        // Most addresses have one coin, and a genesis may have millions of them.
        self.foreign.entry(coin.owner()).or_insert_with(|| Vec::with_capacity(1)).push(coin);
    }

    pub(super) fn take_foreign(&mut self, owner: &Address) -> Vec<Coin> {
        self.foreign.remove(owner).unwrap_or_default()
    }

    pub(super) fn set_locked(&mut self, outpoint: OutPoint, is_locked: bool) {
        match is_locked {
            true => self.locked.insert(outpoint),
            false => self.locked.remove(&outpoint),
        };
    }
}
