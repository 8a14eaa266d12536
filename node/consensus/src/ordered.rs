//! A final layer, with what it takes to prove it to a peer or a client.

use std::sync::{Arc, OnceLock};

use permit_ledger::epoch::Handover;
use permit_ledger::{
    Block, Certificate, ChainId, Entry, Header, Height, MerkleTree, Outcome, Proof, ProvenHeader, Seal,
    Totals, closing_amendment, distinct_payments,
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
    /// What shows that it is ordered.
    pub finality: Finality,
    outcome_tree: OnceLock<MerkleTree>,
}

/// What stands on an ordered layer.
#[derive(Debug, Clone)]
pub enum Finality {
    /// A block of the next layer, and its seal. Without one, the block is among those of the next ordered layer.
    Child(ProvenHeader, Option<Seal>),
    /// It is the last layer of its epoch.
    Handover(Handover),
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
        finality: Finality,
    ) -> Self {
        Self { totals, blocks, entries, seal, finality, outcome_tree: OnceLock::new() }
    }

    /// The headers that stand on it, from a child up, and the seal of the last. Without a seal they go on in the next
    /// layer's.
    pub fn headers_above(&self) -> (&[Header], Option<&Seal>) {
        match &self.finality {
            Finality::Child(child, seal) => (std::slice::from_ref(&child.signed.header), seal.as_ref()),
            Finality::Handover(handover) => (&handover.headers, Some(&handover.seal)),
        }
    }

    /// The proof for a position with its blocks. A closing layer needs none, since its handover names them.
    pub fn proof(&self) -> Option<&Proof> {
        if let Finality::Child(child, _) = &self.finality { Some(&child.proof) } else { None }
    }

    /// Its handover, if it is a closing layer.
    pub fn handover(&self) -> Option<&Handover> {
        if let Finality::Handover(handover) = &self.finality { Some(handover) } else { None }
    }

    /// The tree under its children's outcome root.
    pub fn outcome_tree(&self) -> &MerkleTree {
        self.outcome_tree.get_or_init(|| Entry::tree(&self.entries, closing_amendment(&self.blocks)))
    }

    /// Its height.
    pub fn height(&self) -> Height {
        self.totals.height
    }

    /// The header of a child, which names its blocks and has its outcome root.
    pub fn child(&self) -> Option<&Header> {
        self.headers_above().0.first()
    }

    /// Whether its blocks are the parents of that child.
    pub fn is_named_by_child(&self) -> bool {
        let ids = || self.blocks.iter().map(Block::id);
        self.child().is_some_and(|child| ids().eq(child.position.blocks().iter().copied()))
    }

    /// How many entries the layers under it have.
    pub fn first_entry(&self) -> u64 {
        self.totals.entry_count - self.entries.len() as u64
    }

    /// Its entries in two parts: what its releases and thaws did, and what became of its own payments.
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
        let (headers, seal) = self.headers_above();
        let (mut headers, mut seal, mut height) = (headers.to_vec(), seal.cloned(), self.height());
        loop {
            if let Some(seal) = seal {
                let path = self.outcome_tree().path(index);
                return Ok(Some(Certificate::of_entry(chain, entry, path, headers, seal)));
            }
            let Some(above) = history.layer(height.next())? else { return Ok(None) };
            headers.extend_from_slice(above.headers_above().0);
            (height, seal) = (above.height(), above.headers_above().1.cloned());
        }
    }
}
