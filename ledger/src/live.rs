//! The coins that can be spent.

use std::collections::BTreeSet;
use std::ops::Bound;
use std::sync::Arc;

use crate::{Address, Amount, Coin, OutPoint, Txid};

const SHARD_BITS: u32 = 10;

/// The live coins, sorted, in shards that are copied on write. A clone costs a few microseconds at any size,
/// so a snapshot can be written while the ledger goes on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LiveSet {
    shards: Vec<Arc<BTreeSet<Coin>>>,
    len: usize,
}

fn shard_of(owner: &Address) -> usize {
    let key = owner.key().as_bytes();
    usize::from(u16::from_be_bytes([key[0], key[1]]) >> (16 - SHARD_BITS))
}

impl Default for LiveSet {
    fn default() -> Self {
        let empty = Arc::new(BTreeSet::new());
        Self { shards: vec![empty; 1 << SHARD_BITS], len: 0 }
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
        self.shards[shard_of(&coin.owner)].contains(coin)
    }

    /// The coins of one owner whose outpoints are `from` or later.
    pub fn owned_by(&self, owner: Address, from: Option<OutPoint>) -> impl Iterator<Item = &Coin> {
        let outpoint = from.unwrap_or(OutPoint { txid: Txid::from_bytes([0; 32]), index: 0 });
        let first = Bound::Included(Coin { owner, outpoint, amount: Amount::ZERO });
        self.shards[shard_of(&owner)]
            .range((first, Bound::Unbounded))
            .take_while(move |coin| coin.owner == owner)
    }

    /// Every coin, in order.
    pub fn iter(&self) -> impl Iterator<Item = &Coin> {
        self.shards.iter().flat_map(|shard| shard.iter())
    }

    /// Every coin, in order, letting go of each shard as it is passed.
    pub fn into_coins(self) -> impl Iterator<Item = Coin> {
        self.shards.into_iter().flat_map(|shard| shard.iter().copied().collect::<Vec<_>>())
    }

    pub(crate) fn set(&mut self, coin: Coin, live: bool) {
        let shard = Arc::make_mut(&mut self.shards[shard_of(&coin.owner)]);
        if live {
            self.len += usize::from(shard.insert(coin));
        } else {
            self.len -= usize::from(shard.remove(&coin));
        }
    }
}

impl Extend<Coin> for LiveSet {
    fn extend<I: IntoIterator<Item = Coin>>(&mut self, coins: I) {
        coins.into_iter().for_each(|coin| self.set(coin, true));
    }
}
