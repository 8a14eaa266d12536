//! A ledger written out in chunks, and read back.

use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{Amount, Ledger, Restoration, Snapshot, SnapshotError};

use crate::fixture::{Bench, CHAIN, owners, pay, seal};

#[test]
fn a_large_snapshot_is_cut_into_the_same_chunks() {
    let (mut bench, account) = (Bench::new(), Output::new(owners()[0].address(), Amount::whole(1)));
    let accounts = vec![account; 13_701 + 8];
    bench.ledger = Ledger::genesis(&CHAIN, permit_ledger::Rules::FIRST, &accounts).unwrap();
    let sides = [1599, 1600].map(|outputs| {
        let wide = |coin| Draft::new(vec![coin], vec![account; outputs], Amount::ZERO);
        let drafts = Coin::made_by(CHAIN.genesis_txid(), &accounts[..8]).map(wide);
        bench.block(&drafts.map(|draft| draft.with_signatures(Vec::new())).collect::<Vec<_>>(), &[])
    });
    bench.ledger.order(bench.ledger.top().child(sides.into()).into());
    let (snapshot, chunks) = Snapshot::take_whole(bench.ledger);
    assert_eq!(
        (chunks.len(), &*snapshot.digest().to_string()),
        (4, "50f3af4fdc9057a87a78560e61dfc614b2e62dbfd2d41e8d65a71d21dada8907")
    );
}

#[test]
fn a_snapshot_has_its_pinned_digest_refuses_wrong_chunks_and_can_release_what_was_frozen() {
    let mut bench = Bench::new();
    let coins = bench.coins.clone();
    let (a, b) = (
        bench.block(&[pay(&coins[..1], 0), pay(&coins[4..5], 0)], &[]),
        bench.block(&[pay(&coins[..2], 1)], &[]),
    );
    bench.order(&[a.clone(), b]);
    let (snapshot, chunks) = Snapshot::take_whole(bench.ledger.clone());
    assert_eq!(
        snapshot.digest().to_string(),
        "e360bafddbc7e6e11009491f417866805a518553f4ce3de20a7aea14ee0fb858"
    );

    assert_eq!(Restoration::new(snapshot.clone()).finish().unwrap_err(), SnapshotError::Chunk(0));
    let mut restoration = Restoration::new(snapshot);
    for (place, chunk) in chunks.iter().enumerate() {
        assert_eq!(restoration.add(&chunks[1 - place]), Err(SnapshotError::Chunk(place)));
        restoration.add(chunk).unwrap();
    }
    let mut restored = restoration.finish().unwrap();

    let releasing = bench.block(&[], &[seal(&a)]);
    restored
        .view(Vec::new())
        .check_block(&bench.verifier.verify(releasing.clone()).unwrap(), bench.verifier.chain())
        .unwrap();
    restored.order(restored.top().child(vec![releasing.clone()]).into());
    bench.order(&[releasing]);
    assert_eq!(Snapshot::take_whole(restored), Snapshot::take_whole(bench.ledger.clone()));
}
