//! The things of a run as the model's values, with all that the model takes as given about them.

use foldhash::{HashMap, HashSet};
use permit_ledger::epoch::Handover;
use permit_ledger::{
    Block, BlockId, Head, Header, OutPoint, Position, Proposal, Round, Seat, Signature, Terms, Transaction,
    Txid,
};

use super::machine::Machine;
use super::text::Value;
use crate::Cast;

pub(super) struct Things {
    pub(super) machine: Machine,
    /// Those that a correct node has entered.
    epochs: Vec<Epoch>,
    groups: HashMap<u128, Value>,
    blocks: HashMap<BlockId, Value>,
    /// The parents of each block whose header has been seen.
    parents: HashMap<BlockId, Value>,
    /// Those blocks by round.
    rounds: HashMap<Value, Vec<Value>>,
    /// The blocks that a correct node has found valid.
    valid: HashSet<BlockId>,
    merges: HashMap<Value, Value>,
    /// Each with whether all its headers have been seen.
    layers: HashMap<Vec<BlockId>, (Value, bool)>,
    proposals: HashMap<Signature, Value>,
    payments: HashMap<Txid, Value>,
    spenders: HashMap<OutPoint, Vec<Value>>,
}

struct Epoch {
    terms: Terms,
    committee: Value,
    /// The node in each seat.
    members: Vec<Seat>,
}

/// A validator of the model is a node, whatever seats it has.
pub(super) fn validator(node: Seat) -> Value {
    node.0.into()
}

fn bits(nodes: impl IntoIterator<Item = Seat>) -> u128 {
    nodes.into_iter().fold(0, |bits, node| bits | 1u128.unbounded_shl(node.0.into()))
}

impl Things {
    pub(super) fn new(cast: &Cast) -> Self {
        let mut this = Self {
            machine: Machine::new(),
            epochs: Vec::new(),
            groups: HashMap::default(),
            blocks: HashMap::default(),
            parents: HashMap::default(),
            rounds: HashMap::default(),
            valid: HashSet::default(),
            merges: HashMap::default(),
            layers: HashMap::default(),
            proposals: HashMap::default(),
            payments: HashMap::default(),
            spenders: HashMap::default(),
        };
        cast.nodes().for_each(|_| _ = this.machine.fresh("Validator"));
        let nothing = this.machine.fresh("Layer");
        this.machine.give("nothing", &[], nothing);
        let genesis = this.block(cast.chain().genesis_block());
        let byzantine = this.group(cast.byzantine().iter().copied());
        this.machine.give("genesis", &[], genesis);
        this.machine.give("byzantine", &[], byzantine);
        this.add_epoch(cast, cast.terms(Round(0)));
        this.anchor(cast.terms(Round(0)), nothing);
        this
    }

    /// Takes the terms that a handover leads to, and gives their anchor.
    pub(super) fn open(&mut self, cast: &Cast, terms: &Terms, handover: &Handover) -> Value {
        if terms.epoch().0 as usize == self.epochs.len() {
            self.add_epoch(cast, terms);
        }
        if !self.parents.contains_key(&terms.anchor()) {
            let closing = self.layer(handover.closing_blocks());
            self.anchor(terms, closing);
        }
        self.block(terms.anchor())
    }

    fn add_epoch(&mut self, cast: &Cast, terms: &Terms) {
        let keys = terms.committee().seats().filter_map(|seat| terms.committee().key(seat));
        let members: Vec<_> = keys.map(|key| cast.node_of(key)).collect();
        let committee = self.machine.fresh("Committee");
        self.machine.give("committee", &[self.epochs.len() as Value], committee);
        self.machine.give("n", &[committee], members.len() as Value);
        for (seat, node) in (0..).zip(&members) {
            self.machine.give("seat", &[committee, seat], validator(*node));
        }
        self.epochs.push(Epoch { terms: terms.clone(), committee, members });
    }

    /// In the model an anchor is a block, which stands on the closing layer.
    fn anchor(&mut self, terms: &Terms, closing: Value) {
        let (anchor, position) = (self.block(terms.anchor()), self.new_position(closing));
        self.machine.give("is-anchor", &[anchor], 1);
        self.machine.give("is-empty", &[anchor], 1);
        self.describe(terms.anchor(), terms.epoch().first_round().0 as Value - 1, position);
    }

    /// That of a round, or the newest if that has not begun.
    fn epoch(&self, round: Round) -> &Epoch {
        &self.epochs[(round.epoch().0 as usize).min(self.epochs.len() - 1)]
    }

