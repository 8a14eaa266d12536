//! The chain of the fixture, amended from four validators to seven under rules 2, and a fork there that is thawed.

use std::sync::Arc;

use permit_ledger::epoch::{Amendment, Handover, Params, Receipt, SignedAmendment};
use permit_ledger::{
    Amount, Block, Body, Certificate, Entry, Epoch, Head, Height, Layer, Ledger, Member, Permit, Position,
    Proof, Round, Rules, Seat, Terms, Testimony, Thaw, Verifier,
};

use crate::fixture::{Bench, CHAIN, pay, seal, validator};

pub fn member(seat: u8) -> Member {
    let key = validator(Seat(seat));
    let endpoint = Some(format!("/dns4/v{seat}.example/tcp/26600"));
    let member = Member { name: format!("v{seat}"), key: key.public(), endpoint, signature: None };
    if seat < 4 { member } else { member.signed(&key) }
}

pub fn amendment() -> Amendment {
    Amendment::new(
        CHAIN,
        Epoch(1),
        (0..7).map(member).collect(),
        50,
        Params::new(Amount::from_units(1), 4096),
        Rules(2),
        Height(5),
    )
}

pub fn signed(amendment: Amendment, present: &Terms, signers: u8) -> SignedAmendment {
    let votes = (0..signers).map(|seat| amendment.sign(present, &validator(Seat(seat))).unwrap()).collect();
    SignedAmendment::new(amendment, votes)
}

fn proof(terms: &Terms, round: Round, parents: &Layer) -> Proof {
    let head = parents.blocks().last().map_or(Head::Anchor, |block| Head::Block(block.header().clone()));
    let position = if let [only] = parents.ids() {
        Position::Tip(*only)
    } else {
        Position::Merge(parents.ids().to_vec())
    };
    let permit =
        |seat| Permit::sign(terms.id(), seat, &validator(seat), round, position.clone(), head.clone());
    let permits: Vec<_> = terms.committee().seats().take(terms.committee().quorum()).map(permit).collect();
    Proof::gather(terms.id(), round, position.clone(), &permits)
}

/// A well-signed block of a round within an epoch.
pub fn block(terms: &Terms, round: u64, parents: &Layer, body: Body) -> Block {
    let round = Round(terms.epoch().first_round().0 + round);
    let leader = validator(terms.committee().leader(round));
    Block::build(terms.id(), &leader, proof(terms, round, parents), parents, body, 0)
}

/// The handover that a block with this amendment leads to on the genesis, with that block's layer.
pub fn handover(amendment: Amendment) -> (Handover, Layer) {
    let Bench { verifier, ledger, coins, .. } = Bench::new();
    let first = verifier.chain().terms();
    let body =
        Body { amendment: Some(signed(amendment.clone(), first, 3)), ..vec![pay(&coins[..1], 0)].into() };
    let closing = ledger.top().child(vec![block(first, 1, ledger.top(), body)]);
    let child = block(first, 2, &closing, Body::default());
    let path = Entry::tree(closing.entries(), Some(&amendment)).path(1);
    (Handover::new(amendment, path, vec![child.header().clone()], seal(&child)), closing)
}

pub struct Amended {
    /// It knows the genesis alone.
    pub first: Verifier,
    pub verifier: Verifier,
    pub handover: Handover,
    /// With the fork at its top.
    pub frozen: Ledger,
    pub thaw: Thaw,
    /// The one with the amendment, the two siblings, and the one with the thaw.
    pub blocks: [Block; 4],
    /// Of the payment that the thaw runs.
    pub receipt: Receipt,
}

impl Amended {
    pub fn new() -> Self {
        let (Bench { verifier: first, mut ledger, coins, .. }, (handover, closing)) =
            (Bench::new(), handover(amendment()));
        let verifier = first.advance(&handover).unwrap();
        let (terms, amending) = (verifier.chain().terms(), closing.blocks()[0].clone());
        ledger.order(Arc::new(closing));
        ledger.open_epoch(terms);

        let [a, b] = [1, 2].map(|fee| block(terms, 5, ledger.top(), vec![pay(&coins[1..2], fee)].into()));
        ledger.order(Arc::new(ledger.top().child(vec![a.clone(), b.clone()])));
        let testify =
            |seat| Testimony::sign(terms.id(), Seat(seat), &validator(Seat(seat)), a.round(), Some(a.id()));
        let thaw = ledger
            .top()
            .frozen()
            .at(Height(2))
            .unwrap()
            .thaw(terms.committee(), &[1, 2, 3, 4].map(testify))
            .unwrap();
        let thawing = block(terms, 7, ledger.top(), Body { thaws: vec![thaw.clone()], ..Body::default() });
        let thawed = ledger.top().child(vec![thawing.clone()]);
        let last = block(terms, 8, &thawed, Body::default());
        let seal = proof(terms, last.round().next(), &thawed.child(vec![last.clone()])).seal().unwrap();
        let index =
            thawed.entries().iter().position(|entry| entry.transaction == a.body().payments[0]).unwrap();
        let (path, headers) = (Entry::tree(thawed.entries(), None).path(index), vec![last.header().clone()]);
        let receipt = Receipt::new(
            Certificate::of_entry(&CHAIN, &thawed.entries()[index], path, headers, seal),
            verifier.chain(),
        );
        Self { first, verifier, handover, frozen: ledger, thaw, blocks: [amending, a, b, thawing], receipt }
    }
}
