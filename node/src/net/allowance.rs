//! What one peer may make this node hold and do, on one stream. It outlives each link, or the peer could renew it by
//! reconnecting.
//!
//! Bytes and messages have a rate. On top of that a peer pays for the CPU time of whatever turned out to be of no
//! use, at a price that leaves all peers together under half a core. A peer in debt is not read from.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::limits::{PEER_BYTES_PER_S, PEER_MESSAGES_PER_S, RECEIVE_QUEUE_MESSAGES};
use crate::meter::Meter;

#[derive(Debug)]
pub(super) struct Allowance {
    pub(super) frame_bytes_max: usize,
    /// The bytes that may wait for consensus.
    room: Arc<Semaphore>,
    meter: Meter,
    waste_price: u32,
    pub(super) pauses: AtomicU64,
}

/// Goes with a packet until it has been handled. The sender is read from again as these are dropped.
#[derive(Debug)]
pub(crate) struct Receipt {
    allowance: Arc<Allowance>,
    cpu_time: Duration,
    _room: OwnedSemaphorePermit,
}

impl Allowance {
    pub(super) fn new(frame_bytes_max: usize, seats: usize) -> Arc<Self> {
        Arc::new(Self {
            frame_bytes_max,
            room: Arc::new(Semaphore::new(frame_bytes_max)),
            meter: Meter::default(),
            waste_price: 2 * (seats as u32 + 1),
            pauses: AtomicU64::new(0),
        })
    }

    /// Charges for a frame, and waits until the peer is out of debt.
    pub(super) async fn pay(&self, bytes: usize) {
        let second = Duration::from_secs(1);
        self.meter
            .charge(second / PEER_MESSAGES_PER_S + second.mul_f64(bytes as f64 / PEER_BYTES_PER_S as f64));
        let debt = self.meter.debt();
        if !debt.is_zero() {
            self.pauses.fetch_add(1, Relaxed);
            tokio::time::sleep(debt).await;
        }
    }

    /// Waits until there is room for a frame that is within the limit.
    pub(super) async fn admit(self: &Arc<Self>, bytes: usize) -> Receipt {
        let charge = bytes.max(self.frame_bytes_max / RECEIVE_QUEUE_MESSAGES) as u32;
        let room = self.room.clone().acquire_many_owned(charge).await.expect("it is never closed");
        Receipt { allowance: self.clone(), cpu_time: Duration::ZERO, _room: room }
    }
}

impl Receipt {
    /// Notes work on the packet.
    pub(crate) fn add(&mut self, cpu_time: Duration) {
        self.cpu_time += cpu_time;
    }

    /// Charges the sender for so many parts of the work so far.
    pub(crate) fn waste(&mut self, parts: usize, of: usize) {
        let wasted = self.cpu_time.mul_f64(parts as f64 / of.max(1) as f64).min(self.cpu_time);
        self.cpu_time -= wasted;
        self.allowance.meter.charge(wasted * self.allowance.waste_price);
    }

    pub(crate) fn is_in_debt(&self) -> bool {
        !self.allowance.meter.debt().is_zero()
    }
}
