//! The payments that forks have frozen, and the coins that they lock.

use std::collections::BTreeMap;
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Block, BlockId, Coin, Height, OutPoint, Transaction};

/// A frozen payment, and the blocks whose seal would release it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct FrozenPayment {
    /// The payment.
    pub transaction: Transaction,
    /// The blocks of its layer that hold it.
    pub blocks: Vec<BlockId>,
}

/// The frozen payments of one layer. They are released or dropped together.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Fork {
    /// The layer's height.
    pub height: Height,
    /// In the layer's order.
    pub payments: Vec<FrozenPayment>,
}

impl Fork {
    /// Notes for each of a layer's frozen payments which of the layer's blocks hold it.
    pub fn new(height: Height, frozen: impl IntoIterator<Item = Transaction>, blocks: &[Block]) -> Self {
        let mut payments: Vec<_> =
            frozen.into_iter().map(|transaction| FrozenPayment { transaction, blocks: Vec::new() }).collect();
        let places: BTreeMap<_, usize> =
            payments.iter().map(|payment| payment.transaction.id()).zip(0..).collect();
        for block in blocks {
            for place in block.body().payments.iter().filter_map(|payment| places.get(&payment.id())) {
                payments[*place].blocks.push(block.id());
            }
        }
        Self { height, payments }
    }

    /// The coins that it locks, each once, by outpoint.
    pub fn locked(&self) -> BTreeMap<OutPoint, Coin> {
        let inputs = self.payments.iter().flat_map(|payment| payment.transaction.inputs());
        inputs.map(|coin| (coin.outpoint, *coin)).collect()
    }

    fn blocks(&self) -> impl Iterator<Item = &BlockId> {
        self.payments.iter().flat_map(|payment| &payment.blocks)
    }
}

/// Every fork that has not been released.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Frozen {
    forks: BTreeMap<Height, Arc<Fork>>,
    by_block: BTreeMap<BlockId, Height>,
    locked: BTreeMap<OutPoint, Height>,
}

impl Frozen {
    /// Oldest first.
    pub fn forks(&self) -> impl Iterator<Item = &Arc<Fork>> {
        self.forks.values()
    }

    /// Whether `block` has a frozen payment, so that its seal is a valid release.
    pub fn awaits(&self, block: &BlockId) -> bool {
        self.by_block.contains_key(block)
    }

    pub(crate) fn locks(&self, outpoint: &OutPoint) -> bool {
        self.locked.contains_key(outpoint)
    }

    pub(crate) fn insert(&mut self, fork: Arc<Fork>) {
        self.by_block.extend(fork.blocks().map(|block| (*block, fork.height)));
        self.locked.extend(fork.locked().into_keys().map(|outpoint| (outpoint, fork.height)));
        self.forks.insert(fork.height, fork);
    }

    /// Takes out the fork in which `block` has a frozen payment.
    pub(crate) fn release(&mut self, block: &BlockId) -> Option<Arc<Fork>> {
        let fork = self.forks.remove(self.by_block.get(block)?)?;
        self.by_block.retain(|_, height| *height != fork.height);
        self.locked.retain(|_, height| *height != fork.height);
        Some(fork)
    }
}

impl FromIterator<Arc<Fork>> for Frozen {
    fn from_iter<I: IntoIterator<Item = Arc<Fork>>>(forks: I) -> Self {
        let mut frozen = Self::default();
        forks.into_iter().for_each(|fork| frozen.insert(fork));
        frozen
    }
}