    /// The node in a seat of a round's committee.
    pub(super) fn member(&self, round: Round, seat: Seat) -> Option<Seat> {
        self.epoch(round).members.get(seat.index()).copied()
    }

    /// The node that leads a round.
    pub(super) fn leader(&self, round: Round) -> Seat {
        let Epoch { terms, members, .. } = self.epoch(round);
        members[terms.committee().leader(round).index()]
    }

    pub(super) fn round(&mut self, round: Round) -> Value {
        let value = round.0.min(1 << 62) as Value;
        self.machine.give("leader", &[value], validator(self.leader(round)));
        // No correct validator has signed in such an epoch, so every guard fails whichever committee it has.
        if round.epoch().0 as usize >= self.epochs.len() {
            let epoch = self.machine.value("epoch-of", &[value]);
            self.machine.give("committee", &[epoch], self.epoch(round).committee);
        }
        value
    }

    pub(super) fn group(&mut self, nodes: impl IntoIterator<Item = Seat>) -> Value {
        self.group_of(bits(nodes))
    }

    /// The group in these seats of a round's committee.
    pub(super) fn signers(&mut self, round: Round, seats: impl IntoIterator<Item = Seat>) -> Value {
        let group = self.group_of(bits(seats.into_iter().filter_map(|seat| self.member(round, seat))));
        let Epoch { committee, members, .. } = self.epoch(round);
        let all_seats = [*committee, group, members.len() as Value];
        self.machine.remember("count", &all_seats);
        group
    }

    fn group_of(&mut self, nodes: u128) -> Value {
        *self.groups.entry(nodes).or_insert_with(|| {
            let group = self.machine.fresh("Group");
            for node in (0..u128::BITS).filter(|node| nodes >> node & 1 == 1) {
                self.machine.relate("member", group, node.into());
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

    /// A head as it is named in a round.
    pub(super) fn head(&mut self, head: &Head, round: Round) -> Value {
        match head {
            Head::Anchor => self.block(self.epoch(round).terms.anchor()),
            Head::Block(header) => self.header(header),
        }
    }

    /// Those whose headers have been seen.
    pub(super) fn blocks_of(&self, round: Round) -> Vec<Value> {
        self.rounds.get(&(round.0 as Value)).cloned().unwrap_or_default()
    }

    /// Takes a block that a correct node has found valid, as one has all the blocks under it before.
    pub(super) fn valid_block(&mut self, block: &Block) {
        if self.valid.insert(block.id()) {
            let (value, parents) = (self.header(block.header()), self.layer(block.parents()));
            self.machine.give("is-empty", &[value], block.body().is_empty().into());
            self.machine.give("amends", &[value], block.body().amendment.is_some().into());
            self.machine.remember("closing", &[parents]);
        }
    }

    fn describe(&mut self, id: BlockId, round: Value, position: Value) {
        let block = self.block(id);
        self.machine.give("round-of", &[block], round);
        self.machine.give("position-of", &[block], position);
        self.parents.insert(id, self.machine.value("layer", &[position]));
        self.rounds.entry(round).or_default().push(block);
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
        let is_anchor = |id| self.machine.holds("is-anchor", &[self.blocks[id]]);
        let below = parents.and_then(|all| match &all[..] {
            [only] => Some(*only),
            [first, others @ ..] if others.iter().all(|each| each == first) => {
                (!ids.iter().any(is_anchor)).then_some(*first)
            }
            _ => None,
        });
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
        let signers = self.signers(proposal.round, proposal.permits.iter().map(|permit| permit.signer));
        self.proposals.insert(proposal.signature, value);
        self.machine.give("proposal-round", &[value], round);
        self.machine.give("signers", &[value], signers);
        for permit in &proposal.permits {
            let head = self.head(&permit.head, proposal.round);
            if let Some(signer) = self.member(proposal.round, permit.signer) {
                self.machine.give("head-in", &[value, validator(signer)], head);
            }
        }
        value
    }

    /// Tells the model which payments a block holds. It asks only once the block's layer is applied.
    pub(super) fn body(&mut self, block: &Block) {
        let value = self.header(block.header());
        for payment in &block.body().payments {
            let payment = self.payment(payment);
            self.machine.relate("holds", value, payment);
        }
    }

    pub(super) fn payment(&mut self, payment: &Transaction) -> Value {
        *self.payments.entry(payment.id()).or_insert_with(|| {
            let value = self.machine.fresh("Payment");
            for input in payment.body().inputs() {
                let spenders = self.spenders.entry(input.outpoint()).or_default();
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
