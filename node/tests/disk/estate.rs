//! What a chain leaves to its successor when it halts in the middle of the story, with all its blocks in the journal.

use permit_ledger::epoch::Receipt;
use permit_ledger::{Amount, Block, Certificate, Height, Rules, Seat, Txid};
use permit_node::consensus::{JournalWrite, Message};
use permit_node::store::{self, Estate, Files, Settings};
use permit_node::{Config, Home};

use crate::story::{Story, key};

fn blocks_of(said: Vec<(Seat, Message)>) -> Vec<Block> {
    let block = |(_, message)| if let Message::Block(block) = message { Some(block) } else { None };
    said.into_iter().filter_map(block).collect()
}

fn estate(story: &Story, blocks: &[Block], height: Option<u64>, receipts: &[Receipt]) -> Estate {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::init(folder.path(), Config::default()).unwrap();
    let (files, key) = (Files::open(&folder.path().join("data")).unwrap(), home.key().unwrap().public());
    let mut store = store::open(files, &story.genesis, &key, Settings::default()).unwrap();
    store
        .journal
        .sync(&JournalWrite { blocks: blocks.to_vec(), ..JournalWrite::default() }, Height(0))
        .unwrap();
    drop(store);
    home.estate(&story.genesis, height.map(Height), receipts).unwrap()
}

/// What the payer and the two payees have.
fn balances(estate: &Estate) -> [usize; 3] {
    assert!(estate.accounts.iter().all(|account| account.amount() == Amount::whole(1)));
    [9, 10, 11]
        .map(|seat| estate.accounts.iter().filter(|coin| coin.owner() == key(Seat(seat)).address()).count())
}

fn first_payment(block: &Block) -> Txid {
    block.body().payments[0].id()
}

/// For a block's first payment.
fn receipt(story: &Story, block: &Block) -> Receipt {
    let (chain, seal) = (story.genesis.chain(), story.seal_of(block));
    Receipt::new(Certificate::confirmed(chain.id(), block, 0, seal).unwrap(), chain)
}

#[test]
fn a_confirmed_payment_counts_whether_a_block_or_a_receipt_has_its_seal() {
    let story = Story::new();
    // Two siblings, their merge with a payment, and two empty blocks.
    let blocks = blocks_of(story.later_rounds());
    let payment = first_payment(&blocks[2]);
    let unsealed = estate(&story, &blocks[..3], None, &[]);
    assert_eq!((unsealed.height, balances(&unsealed)), (Height(0), [3, 0, 0]));
    assert!(unsealed.unsealed.contains(&payment));

    let proof = [receipt(&story, &blocks[2])];
    for found in [estate(&story, &blocks[..4], None, &[]), estate(&story, &blocks[..3], None, &proof)] {
        assert_eq!(
            (found.height, balances(&found), &found.confirmed[..]),
            (Height(2), [1, 2, 0], &[payment][..])
        );
        assert!(found.left_out.is_empty() && found.unsealed.is_empty() && !found.is_behind);
        assert_eq!((found.forks[0].dropped.len(), found.forks[0].returned.len()), (2, 1));
        assert_eq!(estate(&story, &blocks, Some(2), &[]).accounts, found.accounts);
    }
    assert_eq!(estate(&story, &blocks, Some(1), &[]).left_out, [payment]);
    let behind = estate(&story, &blocks[..2], None, &proof);
    assert!(behind.is_behind && behind.left_out == [payment]);
}

#[test]
fn a_frozen_payment_counts_with_its_receipt() {
    let story = Story::new();
    let blocks = blocks_of(story.later_rounds());
    let found = estate(&story, &blocks, None, &[receipt(&story, &blocks[1])]);
    assert_eq!((balances(&found), &found.forks[0].paid[..]), ([0, 2, 1], &[first_payment(&blocks[1])][..]));
    assert!(found.left_out.is_empty() && !found.is_behind);
}

#[test]
fn a_confirmed_payment_that_is_still_frozen_is_listed_at_any_height() {
    let story = Story::new();
    let mut blocks = blocks_of(story.later_rounds());
    blocks.push(story.child_of(&blocks[1]));
    for height in [None, Some(1), Some(0)] {
        let left_out = estate(&story, &blocks, height, &[]).left_out;
        assert!(left_out.contains(&first_payment(&blocks[1])), "{height:?}");
        assert!(!left_out.contains(&first_payment(&blocks[0])), "{height:?}");
    }
}

#[test]
fn a_sealed_amendment_sets_the_successors_terms() {
    let story = Story::new();
    let found = estate(&story, &blocks_of(story.handover())[..2], None, &[]);
    assert_eq!(
        (found.params.max_block_bytes, found.rules, balances(&found)),
        (4096, Rules::NEWEST, [2, 1, 0])
    );
}
