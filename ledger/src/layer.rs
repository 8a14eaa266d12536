//! Applying the blocks of a position as one step: releases first, then thaws, then payments, with rivals frozen.

use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use foldhash::{HashMap, HashMapExt, HashSet};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::epoch::Amendment;
use crate::payment::Coin;
use crate::{
    Amount, Block, BlockId, Entry, Fork, Frozen, Hash, Height, OutPoint, Outcome, Position, Round, Rules,
    Terms, Transaction,
};

/// Where the genesis supply is. The three always add up to it.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    BorshSerialize,
    BorshDeserialize,
    Serialize,
    Deserialize,
    ToSchema,
)]
pub struct Supply {
    /// In coins that can be spent.
    pub live: Amount,
    /// In the inputs of frozen payments.
    pub locked: Amount,
    /// Paid as fees.
    pub burned: Amount,
}

/// The ledger's counters after a layer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Totals {
    /// The layer's height.
    pub height: Height,
    /// How many payments have been executed.
    pub log_length: u64,
    /// How many entries all layers have: the executed payments, and every freeze and drop.
    pub entry_count: u64,
    /// Where the money is.
    pub supply: Supply,
    /// The highest layer, up to this one, that has an entry and that no seal in a block orders.
    /// While there is one, validators go on making blocks.
    pub unordered: Option<Height>,
}

/// Sibling blocks, applied to the state of their parents.
#[derive(Debug)]
pub struct Layer {
    ids: Vec<BlockId>,
    round: Option<Round>,
    blocks: Vec<Block>,
    totals: Totals,
    frozen: Arc<Frozen>,
    entries: Vec<Entry>,
    outcome_root: Hash,
    rules: Rules,
    is_closed: bool,
    /// The coins that it made live (`true`) or spent or locked (`false`).
    changes: HashMap<Coin, bool>,
}

/// The payments of a layer's blocks in block order and then body order, each at its first place only.
pub fn distinct_payments(blocks: &[Block]) -> impl Iterator<Item = &Transaction> {
    let mut seen = HashSet::default();
    let payments = blocks.iter().flat_map(|block| &block.body().payments);
    payments.filter(move |payment| blocks.len() == 1 || seen.insert(payment.id()))
}

/// The amendment that counts among a layer's blocks: the first.
pub fn closing_amendment(blocks: &[Block]) -> Option<&Amendment> {
    blocks.iter().find_map(|block| block.body().amendment.as_ref()).map(|signed| &signed.amendment)
}

fn shift(amount: Amount, from: &mut Amount, to: &mut Amount) {
    const CONSERVED: &str = "valid blocks move only money that exists";
    *from = from.checked_sub(amount).expect(CONSERVED);
    *to = to.checked_add(amount).expect(CONSERVED);
}

impl Layer {
    /// A layer known only by its result: the genesis, an anchor, or the top of a snapshot.
    pub(crate) fn settled(
        ids: Vec<BlockId>,
        round: Option<Round>,
        totals: Totals,
        frozen: Arc<Frozen>,
        outcome_root: Hash,
        rules: Rules,
    ) -> Self {
        let (blocks, entries, changes) = Default::default();
        Self { ids, round, blocks, totals, frozen, entries, outcome_root, rules, is_closed: false, changes }
    }

    /// The layer that `blocks`, given in any order, make on this one.
    ///
    /// # Panics
    ///
    /// It may, unless each block passed [`View::check_block`](crate::View::check_block) on this layer.
    pub fn child(&self, mut blocks: Vec<Block>) -> Self {
        blocks.sort_by_key(|block| (block.round(), block.id()));
        blocks.dedup_by_key(|block| block.id());
        let height = self.height().next();
        let payments: usize = blocks.iter().map(|block| block.body().payments.len()).sum();
        let mut layer = Self {
            ids: blocks.iter().map(Block::id).collect(),
            round: blocks.last().map(Block::round),
            blocks: Vec::new(),
            totals: Totals { height, unordered: self.unordered_after(&blocks), ..self.totals },
            frozen: self.frozen.clone(),
            entries: Vec::with_capacity(payments),
            outcome_root: self.outcome_root,
            rules: self.rules,
            is_closed: self.is_closed || closing_amendment(&blocks).is_some(),
            changes: HashMap::with_capacity(3 * payments),
        };
        for release in blocks.iter().flat_map(|block| &block.body().releases) {
            if let Some(height) = layer.frozen.fork_of(&release.block).map(|fork| fork.height) {
                layer.unfreeze(height, Some(release.block));
            }
        }
        for thaw in blocks.iter().flat_map(|block| &block.body().thaws) {
            layer.unfreeze(thaw.height, thaw.block);
        }
        layer.execute_or_freeze(&blocks);
        Self { outcome_root: Entry::tree(&layer.entries, closing_amendment(&blocks)).root(), blocks, ..layer }
    }

