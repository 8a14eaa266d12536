//! What nodes say about snapshots.

use std::io::{self, Read};

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::{Attestation, Hash, Height, Snapshot};

/// What a node asks of a validator's store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum SnapshotRequest {
    /// What it has.
    Offer,
    /// The chunk at this place of the snapshot with this digest.
    Chunk(Hash, u64),
}

/// What a validator gives from its store.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum SnapshotReply {
    /// See [`Offer`].
    Offer(Offer),
    /// A chunk, after its place.
    Chunk(u64, #[borsh(deserialize_with = "read_bytes")] Vec<u8>),
    /// It no longer has that snapshot.
    Gone,
}

/// What a validator has.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Offer {
    /// The lowest layer that it keeps.
    pub first_height: Height,
    /// Its newest snapshot.
    pub snapshot: Option<Snapshot>,
    /// For that one and the few before it, since a peer's newest may be one of those.
    pub attestations: Vec<Attestation>,
}

/// Borsh would set aside up to a mebibyte for a length that is only claimed.
fn read_bytes(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let (length, mut bytes) = (u32::deserialize_reader(reader)?, Vec::new());
    let is_whole = reader.take(length.into()).read_to_end(&mut bytes)? == length as usize;
    if is_whole { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
