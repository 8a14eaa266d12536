//! What one peer may make this node hold and do, on one stream. It outlives each link, or the peer could renew it by
//! reconnecting.
//!
//! Bytes and messages have a rate. On top of that a peer pays for the CPU time of whatever turned out to be of no
//! use, at a price that leaves `f` such peers a small part of the machine. A peer in debt is not read from.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::limits::{PEER_BYTES_PER_S, PEER_MESSAGES_PER_S, RECEIVE_QUEUE_MESSAGES};
use crate::meter::Meter;

/// A correct peer forwards payments that this node refuses, whenever a client gives them rivals. So those are cheap.
const REFUSAL_PRICE: f64 = 4.0;
/// What a new link is charged, since each is greeted with evidence and pending payments.
const LINK_PRICE: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub(super) struct Allowance {
    frame_bytes_max: AtomicUsize,
    /// The bytes that may wait for consensus.
    room: Arc<Semaphore>,
    meter: Meter,
    waste_price: u32,
    pub(super) pauses: AtomicU64,
}

/// The CPU time that a packet has cost. It goes with the packet until that has been handled.
/// The sender is read from again as these are dropped.
#[derive(Debug)]
pub(crate) struct Bill {
    allowance: Arc<Allowance>,
    cpu_time: Duration,
    room: Arc<OwnedSemaphorePermit>,
}

impl Allowance {
    pub(super) fn new(frame_bytes_max: usize, seats: usize) -> Arc<Self> {
        Arc::new(Self {
            frame_bytes_max: frame_bytes_max.into(),
            room: Arc::new(Semaphore::new(frame_bytes_max)),
            meter: Meter::default(),
            waste_price: 2 * (seats.min(24) as u32 + 1),
            pauses: AtomicU64::new(0),
        })
    }

    pub(super) fn frame_bytes_max(&self) -> usize {
        self.frame_bytes_max.load(Relaxed)
    }

    /// The limit never shrinks, since the blocks of an old epoch can still be fetched.
    pub(super) fn grow(&self, frame_bytes_max: usize) {
        self.room.add_permits(
            frame_bytes_max.saturating_sub(self.frame_bytes_max.fetch_max(frame_bytes_max, Relaxed)),
        );
    }

    /// Charges for a new link, unless the peer is in debt and may not have one.
    pub(super) fn allows_link(&self) -> bool {
        let allowed = self.meter.debt().is_zero();
        if allowed {
            self.meter.charge(LINK_PRICE);
        }
        allowed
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
    pub(super) async fn admit(self: &Arc<Self>, bytes: usize) -> Bill {
        let charge = bytes.max(self.frame_bytes_max() / RECEIVE_QUEUE_MESSAGES) as u32;
        let room = self.room.clone().acquire_many_owned(charge).await.expect("it is never closed");
        Bill { allowance: self.clone(), cpu_time: Duration::ZERO, room: Arc::new(room) }
    }
}

impl Bill {
    /// For a second piece of work on the same packet. Its room is held until both are done.
    pub(crate) fn share(&self) -> Self {
        Self { allowance: self.allowance.clone(), cpu_time: Duration::ZERO, room: self.room.clone() }
    }

    /// Notes work on the packet.
    pub(crate) fn add(&mut self, cpu_time: Duration) {
        self.cpu_time += cpu_time;
    }

    /// Forgets the work so far, which this node asked for.
    pub(crate) fn forgive(&mut self) {
        self.cpu_time = Duration::ZERO;
    }

    /// Charges the sender for the work so far, which was of no use.
    pub(crate) fn waste(&mut self) {
        self.allowance.meter.charge(std::mem::take(&mut self.cpu_time) * self.allowance.waste_price);
    }

    /// Charges it for the share of the work that went to well-signed payments that were refused.
    pub(crate) fn refuse(self, share: f64) {
        self.allowance.meter.charge(self.cpu_time.mul_f64(share * REFUSAL_PRICE));
    }

    pub(crate) fn is_in_debt(&self) -> bool {
        !self.allowance.meter.debt().is_zero()
    }
}