    /// The next epoch's anchor, which has the state of this closing layer.
    ///
    /// # Panics
    ///
    /// Unless this is the layer that the handover of `next` names.
    pub fn anchor(&self, next: &Terms) -> Self {
        let is_named = next.opened_by().is_some_and(|handover| handover.closing_blocks() == self.ids);
        assert!(is_named, "an epoch opens on its closing layer");
        let (round, totals) =
            (next.epoch().first_round().previous(), Totals { unordered: None, ..self.totals });
        Self::settled(
            vec![next.anchor()],
            Some(round),
            totals,
            self.frozen.clone(),
            self.outcome_root,
            next.rules(),
        )
    }

    fn unordered_after(&self, children: &[Block]) -> Option<Height> {
        if children.iter().any(|block| !block.body().is_empty()) {
            return Some(self.height().next());
        }
        let seals_this = children.iter().any(|block| matches!(block.header().position, Position::Tip(_)));
        self.totals.unordered.filter(|height| !seals_this || *height == self.height())
    }

    fn execute(&mut self, transaction: &Transaction) {
        self.changes.extend(transaction.body().inputs().iter().map(|coin| (*coin, false)));
        self.changes.extend(transaction.new_coins().map(|coin| (coin, true)));
        shift(transaction.fee(), &mut self.totals.supply.live, &mut self.totals.supply.burned);
        self.record(transaction, Outcome::Ordered(self.totals.log_length));
        self.totals.log_length += 1;
    }

    fn record(&mut self, transaction: &Transaction, outcome: Outcome) {
        self.entries.push(Entry { transaction: transaction.clone(), outcome });
        self.totals.entry_count += 1;
    }

    /// Executes the frozen payments of `winner`, and drops the others of its fork.
    fn unfreeze(&mut self, height: Height, winner: Option<BlockId>) {
        let Some(fork) = Arc::make_mut(&mut self.frozen).remove(height) else { return };
        for coin in fork.locked().into_values() {
            shift(coin.amount(), &mut self.totals.supply.locked, &mut self.totals.supply.live);
            self.changes.insert(coin, true);
        }
        for payment in &fork.payments {
            if winner.is_some_and(|block| payment.blocks.contains(&block)) {
                self.execute(&payment.transaction);
            } else {
                self.record(&payment.transaction, Outcome::Dropped);
            }
        }
    }

    fn execute_or_freeze(&mut self, blocks: &[Block]) {
        let contested = contested_inputs(blocks);
        let mut frozen = Vec::new();
        for transaction in distinct_payments(blocks) {
            if transaction.body().inputs().iter().any(|input| contested.contains(&input.outpoint())) {
                self.record(transaction, Outcome::Frozen);
                frozen.push(transaction.clone());
            } else {
                self.execute(transaction);
            }
        }
        if !frozen.is_empty() {
            self.lock(Fork::new(self.height(), self.rules, frozen, blocks));
        }
    }

    fn lock(&mut self, fork: Fork) {
        for coin in fork.locked().into_values() {
            shift(coin.amount(), &mut self.totals.supply.live, &mut self.totals.supply.locked);
            self.changes.insert(coin, false);
        }
        Arc::make_mut(&mut self.frozen).insert(Arc::new(fork));
    }

    /// The ids of its blocks, sorted by round and id.
    pub fn ids(&self) -> &[BlockId] {
        &self.ids
    }

    /// The round of its newest block. The genesis has none, and a later anchor has the one before its epoch.
    pub fn round(&self) -> Option<Round> {
        self.round
    }

    /// Its blocks in the same order as the ids. An anchor and the top of a snapshot have none, and no entries.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// Its height.
    pub fn height(&self) -> Height {
        self.totals.height
    }

    /// The counters after it.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// All that is frozen after it, from earlier layers too.
    pub fn frozen(&self) -> &Arc<Frozen> {
        &self.frozen
    }

    /// What it did: first to the payments that its releases and thaws touched, then to its [distinct payments](distinct_payments).
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The root of the [tree](Entry::tree) over its entries, which its children's headers hold.
    pub fn outcome_root(&self) -> Hash {
        self.outcome_root
    }

    /// The rules under which its children are applied.
    pub fn rules(&self) -> Rules {
        self.rules
    }

    /// Whether it is a closing layer or stands on one. A block on it must be empty.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    pub(crate) fn changes(&self) -> &HashMap<Coin, bool> {
        &self.changes
    }
}

/// The outputs that two different payments of the layer spend. One valid block has none.
fn contested_inputs(blocks: &[Block]) -> HashSet<OutPoint> {
    if blocks.len() == 1 {
        return HashSet::default();
    }
    let mut spent = HashSet::default();
    let inputs = distinct_payments(blocks).flat_map(|payment| payment.body().inputs());
    inputs.map(Coin::outpoint).filter(|outpoint| !spent.insert(*outpoint)).collect()
}
