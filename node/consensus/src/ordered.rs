//! A final layer, with what it takes to prove it to a peer or a client.

use std::sync::{Arc, OnceLock};

use permit_ledger::{
    Block, Certificate, ChainId, Entry, Height, MerkleTree, Outcome, ProvenHeader, Seal, Totals,
    distinct_payments,
};

/// A layer of the ledger, for good.
#[derive(Debug)]
pub struct OrderedLayer {
    /// The counters after it.
    pub totals: Totals,
    /// Sorted by round and id.
    pub blocks: Vec<Block>,
    /// What it did to each payment.
    pub entries: Vec<Entry>,
    /// The seal of one of its blocks, if this node saw one.
    pub seal: Option<Seal>,
    /// A block of the next layer. Its proof names this layer's blocks, and its header has their outcome root.
    pub child: ProvenHeader,
    /// The seal of `child`. Without one, `child` is among the blocks of the next ordered layer.
    pub child_seal: Option<Seal>,
    outcome_tree: OnceLock<MerkleTree>,
}

/// The ordered layers, wherever they are kept.
pub trait History {
    /// A failure to read.
    type Error;

    /// The layer at a height above 0, if it is ordered and not pruned.
    fn layer(&self, height: Height) -> Result<Option<Arc<OrderedLayer>>, Self::Error>;
}

impl OrderedLayer {
    /// Joins the parts.
    pub fn new(
        totals: Totals,
        blocks: Vec<Block>,
        entries: Vec<Entry>,
        seal: Option<Seal>,
        child: ProvenHeader,
        child_seal: Option<Seal>,
    ) -> Self {
        Self { totals, blocks, entries, seal, child, child_seal, outcome_tree: OnceLock::new() }
    }

    /// Its height.
    pub fn height(&self) -> Height {
        self.totals.height
    }

    /// Whether its blocks are the parents of its `child`.
    pub fn is_named_by_child(&self) -> bool {
        self.blocks.iter().map(Block::id).eq(self.child.signed.header.position.blocks().iter().copied())
    }

    /// How many entries the layers under it have.
    pub fn first_entry(&self) -> u64 {
        self.totals.entry_count - self.entries.len() as u64
    }

    /// Its entries in two parts: what its releases did, and what became of its own payments.
    pub fn released_and_own(&self) -> (&[Entry], &[Entry]) {
        self.entries.split_at(self.entries.len().saturating_sub(distinct_payments(&self.blocks).count()))
    }

    /// The payments that it executed, with their numbers in the log.
    pub fn log(&self) -> impl Iterator<Item = (u64, &Entry)> {
        self.entries.iter().filter_map(|entry| match entry.outcome {
            Outcome::Ordered(number) => Some((number, entry)),
            Outcome::Frozen | Outcome::Dropped => None,
        })
    }

    /// The certificate of the entry at `index`, if there is one.
    pub fn certificate<H: History>(
        &self,
        chain: &ChainId,
        index: usize,
        history: &H,
    ) -> Result<Option<Certificate>, H::Error> {
        let Some(entry) = self.entries.get(index) else { return Ok(None) };
        let mut headers = vec![self.child.signed.header.clone()];
        let (mut height, mut seal) = (self.height(), self.child_seal.clone());
        loop {
            if let Some(seal) = seal {
                let path = self.outcome_tree.get_or_init(|| Entry::tree(&self.entries)).path(index);
                return Ok(Some(Certificate::of_entry(chain, entry, path, headers, seal)));
            }
            let Some(above) = history.layer(height.next())? else { return Ok(None) };
            headers.push(above.child.signed.header.clone());
            (height, seal) = (above.height(), above.child_seal.clone());
        }
    }
}
