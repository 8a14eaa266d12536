//! A ledger with all its validators' keys, which makes real blocks, certificates and handovers on demand.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use permit_genesis::{Genesis, Params, Plan, Validator};
use permit_ledger::epoch::{self, Amendment, Handover, SignedAmendment};
use permit_ledger::payment::Output;
use permit_ledger::{
    Block, Body, Certificate, Entry, Head, Height, Layer, Ledger, Member, Permit, Position, Proof, Round,
    Rules, Seal, SecretKey, Terms, Transaction, Verifier,
};

pub struct Chain {
    pub genesis: Genesis,
    /// It knows every epoch.
    pub verifier: Verifier,
    pub ledger: Ledger,
    /// The certificates of all outcomes, in the ledger's order.
    pub outcomes: Vec<Certificate>,
    /// All ordered blocks.
    pub blocks: Vec<Block>,
    /// The time of round 0.
    pub start_ms: u64,
    /// Of the newest epoch.
    keys: Vec<SecretKey>,
    round: Round,
}

/// The keys from these seeds, and their validators. That of seed 1 is `v0`.
fn committee(seeds: RangeInclusive<u8>) -> (Vec<SecretKey>, Vec<Validator>) {
    let member = |seed: u8| {
        let key = SecretKey::from_seed(&[seed; 32]);
        let validator = Validator::new(format!("v{}", seed - 1), key.public(), None);
        (key, validator)
    };
    seeds.map(member).unzip()
}

impl Chain {
    pub fn new(name: &str, params: Params, accounts: Vec<Output>) -> Self {
        Self::of(Plan { name: name.into(), params, ..Plan::default() }.with_accounts(accounts))
    }

    /// With four validators, whatever the plan has.
    pub fn of(plan: Plan) -> Self {
        let (keys, validators) = committee(1..=4);
        let genesis = Plan { validators, ..plan }.finish(Path::new("genesis.toml")).unwrap();
        Self {
            ledger: genesis.ledger(),
            verifier: Verifier::new(genesis.chain().clone()),
            genesis,
            outcomes: Vec::new(),
            blocks: Vec::new(),
            start_ms: 1_700_000_000_000,
            keys,
            round: Round(0),
        }
    }

    pub fn terms(&self) -> &Terms {
        self.verifier.chain().terms()
    }

    pub fn fits(&self, payment: &Transaction) -> bool {
        self.ledger.view(Vec::new()).fits(payment).is_ok() && self.terms().admit(payment).is_ok()
    }

    /// A block on the ordered layers.
    pub fn block(&mut self, payments: Vec<Transaction>, releases: Vec<Seal>) -> Block {
        self.block_of(Body { payments, releases, ..Body::default() })
    }

    pub fn block_of(&mut self, body: Body) -> Block {
        let top = self.ledger.top().clone();
        self.block_on(&top, body)
    }

    fn block_on(&mut self, parents: &Layer, body: Body) -> Block {
        self.round = self.round.next();
        let position = match parents.ids() {
            [only] => Position::Tip(*only),
            ids => Position::Merge(ids.to_vec()),
        };
        let (terms, proof) = (self.terms(), Proof { round: self.round, position, votes: Vec::new() });
        let key = &self.keys[terms.committee().leader(self.round).index()];
        Block::build(terms.id(), key, proof, parents, body, self.start_ms + self.round.in_epoch())
    }

    fn seal(&self, block: &Block) -> Seal {
        let (terms, round, position) = (self.terms(), block.round().next(), Position::Tip(block.id()));
        let permit = |(seat, key)| {
            Permit::sign(terms.id(), seat, key, round, position.clone(), Head::Block(block.header().clone()))
        };
        let signers = terms.committee().seats().zip(&self.keys).take(terms.committee().quorum());
        let permits: Vec<_> = signers.map(permit).collect();
        Proof::gather(terms.id(), round, position.clone(), &permits).seal().unwrap()
    }

    /// Seals a block, and gives a certificate for each of its payments.
    pub fn confirm(&self, block: &Block) -> Vec<Certificate> {
        let (id, seal) = (self.genesis.chain().id(), self.seal(block));
        (0..).map_while(|index| Certificate::confirmed(id, block, index, seal.clone())).collect()
    }

    /// Orders sibling blocks as one layer, with a sealed child. If they hold an amendment, the next epoch opens.
    pub fn order(&mut self, blocks: Vec<Block>) {
        self.blocks.extend(blocks.iter().cloned());
        let layer = Arc::new(self.ledger.top().child(blocks));
        let child = self.block_on(&layer, Body::default());
        let (id, seal, headers) =
            (self.genesis.chain().id(), self.seal(&child), vec![child.header().clone()]);
        let amendment = permit_ledger::closing_amendment(layer.blocks());
        let tree = Entry::tree(layer.entries(), amendment);
        for (index, entry) in layer.entries().iter().enumerate() {
            self.outcomes.push(Certificate::of_entry(
                id,
                entry,
                tree.path(index),
                headers.clone(),
                seal.clone(),
            ));
        }
        self.ledger.order(layer.clone());
        let Some(amendment) = amendment.cloned() else {
            return self.ledger.order(Arc::new(layer.child(vec![child])));
        };
        let handover = Handover::new(amendment, tree.path(layer.entries().len()), headers, seal);
        self.verifier = self.verifier.advance(&handover).unwrap();
        self.ledger.open_epoch(self.verifier.chain().terms());
        self.round = handover.epoch().first_round();
    }

    /// Closes the epoch with a block of these payments, and hands over to the keys from these seeds, under rules 2.
    #[allow(dead_code, reason = "an example shares this file")]
    pub fn amend(
        &mut self,
        payments: Vec<Transaction>,
        seeds: RangeInclusive<u8>,
        change: impl FnOnce(&mut Amendment),
    ) {
        let ((keys, validators), params) = (committee(seeds), self.genesis.params_in(self.terms()));
        let mut amendment = Amendment::new(
            *self.genesis.chain().id(),
            self.terms().epoch().next(),
            validators.into_iter().zip(&keys).map(|(one, key)| Member::from(one).signed(key)).collect(),
            params.delta_ms,
            epoch::Params::new(params.min_fee, params.max_block_bytes),
            Rules(2),
            Height(1000),
        );
        change(&mut amendment);
        let votes = self.keys.iter().filter_map(|key| amendment.sign(self.terms(), key)).collect();
        let block = self
            .block_of(Body { amendment: Some(SignedAmendment::new(amendment, votes)), ..payments.into() });
        self.order(vec![block]);
        self.keys = keys;
    }
}
