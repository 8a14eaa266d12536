//! The mesh of validators and their observers, on libp2p: TCP, Noise and Yamux. Only the keys of a committee or in
//! the node's settings get in.
//!
//! Each pair has one connection with two long-lived streams, so that a permit never queues behind payments or
//! fetched blocks. Sending never waits: what does not fit a peer's queue is dropped, and the protocol repeats
//! whatever matters. A lost validator is redialled for ever.

mod allowance;
mod dial;
mod duplicates;
mod handshake;
mod introduction;
mod link;
mod listing;
mod mesh;
mod outbox;
mod problems;
mod roster;

use std::sync::Arc;

pub(crate) use allowance::Bill;
pub(crate) use listing::{Committees, Directory};
pub(crate) use mesh::Mesh;
pub(crate) use outbox::Network;
use permit_ledger::PublicKey;
use permit_ledger::epoch::Handover;
pub(crate) use roster::{Member, Roster};

use crate::consensus::Message;
use crate::wire::Wire;

/// What the network tells the node.
#[expect(clippy::large_enum_variant, reason = "nearly all of them are messages")]
pub(crate) enum Arrival {
    Connected(PublicKey, Wire),
    Disconnected(PublicKey),
    Message(PublicKey, Message, Bill),
    /// From a handshake. They lead to a later epoch.
    Handovers(Vec<Handover>),
}

/// Takes arrivals, without waiting.
pub(crate) type Receiver = Arc<dyn Fn(Arrival) + Send + Sync>;
