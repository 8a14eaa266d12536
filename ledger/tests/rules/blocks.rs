//! Quorums, permits, merges and blocks.

use permit_ledger::payment::{Coin, Output};
use permit_ledger::{
    Amount, Block, BlockError, Body, Hash, Head, Header, Invalid, MerkleTree, Misfit, Position, Proof,
    Proposal, ProvenHeader, Round, Seal, Seat, merge_of,
};

use crate::fixture::{Bench, CHAIN, Story, chain, pay, permit, seal, validator};

fn head(block: &Block) -> Head {
    Head::Block(block.header().clone())
}

#[test]
fn two_quorums_share_a_correct_validator_and_the_correct_ones_are_a_quorum() {
    for validators in 1..=100 {
        let chain = chain(validators, Amount::ZERO);
        let (n, f, quorum) =
            (chain.committee().size(), chain.committee().faulty(), chain.committee().quorum());
        assert!(3 * f < n && n <= 3 * (f + 1) && 2 * quorum > n + f && quorum <= n - f, "n = {n}");
    }
}

#[test]
fn a_seal_needs_a_quorum_of_distinct_validators_for_its_own_round() {
    let Story { verifier, blocks: [a, ..], .. } = Story::new();
    let check = |change: fn(&mut Seal)| {
        let mut seal = seal(&a);
        change(&mut seal);
        verifier.verify(seal).map(drop)
    };
    assert_eq!(check(|_| {}), Ok(()));
    assert_eq!(check(|seal| seal.votes.truncate(2)), Err(Invalid::NoQuorum { found: 2, quorum: 3 }));
    assert!(matches!(check(|seal| seal.votes[2] = seal.votes[1]), Err(Invalid::Malformed(_))));
    assert_eq!(check(|seal| seal.votes[2].signer = Seat(4)), Err(Invalid::NoSuchSeat(Seat(4))));
    assert_eq!(check(|seal| seal.votes[2].signer = Seat(3)), Err(Invalid::Signature));
    assert_eq!(check(|seal| seal.round.0 += 1), Err(Invalid::Signature));
}

#[test]
fn a_header_holds_no_number_that_json_would_round() {
    let Story { verifier, blocks: [a, ..], .. } = Story::new();
    let leader = validator(verifier.chain().committee().leader(a.round()));
    let is_good = |time_ms| {
        verifier
            .verify(Header { time_ms, ..a.header().clone() }.sign_in(&CHAIN.first_epoch(), &leader))
            .is_ok()
    };
    assert!(is_good((1 << 53) - 1) && !is_good(1 << 53));
}

#[test]
fn permits_for_a_merge_of_one_block_are_no_seal() {
    let Story { verifier, blocks: [a, ..], .. } = Story::new();
    let position = Position::Merge(vec![a.id()]);
    let permits = [0, 1, 2].map(|seat| permit(seat, 2, position.clone(), head(&a)));
    let proof = Proof::gather(&CHAIN.first_epoch(), Round(2), position, &permits);
    assert!(verifier.verify(proof.clone()).unwrap().seal().is_none());
    let disguised = Proof { position: Position::Tip(a.id()), ..proof }.seal().unwrap();
    assert_eq!(verifier.verify(disguised), Err(Invalid::Signature));
}

#[test]
fn a_permit_is_newer_than_its_head_and_a_tip_is_its_head() {
    let Story { verifier, blocks: [a, b, ..], .. } = Story::new();
    let is_good = |round, position| verifier.verify(permit(0, round, position, head(&a))).is_ok();
    assert!(is_good(2, Position::Tip(a.id())) && is_good(3, Position::Merge(vec![b.id()])));
    assert!(!is_good(1, Position::Tip(a.id())));
    assert!(!is_good(3, Position::Tip(b.id())));
    assert!(!is_good(3, Position::Merge(Vec::new())) && !is_good(3, Position::Merge(vec![a.id(); 5])));
}

#[test]
fn a_merge_is_the_newest_head_with_its_siblings() {
    let Story { blocks: [a, b, child, _], .. } = Story::new();
    assert_eq!(
        merge_of(&CHAIN.first_epoch(), &[head(&b), Head::Anchor, head(&a), head(&b)]),
        [a.id(), b.id()]
    );
    assert_eq!(merge_of(&CHAIN.first_epoch(), &[head(&a), head(&child), head(&b)]), [child.id()]);
    assert_eq!(merge_of(&CHAIN.first_epoch(), &[Head::Anchor, Head::Anchor]), [CHAIN.genesis_block()]);
}

