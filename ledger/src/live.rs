//! The coins that can be spent.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::payment::Coin;
use crate::{Address, OutPoint};

const SHARD_BITS: u32 = 10;

/// How many coins or payments are prefetched together.
pub(crate) const PREFETCH_MAX: usize = 32;

/// The live coins, in shards by owner.
///
/// A clone costs some microseconds at any size, and shares the coins. While it lives, changes are kept beside
/// them, so a snapshot can be written as the ledger goes on, with no pause and no second copy in memory.
#[derive(Debug, Clone)]
pub struct LiveSet {
    shards: Vec<Shard>,
    len: usize,
}

/// Coins side by side, and a table of their places. That takes half the memory of a hash set of them.
#[derive(Debug, Clone, Default)]
struct Table {
    coins: Vec<Coin>,
    places: HashTable<u32>,
    /// The places of spent coins, which new ones take first.
    free: Vec<u32>,
    hasher: RandomState,
}

#[derive(Debug, Clone)]
struct Shard {
    table: Arc<Table>,
    /// Changes made while the table was shared.
    deferred: HashMap<Coin, bool>,
}

impl Table {
    fn contains(&self, coin: &Coin) -> bool {
        self.places.find(self.hasher.hash_one(coin), |place| self.coins[*place as usize] == *coin).is_some()
    }

    /// Says whether that changed anything.
    fn set(&mut self, coin: Coin, live: bool) -> bool {
        let Self { coins, places, free, hasher } = self;
        let hash = hasher.hash_one(coin);
        match places.find_entry(hash, |place| coins[*place as usize] == coin) {
            Ok(entry) if !live => free.push(entry.remove().0),
            Err(_) if live => {
                let place = free.pop().inspect(|place| coins[*place as usize] = coin).unwrap_or_else(|| {
                    if coins.len() == coins.capacity() {
                        coins.reserve_exact(4 + coins.len() / 8);
                    }
                    coins.push(coin);
                    u32::try_from(coins.len() - 1).expect("memory ends before the places do")
                });
                places.insert_unique(hash, place, |place| hasher.hash_one(coins[*place as usize]));
            }
            Ok(_) | Err(_) => return false,
        }
        true
    }
}

impl Shard {
    fn contains(&self, coin: &Coin) -> bool {
        self.deferred.get(coin).copied().unwrap_or_else(|| self.table.contains(coin))
    }

    /// Says whether that changed anything.
    fn set(&mut self, coin: Coin, live: bool) -> bool {
        if Arc::strong_count(&self.table) > 1 && self.deferred.len() < self.table.places.len() / 4 {
            let changes = self.contains(&coin) != live;
            self.deferred.insert(coin, live);
            return changes;
        }
        let table = Arc::make_mut(&mut self.table);
        if !self.deferred.is_empty() {
            std::mem::take(&mut self.deferred).into_iter().for_each(|(coin, live)| _ = table.set(coin, live));
        }
        table.set(coin, live)
    }

    fn into_sorted(self, chosen: impl Fn(&Coin) -> bool) -> Vec<Coin> {
        self.sorted(chosen).into_iter().copied().collect()
    }

    fn sorted(&self, chosen: impl Fn(&Coin) -> bool) -> Vec<&Coin> {
        let stored = self.table.places.iter().map(|place| &self.table.coins[*place as usize]);
        let unchanged = stored.filter(|coin| chosen(coin) && !self.deferred.contains_key(coin));
        let added = self.deferred.iter().filter(|(coin, live)| **live && chosen(coin)).map(|(coin, _)| coin);
        let mut coins: Vec<_> = unchanged.chain(added).collect();
        coins.sort_unstable();
        coins
    }
}

fn shard_of(owner: &Address) -> usize {
    let key = owner.key().as_bytes();
    usize::from(u16::from_be_bytes([key[0], key[1]]) >> (16 - SHARD_BITS))
}

impl Default for LiveSet {
    fn default() -> Self {
        Self {
            shards: vec![Shard { table: Arc::default(), deferred: HashMap::default() }; 1 << SHARD_BITS],
            len: 0,
        }
    }
}

