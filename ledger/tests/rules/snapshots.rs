//! A ledger written out in chunks, and read back.

use permit_ledger::{Ledger, Restoration, Snapshot, SnapshotError};

use crate::fixture::{Bench, pay, seal};

fn take(ledger: &Ledger) -> (Snapshot, Vec<Vec<u8>>) {
    let mut chunks = Vec::new();
    let keep = |chunk: &[u8]| {
        chunks.push(chunk.to_vec());
        Ok::<_, ()>(())
    };
    (Snapshot::take(ledger.clone(), keep).unwrap(), chunks)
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
    let (snapshot, chunks) = take(&bench.ledger);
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
    restored.view(Vec::new()).check_block(&bench.verifier.verify(releasing.clone()).unwrap()).unwrap();
    restored.order(restored.top().child(vec![releasing.clone()]).into());
    bench.order(&[releasing]);
    assert_eq!(take(&restored), take(&bench.ledger));
}
