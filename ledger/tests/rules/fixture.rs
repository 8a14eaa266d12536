//! A small chain with all its keys, on which a test builds layer after layer.

use std::sync::Arc;

use permit_ledger::epoch::Params;
use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{
    Amount, Block, BlockError, BlockId, Body, Certificate, Chain, ChainId, Committee, Head, Layer, Ledger,
    Permit, Position, Proof, Round, Rules, Seal, Seat, SecretKey, Transaction, Verifier,
};

pub const COINS: usize = 12;
pub const CHAIN: ChainId = ChainId::from_bytes([1; 32]);

pub fn validator(seat: Seat) -> SecretKey {
    SecretKey::from_seed(&[seat.0; 32])
}

pub fn owners() -> [SecretKey; 3] {
    [200, 201, 202].map(|seed| SecretKey::from_seed(&[seed; 32]))
}

pub fn chain(validators: u8, min_fee: Amount) -> Chain {
    let keys = (0..validators).map(|seat| validator(Seat(seat)).public()).collect();
    Chain::start(CHAIN, Committee::new(keys).unwrap(), Params::new(min_fee, 8192), Rules::FIRST).unwrap()
}

/// Burns `fee` units, and gives the rest to one owner: in two coins if half of 1 can be split off.
pub fn pay(inputs: &[Coin], fee: u64) -> Transaction {
    const HALF: u64 = 50_000_000;
    let rest = inputs.iter().map(|coin| coin.amount().units()).sum::<u64>() - fee;
    let amounts = if rest > 2 * HALF { vec![rest - HALF, HALF] } else { vec![rest] };
    let (keys, fee) = (owners(), Amount::from_units(fee));
    let owner = keys[fee.units() as usize % keys.len()].address();
    let outputs = amounts.into_iter().map(|units| Output::new(owner, Amount::from_units(units)));
    Draft::new(inputs.to_vec(), outputs.collect(), fee).sign(&CHAIN, &keys).unwrap()
}

pub fn permit(seat: u8, round: u64, position: Position, head: Head) -> Permit {
    Permit::sign(&CHAIN.first_epoch(), Seat(seat), &validator(Seat(seat)), Round(round), position, head)
}

/// The permits of validators 0 to 2, a quorum of four.
fn proof(round: u64, position: Position, head: &Head) -> Proof {
    let permits = [0, 1, 2].map(|seat| permit(seat, round, position.clone(), head.clone()));
    Proof::gather(&CHAIN.first_epoch(), Round(round), position, &permits)
}

pub fn seal(block: &Block) -> Seal {
    let head = Head::Block(block.header().clone());
    proof(block.round().0 + 1, Position::Tip(block.id()), &head).seal().unwrap()
}

/// Four validators, and [`COINS`] coins of 10 that the three owners hold in turn.
pub struct Bench {
    pub verifier: Verifier,
    pub ledger: Ledger,
    pub coins: Vec<Coin>,
    round: u64,
}

impl Bench {
    pub fn new() -> Self {
        let account = |key: &SecretKey| Output::new(key.address(), Amount::whole(10));
        let accounts: Vec<_> = owners().iter().cycle().take(COINS).map(account).collect();
        Self {
            verifier: Verifier::new(chain(4, Amount::ZERO)),
            ledger: Ledger::genesis(&CHAIN, permit_ledger::Rules::FIRST, &accounts).unwrap(),
            coins: Coin::made_by(CHAIN.genesis_txid(), &accounts).collect(),
            round: 0,
        }
    }

    /// A well-signed block of the next round on the top layer, whatever its body holds.
    pub fn block(&mut self, payments: &[Transaction], releases: &[Seal]) -> Block {
        let top = self.ledger.top();
        let head = top.blocks().last().map_or(Head::Anchor, |block| Head::Block(block.header().clone()));
        let ids: &[BlockId] = top.ids();
        let position = if let [only] = ids { Position::Tip(*only) } else { Position::Merge(ids.to_vec()) };
        self.round += 1;
        let leader = validator(self.verifier.chain().committee().leader(Round(self.round)));
        let body = Body { payments: payments.to_vec(), releases: releases.to_vec(), ..Body::default() };
        Block::build(
            &CHAIN.first_epoch(),
            &leader,
            proof(self.round, position, &head),
            top,
            body,
            1000 * self.round,
        )
    }

    /// Judges a well-signed block on the top layer.
    pub fn check(&self, block: &Block) -> Result<(), BlockError> {
        self.ledger
            .view(Vec::new())
            .check_block(&self.verifier.verify(block.clone()).unwrap(), self.verifier.chain())
    }

    /// Checks the blocks, and orders them as one layer.
    pub fn order(&mut self, blocks: &[Block]) -> Arc<Layer> {
        for block in blocks {
            self.check(block).unwrap();
        }
        let layer = Arc::new(self.ledger.top().child(blocks.to_vec()));
        self.ledger.order(layer.clone());
        layer
    }
}

/// A fork that is then released, with a certificate of each claim.
pub struct Story {
    pub verifier: Verifier,
    /// The two siblings, the block with the release, and its child.
    pub blocks: [Block; 4],
    /// Confirmed, frozen, ordered, dropped.
    pub certificates: [Certificate; 4],
}

impl Story {
    pub fn new() -> Self {
        let mut bench = Bench::new();
        let coins = bench.coins.clone();
        let a = bench.block(&[pay(&coins[..1], 0), pay(&coins[2..4], 3), pay(&coins[4..5], 0)], &[]);
        let b = bench.block(&[pay(&coins[..2], 1)], &[]);
        let fork = bench.order(&[a.clone(), b.clone()]);
        let releasing = bench.block(&[], &[seal(&a)]);
        let released = bench.order(std::slice::from_ref(&releasing));
        let last = bench.block(&[], &[]);
        let certify = |layer: &Layer, index: usize, above: &[&Block]| {
            let headers = above.iter().map(|block| block.header().clone()).collect();
            Certificate::of_entry(
                &CHAIN,
                &layer.entries()[index],
                permit_ledger::Entry::tree(layer.entries(), None).path(index),
                headers,
                seal(&last),
            )
        };
        let certificates = [
            Certificate::confirmed(&CHAIN, &a, 0, seal(&a)).unwrap(),
            certify(&fork, 0, &[&releasing, &last]),
            certify(&released, 0, &[&last]),
            certify(&released, 1, &[&last]),
        ];
        Self { verifier: bench.verifier, blocks: [a, b, releasing, last], certificates }
    }
}
