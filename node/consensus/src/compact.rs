//! Compact blocks. A payment goes to every validator when it is new, so a large block only names its payments.
//!
//! If some are still on their way, the header counts as evidence. The block is then fetched as any other would be,
//! unless they come first.

use std::collections::BTreeMap;

use borsh::{BorshDeserialize, BorshSerialize};
use foldhash::HashMap;
use permit_ledger::payment::Draft;
use permit_ledger::{Block, Body, Hash, ProvenHeader, Seal, Seat, Transaction};

use crate::action::Actions;
use crate::limits::RECENT_PAYMENTS_BYTES;
use crate::{Consensus, Evidence, Message};

/// A block that names its payments. One with a thaw or an amendment goes whole.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct CompactBlock {
    /// The block but for its body.
    pub proven: ProvenHeader,
    /// Each payment's [leaf](Transaction::leaf), which covers its signatures too.
    pub payments: Vec<Hash>,
    /// As in the body.
    pub releases: Vec<Seal>,
}

impl From<&Block> for CompactBlock {
    fn from(block: &Block) -> Self {
        Self {
            proven: block.proven().clone(),
            payments: block.body().payments.iter().map(Transaction::leaf).collect(),
            releases: block.body().releases.clone(),
        }
    }
}

/// A compact block, with its payments up to the first that is missing.
struct PartialBlock {
    compact: CompactBlock,
    found: Vec<Transaction>,
    /// The bytes of payments that a valid block could still hold.
    room: usize,
}

/// The newest of each sender.
#[derive(Default)]
pub(crate) struct PartialBlocks(BTreeMap<Seat, PartialBlock>);

/// Two generations of payments by leaf, checked or not: when the newer one is full, the older one is forgotten.
#[derive(Default)]
pub(crate) struct RecentPayments {
    newer: HashMap<Hash, Transaction>,
    newer_bytes: usize,
    older: HashMap<Hash, Transaction>,
}

impl RecentPayments {
    fn add(&mut self, payments: &[Transaction]) {
        if self.newer_bytes >= RECENT_PAYMENTS_BYTES {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
            self.newer_bytes = 0;
        }
        // No valid payment is smaller, and the table would cost many times the bytes that it counts.
        for payment in payments.iter().filter(|payment| payment.bytes() >= Draft::bytes_for(1, 1, 1)) {
            if self.newer.insert(payment.leaf(), payment.clone()).is_none() {
                self.newer_bytes += payment.bytes();
            }
        }
    }

    fn get(&self, leaf: &Hash) -> Option<&Transaction> {
        self.newer.get(leaf).or_else(|| self.older.get(leaf))
    }
}

impl PartialBlocks {
    /// Takes out a sender's block once it is whole. It is not checked. One that grows too large is dropped.
    fn fill(&mut self, sender: Seat, recent: &RecentPayments) -> Option<Block> {
        let PartialBlock { compact, found, room } = self.0.get_mut(&sender)?;
        for leaf in &compact.payments[found.len()..] {
            let payment = recent.get(leaf)?;
            let Some(left) = room.checked_sub(payment.bytes()) else {
                self.0.remove(&sender);
                return None;
            };
            *room = left;
            found.push(payment.clone());
        }
        let PartialBlock { compact: CompactBlock { proven, releases, .. }, found: payments, .. } =
            self.0.remove(&sender)?;
        Some(Block::new(proven, Body { payments, releases, ..Body::default() }))
    }
}

impl Consensus {
    /// An observer may have no link to the validators that forwarded the payments, so it gets them again.
    pub(crate) fn send_block(&self, to: impl IntoIterator<Item = Seat>, block: &Block, out: &mut Actions) {
        let body = block.body();
        let is_large = body.payments.len() >= self.me.settings.compact_payments_min && !body.is_extended();
        let (compact, whole): (Vec<_>, Vec<_>) =
            to.into_iter().partition(|seat| is_large && self.links.is_validator(*seat));
        if !compact.is_empty() {
            self.links.send_to_all(compact, Message::Compact(block.into()), out);
        }
        self.links.send_to_all(whole, Message::Block(block.clone()), out);
    }

    pub(crate) fn on_compact(&mut self, from: Seat, compact: CompactBlock, out: &mut Actions) {
        let (proven, room) = (compact.proven.clone(), self.me.chain().max_block_bytes());
        self.epoch.partial.0.insert(from, PartialBlock { compact, found: Vec::new(), room });
        match self.epoch.partial.fill(from, &self.recent) {
            Some(block) => self.on_block(from, block, out),
            None if proven.is_early() => {}
            None => self.on_evidence(from, Evidence::Block(proven), out),
        }
    }

    /// Keeps payments for compact blocks, and goes on with those that were waiting for them.
    pub(crate) fn remember(&mut self, payments: &[Transaction], out: &mut Actions) {
        self.recent.add(payments);
        for from in self.links.others() {
            if let Some(block) = self.epoch.partial.fill(from, &self.recent) {
                self.on_block(from, block, out);
            }
        }
    }

    /// Whether the block that it needs next has come, but for some of its payments.
    pub fn awaits_payments(&self) -> bool {
        [self.round(), self.round().next()].into_iter().any(|round| {
            let partial = self.epoch.partial.0.get(&self.me.leader_of(round));
            partial.is_some_and(|partial| partial.compact.proven.signed.header.round == round)
        })
    }
}