#[test]
fn a_proposal_is_a_quorum_of_one_round_signed_by_its_leader() {
    let Bench { verifier, .. } = Bench::new();
    let is_good = |leader, rounds: &[u64]| {
        let at_genesis = |(seat, round): (u8, &u64)| {
            permit(seat, *round, Position::Tip(CHAIN.genesis_block()), Head::Anchor)
        };
        let permits = (0..).zip(rounds).map(at_genesis).collect();
        verifier
            .verify(Proposal::sign(&CHAIN.first_epoch(), &validator(Seat(leader)), Round(5), permits))
            .is_ok()
    };
    assert!(is_good(1, &[5, 5, 5]));
    assert!(!is_good(2, &[5, 5, 5]) && !is_good(1, &[5, 5]) && !is_good(1, &[5, 5, 4]));
}

/// The block with another header, signed by the leader of round 1.
fn resigned(block: &Block, change: fn(&mut Header)) -> Block {
    let mut header = block.header().clone();
    change(&mut header);
    let signed = header.sign_in(&CHAIN.first_epoch(), &validator(Seat(1)));
    Block::new(ProvenHeader { signed, proof: block.proven().proof.clone() }, block.body().clone())
}

#[test]
fn a_block_matches_its_proof_its_root_and_the_cap() {
    let mut bench = Bench::new();
    let payment = pay(&bench.coins[..1], 0);
    let block = bench.block(std::slice::from_ref(&payment), &[]);
    let bad = [
        resigned(&block, |header| header.round.0 += 4),
        resigned(&block, |header| header.position = Position::Merge(header.position.blocks().to_vec())),
        Block::new(block.proven().clone(), Body::default()),
        bench.block(&vec![payment; 40], &[]),
    ];
    for block in bad {
        assert!(matches!(bench.verifier.verify(block), Err(Invalid::Malformed(_))));
    }
}

#[test]
fn a_block_is_checked_against_the_state_of_its_parents() {
    let mut bench = Bench::new();
    let (coin, payment) = (bench.coins[0], pay(&bench.coins[..1], 0));
    let made: Vec<_> = payment.new_coins().take(1).collect();
    let (chained, inflated) =
        (pay(&made, 0), pay(&[Coin::new(coin.outpoint(), &Output::new(coin.owner(), Amount::whole(11)))], 0));
    let empty = bench.block(&[], &[]);
    let cases = [
        (resigned(&empty, |header| header.height.0 += 1), BlockError::Header),
        (resigned(&empty, |header| header.outcome_root = Hash::from_bytes([0; 32])), BlockError::Header),
        (bench.block(&[payment.clone(), pay(&[coin], 1)], &[]), BlockError::SharedInput(coin.outpoint())),
        (bench.block(&[payment.clone(), payment.clone()], &[]), BlockError::SharedInput(coin.outpoint())),
        (
            bench.block(&[payment, chained.clone()], &[]),
            BlockError::Payment(chained.id(), Misfit::NotLive(made[0].outpoint())),
        ),
        (
            bench.block(std::slice::from_ref(&inflated), &[]),
            BlockError::Payment(inflated.id(), Misfit::NotLive(coin.outpoint())),
        ),
    ];
    for (block, error) in cases {
        assert_eq!(
            bench
                .ledger
                .view(Vec::new())
                .check_block(&bench.verifier.verify(block).unwrap(), bench.verifier.chain()),
            Err(error)
        );
    }
}

#[test]
fn a_merkle_path_leads_from_its_own_leaf_only_and_no_leaf_fills_a_level() {
    let leaves: Vec<_> = (0..20).map(|byte| Hash::from_bytes([byte; 32])).collect();
    for count in 1..leaves.len() {
        let tree = MerkleTree::new(leaves[..count].to_vec());
        for index in 0..count {
            assert_eq!(tree.path(index).root(leaves[index]), tree.root());
            assert_ne!(tree.path(index).root(leaves[index + 1]), tree.root());
        }
        assert_ne!(
            MerkleTree::new([&leaves[..count], &leaves[count - 1..count]].concat()).root(),
            tree.root()
        );
    }
}
