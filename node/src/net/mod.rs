//! The mesh of validators, on libp2p: TCP, Noise and Yamux. Only the keys in the genesis get in.
//!
//! Each pair has one connection with two long-lived streams, so that a permit never queues behind payments or
//! fetched blocks. Sending never waits: what does not fit a peer's queue is dropped, and the protocol repeats
//! whatever matters. A lost peer is redialled for ever.

mod dial;
mod handshake;
mod link;
mod mesh;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;
pub(crate) use mesh::{Mesh, MeshSettings};
use permit_ledger::Seat;
use tokio::sync::OwnedSemaphorePermit;

use self::link::Outbox;
use crate::consensus::Message;

/// What the network tells the node.
#[expect(clippy::large_enum_variant, reason = "nearly all of them are messages")]
pub(crate) enum Arrival {
    Connected(Seat),
    Disconnected(Seat),
    /// The sender is read from again as the receipts are dropped.
    Message(Seat, Message, Receipt),
}

pub(crate) type Receipt = OwnedSemaphorePermit;

/// Takes arrivals, without waiting.
pub(crate) type Receiver = Arc<dyn Fn(Arrival) + Send + Sync>;

/// The sending side. Clones share the queues.
#[derive(Clone)]
pub(crate) struct Network {
    outboxes: Arc<Mutex<Vec<Option<Outbox>>>>,
    link_delay: Duration,
}

impl Network {
    /// Every message is held back for `link_delay`, to try a wide-area network on one machine.
    pub(crate) fn new(validators: usize, link_delay: Duration) -> Self {
        Self { outboxes: Arc::new(Mutex::new((0..validators).map(|_| None).collect())), link_delay }
    }

    pub(crate) fn send(&self, to: Seat, message: &Message) {
        let frame = link::frame(message);
        self.push(self.outboxes().get(to.index()).into_iter().flatten(), message, &frame);
    }

    pub(crate) fn broadcast(&self, message: &Message) {
        let frame = link::frame(message);
        self.push(self.outboxes().iter().flatten(), message, &frame);
    }

    fn push<'a>(&self, outboxes: impl Iterator<Item = &'a Outbox>, message: &Message, frame: &Bytes) {
        let due = (!self.link_delay.is_zero()).then(|| tokio::time::Instant::now() + self.link_delay);
        outboxes.for_each(|outbox| outbox.push(message.is_bulk(), frame, due));
    }

    fn outboxes(&self) -> MutexGuard<'_, Vec<Option<Outbox>>> {
        self.outboxes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
