//! A ledger with all four validators' keys, which makes real blocks and certificates on demand.

use std::path::Path;
use std::sync::Arc;

use permit_genesis::{Genesis, Params, Plan, Validator};
use permit_ledger::{
    Block, Body, Certificate, Head, Header, Layer, Ledger, Output, Permit, Position, Proof, Round, Seal,
    Seat, SecretKey, Transaction,
};

pub struct Chain {
    pub genesis: Genesis,
    pub ledger: Ledger,
    /// The certificates of all outcomes, in the ledger's order.
    pub outcomes: Vec<Certificate>,
    /// The headers of all ordered blocks.
    pub headers: Vec<Header>,
    /// The time of round 0.
    pub start_ms: u64,
    keys: Vec<SecretKey>,
    round: Round,
}

impl Chain {
    pub fn new(name: &str, params: Params, accounts: Vec<Output>) -> Self {
        let keys: Vec<_> = (1..=4).map(|seed| SecretKey::from_seed(&[seed; 32])).collect();
        let validator =
            |(seat, key): (usize, &SecretKey)| Validator::new(format!("v{seat}"), key.public(), None);
        let plan = Plan {
            rules: Default::default(),
            name: name.into(),
            params,
            validators: keys.iter().enumerate().map(validator).collect(),
            accounts,
            _more: (),
        };
        let genesis = plan.finish(Path::new("genesis.toml")).unwrap();
        Self {
            ledger: genesis.ledger(),
            genesis,
            outcomes: Vec::new(),
            headers: Vec::new(),
            start_ms: 1_700_000_000_000,
            keys,
            round: Round(0),
        }
    }

    pub fn fits(&self, payment: &Transaction) -> bool {
        self.ledger.view(Vec::new()).fits(payment).is_ok()
    }

    /// A block on the ordered layers.
    pub fn block(&mut self, payments: Vec<Transaction>, releases: Vec<Seal>) -> Block {
        let top = self.ledger.top().clone();
        self.block_on(&top, Body { payments, releases, ..Body::default() })
    }

    fn block_on(&mut self, parents: &Layer, body: Body) -> Block {
        self.round = self.round.next();
        let position = match parents.ids() {
            [only] => Position::Tip(*only),
            ids => Position::Merge(ids.to_vec()),
        };
        let (chain, proof) = (self.genesis.chain(), Proof { round: self.round, position, votes: Vec::new() });
        let key = &self.keys[chain.committee().leader(self.round).index()];
        Block::build(chain.terms().id(), key, proof, parents, body, self.start_ms + self.round.0)
    }

    fn seal(&self, block: &Block) -> Seal {
        let (id, round, position) =
            (self.genesis.chain().terms().id(), block.round().next(), Position::Tip(block.id()));
        let permit = |(seat, key)| {
            Permit::sign(id, Seat(seat), key, round, position.clone(), Head::Block(block.header().clone()))
        };
        let permits: Vec<_> = (0..3).zip(&self.keys).map(permit).collect();
        Proof::gather(id, round, position.clone(), &permits).seal().unwrap()
    }

    /// Seals a block, and gives a certificate for each of its payments.
    pub fn confirm(&self, block: &Block) -> Vec<Certificate> {
        let (id, seal) = (self.genesis.chain().id(), self.seal(block));
        (0..).map_while(|index| Certificate::confirmed(id, block, index, seal.clone())).collect()
    }

    /// Orders sibling blocks as one layer, with a sealed child.
    pub fn order(&mut self, blocks: Vec<Block>) {
        self.headers.extend(blocks.iter().map(|block| block.header().clone()));
        let layer = Arc::new(self.ledger.top().child(blocks));
        let child = self.block_on(&layer, Body::default());
        let (id, seal) = (self.genesis.chain().id(), self.seal(&child));
        for (index, entry) in layer.entries().iter().enumerate() {
            let (path, headers) =
                (permit_ledger::Entry::tree(layer.entries(), None).path(index), vec![child.header().clone()]);
            self.outcomes.push(Certificate::of_entry(id, entry, path, headers, seal.clone()));
        }
        self.ledger.order(layer.clone());
        self.ledger.order(Arc::new(layer.child(vec![child])));
    }
}
