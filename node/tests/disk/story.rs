//! A short run for validator 1 of four, with the test in the other three seats: a fork, its merge, and the rounds
//! that order it.

use std::path::Path;
use std::sync::Arc;

use permit_genesis::{Genesis, Plan, Validator};
use permit_ledger::epoch::{self, Amendment, Handover, SignedAmendment};
use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{
    Amount, Block, Body, Entry, Epoch, Head, Height, Layer, Member, Permit, Position, Proof, Proposal, Round,
    Rules, Seal, Seat, SecretKey, Timeout, TimeoutCertificate, Transaction, Verifier,
};
use permit_node::consensus::{Evidence, Message};

pub const ME: Seat = Seat(1);
const OTHERS: [Seat; 3] = [Seat(0), Seat(2), Seat(3)];

pub fn key(seat: Seat) -> SecretKey {
    SecretKey::from_seed(&[seat.0; 32])
}

pub struct Story {
    pub genesis: Genesis,
    pub verifier: Verifier,
}

impl Story {
    pub fn new() -> Self {
        let validator = |seat| Validator::new(format!("v{seat}"), key(Seat(seat)).public(), None);
        let plan = Plan {
            name: "faults".to_owned(),
            validators: (0..4).map(validator).collect(),
            ..Plan::default()
        }
        .with_accounts(vec![Output::new(key(Seat(9)).address(), Amount::whole(1)); 3]);
        let genesis = plan.finish(Path::new("genesis.toml")).unwrap();
        Self { verifier: Verifier::new(genesis.chain().clone()), genesis }
    }

    fn pay(&self, coin: usize, payee: u8) -> Transaction {
        let coin: Coin = self.genesis.first_coins().nth(coin).unwrap();
        let outputs = vec![Output::new(key(Seat(payee)).address(), coin.amount())];
        let draft = Draft::new(vec![coin], outputs, Amount::ZERO);
        draft.sign(self.genesis.chain().id(), [&key(Seat(9))]).unwrap()
    }

    fn permits(&self, round: u64, position: &Position, head: &Head) -> [Permit; 3] {
        let epoch = self.genesis.chain().terms().id();
        OTHERS.map(|seat| Permit::sign(epoch, seat, &key(seat), Round(round), position.clone(), head.clone()))
    }

    fn block(&self, permits: &[Permit], parents: &Layer, body: impl Into<Body>) -> Block {
        let (chain, Permit { round, position, .. }) = (self.genesis.chain(), permits[0].clone());
        let proof = Proof::gather(chain.terms().id(), round, position, permits);
        let (leader, body) = (key(chain.committee().leader(round)), body.into());
        Block::build(chain.terms().id(), &leader, proof, parents, body, 0)
    }

    /// An empty block on a child of the genesis. Its proof is that block's seal.
    pub fn child_of(&self, block: &Block) -> Block {
        let (position, head) = (Position::Tip(block.id()), Head::Block(block.header().clone()));
        let parents = self.genesis.ledger().top().child(vec![block.clone()]);
        self.block(&self.permits(block.round().next().0, &position, &head), &parents, Body::default())
    }

    /// The seal that the others give a block in the next round.
    pub fn seal_of(&self, block: &Block) -> Seal {
        let (round, position) = (block.round().next(), Position::Tip(block.id()));
        let permits = self.permits(round.0, &position, &Head::Block(block.header().clone()));
        Proof::gather(self.genesis.chain().terms().id(), round, position, &permits).seal().unwrap()
    }

