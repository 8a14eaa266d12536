//! The sending side: a bounded queue for each stream, and the delay that tries a wide-area network on one machine.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use borsh::BorshSerialize;
use bytes::Bytes;
use permit_ledger::Seat;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::limits::SEND_QUEUE_FRAMES;
use crate::wire::Packet;

/// What a queued frame is charged on top of its size.
const QUEUED_OVERHEAD_BYTES: usize = 128;

pub(super) struct Queued {
    pub(super) frame: Bytes,
    _room: OwnedSemaphorePermit,
}

/// The queue to one stream, bounded by the bytes in it.
#[derive(Clone)]
pub(super) struct Lane(mpsc::UnboundedSender<Queued>, Arc<Semaphore>);

impl Lane {
    pub(super) fn new(frame_bytes_max: usize) -> (Self, mpsc::UnboundedReceiver<Queued>) {
        let (sender, queue) = mpsc::unbounded_channel();
        (Self(sender, Arc::new(Semaphore::new(SEND_QUEUE_FRAMES * frame_bytes_max))), queue)
    }
}

/// Urgent, then bulk.
pub(super) type Outbox = [Lane; 2];

type Parcel = (mpsc::UnboundedSender<Queued>, Queued);

/// Clones share the queues.
#[derive(Clone)]
pub(crate) struct Network {
    outboxes: Arc<Mutex<Vec<Option<Outbox>>>>,
    /// Whatever waits here has its room in a lane.
    delay_line: Option<std::sync::mpsc::Sender<(Instant, Vec<Parcel>)>>,
}

fn frame(packet: &Packet) -> Bytes {
    let mut bytes = Vec::with_capacity(4 + borsh::object_length(packet).unwrap_or(0));
    (0u32, packet).serialize(&mut bytes).expect("writing to memory cannot fail");
    let length = u32::try_from(bytes.len() - 4).unwrap_or(u32::MAX);
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    bytes.into()
}

fn deliver(parcels: impl IntoIterator<Item = Parcel>) {
    parcels.into_iter().for_each(|(queue, queued)| _ = queue.send(queued));
}

impl Network {
    /// Every packet is held back for `link_delay`, on a thread, since tokio's timers round up to a millisecond.
    pub(crate) fn new(seats: usize, link_delay: Duration) -> std::io::Result<Self> {
        let outboxes = Arc::new(Mutex::new((0..seats).map(|_| None).collect()));
        if link_delay.is_zero() {
            return Ok(Self { outboxes, delay_line: None });
        }
        let (delay_line, delayed) = std::sync::mpsc::channel::<(Instant, Vec<Parcel>)>();
        std::thread::Builder::new().name("delay".to_owned()).spawn(move || {
            for (sent_at, parcels) in delayed {
                std::thread::sleep(link_delay.saturating_sub(sent_at.elapsed()));
                deliver(parcels);
            }
        })?;
        Ok(Self { outboxes, delay_line: Some(delay_line) })
    }

    /// Never waits. A peer that has no link, or a full queue, does not get it.
    pub(crate) fn send(&self, to: impl Fn(Seat) -> bool, packet: &Packet) {
        let lanes: Vec<_> = ((0..).map(Seat).zip(self.outboxes().iter()))
            .filter_map(|(seat, outbox)| {
                Some(outbox.as_ref().filter(|_| to(seat))?[usize::from(packet.is_bulk())].clone())
            })
            .collect();
        if lanes.is_empty() {
            return;
        }
        let frame = frame(packet);
        let bytes = u32::try_from(frame.len() + QUEUED_OVERHEAD_BYTES).unwrap_or(u32::MAX);
        let parcels = lanes.into_iter().filter_map(|Lane(queue, room)| {
            Some((queue, Queued { frame: frame.clone(), _room: room.try_acquire_many_owned(bytes).ok()? }))
        });
        match &self.delay_line {
            Some(delay_line) => _ = delay_line.send((Instant::now(), parcels.collect())),
            None => deliver(parcels),
        }
    }

    pub(crate) fn send_to(&self, peer: Seat, packet: &Packet) {
        self.send(|seat| seat == peer, packet);
    }

    pub(crate) fn is_linked(&self, peer: Seat) -> bool {
        self.outboxes()[peer.index()].is_some()
    }

    pub(super) fn outboxes(&self) -> MutexGuard<'_, Vec<Option<Outbox>>> {
        self.outboxes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
