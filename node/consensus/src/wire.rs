//! What crosses a link between two nodes. Each frame holds one [`Packet`].

use std::io::{self, Read};

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::{Attestation, Block, Hash, Height, ProvenHeader, Seal, Snapshot, Transaction};

use crate::Message;

/// The content of a frame.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Packet {
    /// For consensus.
    Message(Message),
    /// In place of a large [`Message::Block`].
    Outline(Outline),
    /// About a snapshot, from a node that may want one.
    Request(Request),
    /// The answer to that.
    Supply(Supply),
}

/// A block that names its payments, since they went to every validator when they were new.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Outline {
    /// The block but for its body.
    pub proven: ProvenHeader,
    /// Each payment's [leaf](Transaction::leaf), which covers its signatures too.
    pub payments: Vec<Hash>,
    /// As in the body.
    pub releases: Vec<Seal>,
}

/// What a node asks of a validator's store.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Request {
    /// What it has.
    Offer,
    /// The chunk at this place of the snapshot with this digest.
    Chunk(Hash, u64),
}

/// What a validator gives from its store.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Supply {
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

impl Packet {
    /// Whether it can wait. Such packets travel apart, so that a permit never queues behind them.
    pub fn is_bulk(&self) -> bool {
        match self {
            Self::Message(message) => message.is_bulk(),
            Self::Outline(_) => false,
            Self::Request(_) | Self::Supply(_) => true,
        }
    }
}

impl From<&Block> for Outline {
    fn from(block: &Block) -> Self {
        Self {
            proven: block.proven().clone(),
            payments: block.body().payments.iter().map(Transaction::leaf).collect(),
            releases: block.body().releases.clone(),
        }
    }
}