    /// The same four validators go from epoch 0, whose last layer has a payment, to a block of epoch 1.
    pub fn handover(&self) -> Vec<(Seat, Message)> {
        let (chain, genesis) = (self.genesis.chain(), self.genesis.ledger().top().clone());
        let amendment = Amendment::new(
            *chain.id(),
            Epoch(1),
            self.genesis.validators().iter().cloned().map(Member::from).collect(),
            100,
            epoch::Params::new(Amount::ZERO, 4096),
            Rules::NEWEST,
            Height(1),
        );
        let votes = OTHERS.map(|seat| amendment.sign(chain.terms(), &key(seat)).unwrap()).to_vec();
        let body = Body {
            amendment: Some(SignedAmendment::new(amendment.clone(), votes)),
            ..vec![self.pay(0, 10)].into()
        };
        let on = |round, block: &Block| {
            self.permits(round, &Position::Tip(block.id()), &Head::Block(block.header().clone()))
        };
        let amending = self.block(
            &self.permits(2, &Position::Tip(chain.genesis_block()), &Head::Anchor),
            &genesis,
            body,
        );
        let closing = genesis.child(vec![amending.clone()]);
        let child = self.block(&on(3, &amending), &closing, Vec::new());
        let seal = Proof::gather(chain.terms().id(), Round(4), Position::Tip(child.id()), &on(4, &child))
            .seal()
            .unwrap();
        let path = Entry::tree(closing.entries(), Some(&amendment)).path(1);
        let handover = Handover::new(amendment, path, vec![child.header().clone()], seal.clone());

        let next = self.verifier.advance(&handover).unwrap();
        let (terms, round) = (next.chain().terms(), Round(Epoch(1).first_round().0 + 2));
        let position = Position::Tip(terms.anchor());
        let permits = OTHERS
            .map(|seat| Permit::sign(terms.id(), seat, &key(seat), round, position.clone(), Head::Anchor));
        let proof = Proof::gather(terms.id(), round, position, &permits);
        let first =
            Block::build(terms.id(), &key(Seat(2)), proof, &closing.anchor(terms), Body::default(), 0);
        vec![
            (Seat(2), Message::Block(amending)),
            (Seat(3), Message::Block(child)),
            (Seat(0), Message::Pending(Vec::new(), vec![seal])),
            (Seat(2), Message::Block(first)),
        ]
    }

    /// Ends a round and leaves the validator where it stands.
    pub fn timeouts(&self, round: Round) -> Message {
        let votes =
            OTHERS.map(|seat| Timeout::sign(self.genesis.chain().terms().id(), seat, &key(seat), round).vote);
        Message::Evidence(Some(Evidence::Timeouts(TimeoutCertificate { round, votes: votes.to_vec() })))
    }

    /// The permits that let the validator lead round 1 on the genesis.
    pub fn first_permits(&self) -> [(Seat, Message); 3] {
        let genesis = Position::Tip(self.genesis.chain().genesis_block());
        self.permits(1, &genesis, &Head::Anchor).map(|permit| (permit.signer, Message::Permit(permit, None)))
    }

    /// What the validator submits itself, and so puts in its block of round 1.
    pub fn own_payment(&self) -> Transaction {
        self.pay(2, 10)
    }

    /// Rounds 2 to 7, whatever became of round 1. Two payments are ordered by their end, and two are frozen.
    pub fn later_rounds(&self) -> Vec<(Seat, Message)> {
        let (chain, genesis) = (self.genesis.chain(), self.genesis.ledger().top().clone());
        let head = |block: &Block| Head::Block(block.header().clone());
        let permits = self.permits(2, &Position::Tip(chain.genesis_block()), &Head::Anchor);
        let [a, b] = [10, 11]
            .map(|payee| self.block(&permits, &genesis, vec![self.pay(0, payee), self.own_payment()]));
        let [at_a, at_b] = [&a, &b].map(|block| self.permits(3, &Position::Tip(block.id()), &head(block)));
        let mixed = vec![at_a[0].clone(), at_b[1].clone(), at_b[2].clone()];
        let proposal = Proposal::sign(chain.terms().id(), &key(Seat(3)), Round(3), mixed);
        let mut said = vec![
            (Seat(2), Message::Block(a.clone())),
            (Seat(3), Message::Proposal(proposal.clone())),
            (Seat(3), Message::Block(b.clone())),
        ];
        let (mut position, mut last) = (Position::Merge(proposal.merge(chain.terms().id())), a.clone());
        let mut layer = Arc::new(genesis.child(vec![a, b]));
        for (round, payments) in [(4, vec![self.pay(1, 10)]), (6, Vec::new()), (7, Vec::new())] {
            last = self.block(&self.permits(round, &position, &head(&last)), &layer, payments);
            (position, layer) = (Position::Tip(last.id()), Arc::new(layer.child(vec![last.clone()])));
            said.push((chain.committee().leader(Round(round)), Message::Block(last.clone())));
        }
        said
    }
}
