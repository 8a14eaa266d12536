//! The payments that forks have frozen, and the coins that they lock.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};

use crate::payment::Coin;
use crate::{
    Block, BlockId, Chain, Committee, Epoch, Height, OutPoint, Round, Rules, Seal, Testimony, Thaw,
    Transaction,
};

/// A frozen payment, and the blocks whose seal would release it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct FrozenPayment {
    /// The payment.
    pub transaction: Transaction,
    /// The blocks of its layer that hold it.
    pub blocks: Vec<BlockId>,
}

/// The newest round among the blocks of a layer, and all its blocks of that round.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Newest {
    /// The round.
    pub round: Round,
    /// Two or more prove that its leader is Byzantine.
    pub blocks: Vec<BlockId>,
}

/// The frozen payments of one layer. They are released or dropped together.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fork {
    /// The layer's height.
    pub height: Height,
    /// Only that epoch's committee can seal its blocks, or testify on them.
    pub epoch: Epoch,
    /// What a thaw is judged by. A fork that froze under the first rules lacks it, and can only be released.
    pub newest: Option<Newest>,
    /// In the layer's order.
    pub payments: Vec<FrozenPayment>,
}

impl Fork {
    /// Notes for each of a layer's frozen payments which of the layer's blocks hold it.
    pub fn new(
        height: Height,
        rules: Rules,
        frozen: impl IntoIterator<Item = Transaction>,
        blocks: &[Block],
    ) -> Self {
        let mut payments: Vec<_> =
            frozen.into_iter().map(|transaction| FrozenPayment { transaction, blocks: Vec::new() }).collect();
        let places: BTreeMap<_, usize> =
            payments.iter().map(|payment| payment.transaction.id()).zip(0..).collect();
        for block in blocks {
            for place in block.body().payments.iter().filter_map(|payment| places.get(&payment.id())) {
                payments[*place].blocks.push(block.id());
            }
        }
        let round = blocks.iter().map(Block::round).max().unwrap_or_default();
        let newest = || blocks.iter().filter(|block| block.round() == round).map(Block::id).collect();
        let newest = rules.has_thaws().then(|| Newest { round, blocks: newest() });
        Self { height, epoch: round.epoch(), newest, payments }
    }

    /// The round on which testimonies would count. They count only against a leader that is proven Byzantine.
    pub fn disputed_round(&self) -> Option<Round> {
        self.newest.as_ref().filter(|newest| newest.blocks.len() > 1).map(|newest| newest.round)
    }

    /// The blocks with a frozen payment that might have a seal, for all that these testimonies show. They must be good,
    /// and by different validators of `committee`, which is that of its epoch.
    ///
    /// No block of an older round has a seal: its signers would have left no quorum for a later sibling. A seal lacks at
    /// most `f` validators, and with the leader Byzantine, `2f` others hold `f + 1` correct ones.
    pub fn contenders(&self, committee: &Committee, testimonies: &[Testimony]) -> BTreeSet<BlockId> {
        let is_denied = |block: &BlockId, round: Round| {
            let against = testimonies.iter().filter(|testimony| {
                testimony.round == round
                    && testimony.vote.signer != committee.leader(round)
                    && testimony.accepted != Some(*block)
            });
            against.count() >= (2 * committee.faulty()).max(1)
        };
        let is_ruled_out = |block: &BlockId| {
            self.newest.as_ref().is_some_and(|newest| !newest.blocks.contains(block))
                || self.disputed_round().is_some_and(|round| is_denied(block, round))
        };
        self.blocks().filter(|block| !is_ruled_out(block)).copied().collect()
    }

    /// The thaw that such testimonies make, if they leave one contender at most.
    pub fn thaw(&self, committee: &Committee, testimonies: &[Testimony]) -> Option<Thaw> {
        let (round, contenders) = (self.newest.as_ref()?.round, self.contenders(committee, testimonies));
        let counts = |testimony: &&Testimony| {
            Some(testimony.round) == self.disputed_round() && testimony.vote.signer != committee.leader(round)
        };
        let mut testimonies: Vec<_> = testimonies.iter().filter(counts).copied().collect();
        testimonies.sort_by_key(|testimony| testimony.vote.signer);
        (contenders.len() <= 1).then(|| Thaw {
            height: self.height,
            block: contenders.first().copied(),
            testimonies,
        })
    }

    /// The coins that it locks, each once, by outpoint.
    pub fn locked(&self) -> BTreeMap<OutPoint, Coin> {
        let inputs = self.payments.iter().flat_map(|payment| payment.transaction.body().inputs());
        inputs.map(|coin| (coin.outpoint(), *coin)).collect()
    }

    fn blocks(&self) -> impl Iterator<Item = &BlockId> {
        self.payments.iter().flat_map(|payment| &payment.blocks)
    }
}

/// Every fork that has been neither released nor thawed.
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

    /// The fork of the layer at a height.
    pub fn at(&self, height: Height) -> Option<&Arc<Fork>> {
        self.forks.get(&height)
    }

    /// The fork in which `block` has a frozen payment.
    pub fn fork_of(&self, block: &BlockId) -> Option<&Arc<Fork>> {
        self.at(*self.by_block.get(block)?)
    }

    /// Whether a good seal is a valid release.
    pub fn awaits(&self, seal: &Seal) -> bool {
        self.fork_of(&seal.block).is_some_and(|fork| fork.epoch == seal.round.epoch())
    }

    /// Whether a thaw with good testimonies is valid.
    pub fn allows(&self, thaw: &Thaw, chain: &Chain) -> bool {
        let made = |fork: &Arc<Fork>| fork.thaw(chain.terms_of(fork.epoch)?.committee(), &thaw.testimonies);
        self.at(thaw.height).and_then(made).is_some_and(|made| made == *thaw)
    }

    pub(crate) fn locks(&self, outpoint: &OutPoint) -> bool {
        self.locked.contains_key(outpoint)
    }

    pub(crate) fn insert(&mut self, fork: Arc<Fork>) {
        self.by_block.extend(fork.blocks().map(|block| (*block, fork.height)));
        self.locked.extend(fork.locked().into_keys().map(|outpoint| (outpoint, fork.height)));
        self.forks.insert(fork.height, fork);
    }

    pub(crate) fn remove(&mut self, height: Height) -> Option<Arc<Fork>> {
        let fork = self.forks.remove(&height)?;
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
