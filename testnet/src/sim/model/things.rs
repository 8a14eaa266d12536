//! The things of a run as the model's values, with all that the model takes as given about them.

use foldhash::HashMap;
use permit_ledger::{
    Block, BlockId, EpochId, Head, Header, OutPoint, Position, Proposal, Round, Seat, Signature, Transaction,
    Txid,
};

use super::machine::Machine;
use super::text::Value;
use crate::sim::Cast;

pub(super) struct Things {
    pub(super) machine: Machine,
    chain: EpochId,
    validators: u64,
    groups: HashMap<u128, Value>,
    blocks: HashMap<BlockId, Value>,
    /// The parents of each block whose header has been seen.
    parents: HashMap<BlockId, Value>,
    merges: HashMap<Value, Value>,
    /// Each with whether all its headers have been seen.
    layers: HashMap<Vec<BlockId>, (Value, bool)>,
    proposals: HashMap<Signature, Value>,
    payments: HashMap<Txid, Value>,
    spenders: HashMap<OutPoint, Vec<Value>>,
}

pub(super) fn validator(seat: Seat) -> Value {
    seat.0.into()
}

impl Things {
    /// An observer is a validator without a seat, so its signature counts for nothing.
    pub(super) fn new(cast: &Cast) -> Self {
        let mut this = Self {
            machine: Machine::new(),
            chain: *cast.epoch_id(Round(0)),
            validators: cast.committee().size() as u64,
            groups: HashMap::default(),
            blocks: HashMap::default(),
            parents: HashMap::default(),
            merges: HashMap::default(),
            layers: HashMap::default(),
            proposals: HashMap::default(),
            payments: HashMap::default(),
            spenders: HashMap::default(),
        };
        for _ in 0..this.validators {
            let seat = this.machine.fresh("Validator");
            this.machine.give("seat", &[seat], seat);
        }
        let nothing = this.machine.fresh("Layer");
        this.machine.give("nothing", &[], nothing);
        let (id, nowhere) = (cast.chain().genesis_block(), this.new_position(nothing));
        let (genesis, byzantine) = (this.block(id), this.group(cast.byzantine().iter().copied()));
        for (name, value) in [("n", this.validators as Value), ("byzantine", byzantine), ("genesis", genesis)]
        {
            this.machine.give(name, &[], value);
        }
        this.describe(id, -1, nowhere);
        this
    }

    pub(super) fn round(&mut self, round: Round) -> Value {
        let value = Value::try_from(round.0).unwrap_or(Value::MAX);
        self.machine.give("leader", &[value], (round.0 % self.validators) as Value);
        value
    }

    pub(super) fn group(&mut self, seats: impl IntoIterator<Item = Seat>) -> Value {
        let bits = seats.into_iter().fold(0, |bits, seat| bits | 1u128.unbounded_shl(seat.0.into()));
        *self.groups.entry(bits).or_insert_with(|| {
            let group = self.machine.fresh("Group");
            for seat in (0..u128::BITS).filter(|seat| bits >> seat & 1 == 1) {
                self.machine.relate("member", group, seat.into());
            }
            group
        })
    }

    pub(super) fn block(&mut self, id: BlockId) -> Value {
        if let Some(block) = self.blocks.get(&id) {
            return *block;
        }
        let (block, layer) = (self.machine.fresh("Block"), self.layer(&[id]));
        let tip = self.new_position(layer);
        self.blocks.insert(id, block);
        self.machine.give("tip", &[block], tip);
        self.machine.give("is-tip", &[tip], 1);
        block
    }

    pub(super) fn header(&mut self, header: &Header) -> Value {
        let id = header.id();
        if !self.parents.contains_key(&id) {
            let (round, position) = (self.round(header.round), self.position(&header.position));
            self.describe(id, round, position);
        }
        self.block(id)
    }

    pub(super) fn head(&mut self, head: &Head) -> Value {
        match head {
            Head::Anchor => self.block(head.id(&self.chain)),
            Head::Block(header) => self.header(header),
        }
    }

    fn describe(&mut self, id: BlockId, round: Value, position: Value) {
        let block = self.block(id);
        self.machine.give("round-of", &[block], round);
        self.machine.give("position-of", &[block], position);
        self.parents.insert(id, self.machine.value("layer", &[position]));
        self.layer(&[id]);
    }

    pub(super) fn position(&mut self, position: &Position) -> Value {
        if let Position::Tip(id) = position {
            let block = self.block(*id);
            return self.machine.value("tip", &[block]);
        }
        let layer = self.layer(position.blocks());
        self.merges.get(&layer).copied().unwrap_or_else(|| {
            let merge = self.new_position(layer);
            self.merges.insert(layer, merge);
            merge
        })
    }

    fn new_position(&mut self, layer: Value) -> Value {
        let position = self.machine.fresh("Position");
        self.machine.give("layer", &[position], layer);
        position
    }

    /// It has no blocks until their headers have been seen, and show that they are siblings.
    pub(super) fn layer(&mut self, ids: &[BlockId]) -> Value {
        let layer = match self.layers.get(ids) {
            Some((layer, true)) => return *layer,
            Some((layer, false)) => *layer,
            None => self.machine.fresh("Layer"),
        };
        let parents: Option<Vec<_>> = ids.iter().map(|id| self.parents.get(id).copied()).collect();
        self.layers.insert(ids.to_vec(), (layer, parents.is_some()));
        let below =
            parents.and_then(|all| all.first().copied().filter(|first| all.iter().all(|each| each == first)));
        self.machine.give("below", &[layer], below.unwrap_or_else(|| self.machine.value("nothing", &[])));
        for id in ids.iter().filter(|_| below.is_some()) {
            self.machine.relate("has", layer, self.blocks[id]);
        }
        layer
    }

    pub(super) fn proposal(&mut self, proposal: &Proposal) -> Value {
        if let Some(known) = self.proposals.get(&proposal.signature) {
            return *known;
        }
        let (value, round) = (self.machine.fresh("Proposal"), self.round(proposal.round));
        let signers = self.group(proposal.permits.iter().map(|permit| permit.signer));
        self.proposals.insert(proposal.signature, value);
        self.machine.give("proposal-round", &[value], round);
        self.machine.give("signers", &[value], signers);
        for permit in &proposal.permits {
            let head = self.head(&permit.head);
            self.machine.give("head-in", &[value, validator(permit.signer)], head);
        }
        value
    }

    /// Tells the model what a block holds. It asks only once the block's layer is applied.
    pub(super) fn body(&mut self, block: &Block) {
        let value = self.header(block.header());
        for payment in &block.body().payments {
            let payment = self.payment(payment);
            self.machine.relate("holds", value, payment);
        }
        for release in &block.body().releases {
            let released = self.block(release.block);
            self.machine.relate("releases", value, released);
        }
    }

    pub(super) fn payment(&mut self, payment: &Transaction) -> Value {
        *self.payments.entry(payment.id()).or_insert_with(|| {
            let value = self.machine.fresh("Payment");
            for input in payment.inputs() {
                let spenders = self.spenders.entry(input.outpoint).or_default();
                for rival in &*spenders {
                    self.machine.relate("rivals", value, *rival);
                    self.machine.relate("rivals", *rival, value);
                }
                spenders.push(value);
            }
            value
        })
    }

    pub(super) fn payments(&self) -> impl Iterator<Item = Value> + use<> {
        0..self.payments.len() as Value
    }
}