impl LiveSet {
    /// How many coins are live.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether none is.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether this very coin is live, with this owner and amount.
    pub fn contains(&self, coin: &Coin) -> bool {
        self.shards[shard_of(&coin.owner())].contains(coin)
    }

    /// The coins that one owner has now, in order, from the outpoint `from` on. The call is cheap: they are
    /// looked for when the first is asked for.
    pub fn owned_by(&self, owner: Address, from: Option<OutPoint>) -> impl Iterator<Item = Coin> + use<> {
        let chosen = move |coin: &Coin| coin.owner() == owner && Some(coin.outpoint()) >= from;
        std::iter::once(self.shards[shard_of(&owner)].clone())
            .flat_map(move |shard| shard.into_sorted(chosen))
    }

    /// Every coin, in order.
    pub fn iter(&self) -> impl Iterator<Item = &Coin> {
        self.shards.iter().flat_map(|shard| shard.sorted(|_| true))
    }

    /// Every coin, in order, letting go of each shard as it is passed.
    pub(crate) fn into_coins(self) -> impl Iterator<Item = Coin> {
        self.shards.into_iter().flat_map(|shard| shard.into_sorted(|_| true))
    }

    /// Brings the memory of these coins into the cache. A lookup misses it three times in a row, and only in so
    /// tight a loop do the misses of several overlap.
    pub(crate) fn prefetch<'a>(&self, coins: impl IntoIterator<Item = &'a Coin>) {
        for coin in coins {
            let Table { coins, places, hasher, .. } = &*self.shards[shard_of(&coin.owner())].table;
            if let Some(place) = places.find(hasher.hash_one(coin), |_| true) {
                std::hint::black_box(coins[*place as usize]);
            }
        }
    }

    /// Takes out the coins that are `false`, and then adds the others in their places.
    pub(crate) fn apply(&mut self, changes: &HashMap<Coin, bool>) {
        for live in [false, true] {
            let coins: Vec<_> =
                changes.iter().filter(|change| *change.1 == live).map(|(coin, _)| coin).collect();
            for part in coins.chunks(PREFETCH_MAX) {
                self.prefetch(part.iter().copied());
                part.iter().for_each(|coin| self.set(**coin, live));
            }
        }
    }

    pub(crate) fn set(&mut self, coin: Coin, live: bool) {
        if self.shards[shard_of(&coin.owner())].set(coin, live) {
            self.len = if live { self.len + 1 } else { self.len - 1 };
        }
    }
}

impl PartialEq for LiveSet {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl Eq for LiveSet {}

impl Extend<Coin> for LiveSet {
    fn extend<I: IntoIterator<Item = Coin>>(&mut self, coins: I) {
        coins.into_iter().for_each(|coin| self.set(coin, true));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::payment::Output;
    use crate::{Amount, PublicKey, Txid};

    fn coin(number: u8) -> Coin {
        let outpoint = OutPoint { txid: Txid::from_bytes([number; 32]), index: 0 };
        Coin::new(outpoint, &Output::new(PublicKey::from_bytes([number % 2; 32]).into(), Amount::whole(1)))
    }

    proptest! {
        #[test]
        fn it_is_a_set_and_its_clones_never_change(steps in prop::collection::vec((0..64u8, any::<bool>(), 0..20u8), 0..400)) {
            let (mut live, mut model, mut clones) = (LiveSet::default(), BTreeSet::new(), Vec::new());
            for (number, is_live, chance) in steps {
                live.set(coin(number), is_live);
                if is_live { model.insert(coin(number)) } else { model.remove(&coin(number)) };
                prop_assert!((0..64).map(coin).all(|coin| live.contains(&coin) == model.contains(&coin)));
                match chance {
                    0 => clones.push((live.clone(), model.clone())),
                    1 => drop(clones.pop()),
                    _ => {}
                }
            }
            for (live, model) in clones.into_iter().chain([(live, model)]) {
                let (owner, from) = (coin(9).owner(), coin(9).outpoint());
                let owned = model.iter().filter(|coin| coin.owner() == owner && coin.outpoint() >= from);
                prop_assert!(live.owned_by(owner, Some(from)).eq(owned.copied()));
                prop_assert_eq!(live.len(), model.len());
                prop_assert!(live.into_coins().eq(model));
            }
        }
    }
}
