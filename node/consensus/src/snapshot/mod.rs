//! A snapshot's way from the validators to a node that takes it in place of the blocks under it.
//!
//! It is taken only if `f + 1` of them attest its digest, and each chunk is checked against that as it comes. If
//! none is to be had, the node fetches blocks as ever.

mod answer;
pub(crate) mod checkpoint;
mod download;
mod loader;
mod message;
mod offers;

pub use answer::{SnapshotAnswer, SnapshotStore};
pub(crate) use loader::{Loader, Transfer};
pub use message::{Offer, SnapshotReply, SnapshotRequest};

/// Of a ledger of height 1 with one coin.
#[cfg(test)]
fn sample(amount: u32) -> (permit_ledger::Snapshot, Vec<Vec<u8>>) {
    use permit_ledger::payment::Output;
    use permit_ledger::{Amount, Block, Body, ChainId, Ledger, Position, Proof, Round, Rules, SecretKey};

    let (chain, key) = (ChainId::from_bytes([1; 32]), SecretKey::from_seed(&[1; 32]));
    let coin = Output::new(key.address(), Amount::whole(amount));
    let mut ledger = Ledger::genesis(&chain, Rules::FIRST, [coin]).unwrap();
    let proof = Proof { round: Round(0), position: Position::Tip(chain.genesis_block()), votes: Vec::new() };
    let block = Block::build(&chain.first_epoch(), &key, proof, ledger.top(), Body::default(), 0);
    ledger.order(ledger.top().child(vec![block]).into());
    permit_ledger::Snapshot::take_whole(ledger)
}
