//! All that the adversary could hold: every valid block, every permit that left a correct validator, and the
//! proofs that those make together with the Byzantine keys.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use permit_ledger::{Block, BlockId, Head, Layer, Permit, Position, Proof, Round, Seal, Seat, Terms};

use super::{Property, Violation};
use crate::Cast;

/// Everything signed in a run, whether or not it was delivered.
pub struct Transcript {
    blocks: BTreeMap<BlockId, Block>,
    layers: RefCell<BTreeMap<Vec<BlockId>, Arc<Layer>>>,
    /// The closing layer that each stands for.
    anchors: BTreeMap<BlockId, Vec<BlockId>>,
    permits: BTreeMap<Round, BTreeMap<Seat, Permit>>,
    proofs: BTreeMap<Round, Vec<Proof>>,
    /// One for each sealed block, in the order in which they became possible.
    seals: Vec<Seal>,
}

impl Transcript {
    pub(super) fn new(genesis: Arc<Layer>) -> Self {
        Self {
            blocks: BTreeMap::new(),
            layers: RefCell::new(BTreeMap::from([(genesis.ids().to_vec(), genesis)])),
            anchors: BTreeMap::new(),
            permits: BTreeMap::new(),
            proofs: BTreeMap::new(),
            seals: Vec::new(),
        }
    }

    /// A block that some validator found valid.
    pub fn block(&self, id: &BlockId) -> Option<&Block> {
        self.blocks.get(id)
    }

    /// Such a block as a head. Any other id stands for an anchor.
    pub fn head(&self, id: &BlockId) -> Head {
        self.block(id).map_or(Head::Anchor, |block| Head::Block(block.header().clone()))
    }

    /// The layer of these blocks.
    ///
    /// # Panics
    ///
    /// Unless they are siblings that some validator found valid.
    pub fn layer(&self, ids: &[BlockId]) -> Arc<Layer> {
        if let Some(layer) = self.layers.borrow().get(ids) {
            return layer.clone();
        }
        let blocks: Vec<_> = ids.iter().map(|id| self.blocks[id].clone()).collect();
        let layer = Arc::new(self.layer(blocks[0].parents()).child(blocks));
        self.layers.borrow_mut().insert(ids.to_vec(), layer.clone());
        layer
    }

    /// The permits of correct validators for a round.
    pub fn permits(&self, round: Round) -> impl Iterator<Item = &Permit> {
        self.permits.get(&round).into_iter().flat_map(BTreeMap::values)
    }

    /// The proofs that could be assembled for `from` and later rounds.
    pub fn proofs(&self, from: Round) -> impl DoubleEndedIterator<Item = &Proof> {
        self.proofs.range(from..).flat_map(|(_, proofs)| proofs)
    }

    /// The seals that could be assembled, oldest first.
    pub fn seals(&self) -> &[Seal] {
        &self.seals
    }

    /// Whether a position holds `block` or stands above it.
    pub(super) fn covers(&self, position: &Position, block: &Block) -> bool {
        let mut ids = position.blocks();
        loop {
            ids = match (self.anchors.get(&ids[0]), self.block(&ids[0])) {
                (Some(closing), _) => closing,
                (_, Some(above)) if above.height() > block.height() => above.parents(),
                _ => return ids.contains(&block.id()),
            };
        }
    }

    pub(super) fn add_anchor(&mut self, closing: &Layer, next: &Terms) {
        self.anchors.insert(next.anchor(), closing.ids().to_vec());
        self.layers.borrow_mut().insert(vec![next.anchor()], Arc::new(closing.anchor(next)));
    }

    pub(super) fn add_block(&mut self, block: &Block) {
        self.blocks.entry(block.id()).or_insert_with(|| block.clone());
    }

    pub(super) fn add_seal(&mut self, seal: Seal) {
        self.seals.push(seal);
    }

    /// Records a correct validator's permit. Gives the proof that it completes, if it does.
    pub(super) fn add_permit(&mut self, cast: &Cast, permit: &Permit) -> Result<Option<Proof>, Violation> {
        let (round, position) = (permit.round, &permit.position);
        let signed = self.permits.entry(round).or_default();
        if let Some(first) = signed.get(&permit.signer) {
            return Property::SingleSigning.require(first == permit, || {
                let (signer, first) = (permit.signer, &first.position);
                format!("validator {signer} signed two permits for round {round}, at {first:?} and {position:?}")
            })
            .map(|()| None);
        }
        signed.insert(permit.signer, permit.clone());
        let votes = signed.values().filter(|other| other.position == *position).count();
        let byzantine = cast.byzantine_in(round);
        if votes + byzantine.len() != cast.terms(round).committee().quorum() {
            return Ok(None);
        }
        let lie = |seat: &Seat| cast.permit(*seat, round, position.clone(), permit.head.clone());
        let lies: Vec<_> = byzantine.iter().map(lie).collect();
        let proof =
            Proof::gather(cast.epoch_id(round), round, position.clone(), signed.values().chain(&lies));
        self.proofs.entry(round).or_default().push(proof.clone());
        Ok(Some(proof))
    }
}
