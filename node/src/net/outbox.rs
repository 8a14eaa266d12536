//! The sending side: a bounded queue for each stream, and the delay that tries a wide-area network on one machine.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use borsh::BorshSerialize;
use bytes::Bytes;
use permit_ledger::PublicKey;
use permit_ledger::limits::BLOCK_BYTES_MAX;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::consensus::Message;
use crate::limits::{FRAME_EXTRA_BYTES, SEND_QUEUE_FRAMES};
use crate::wire::{Packet, Wire};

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
        // An amendment may raise the block size while the link is up.
        let room = (SEND_QUEUE_FRAMES * frame_bytes_max)
            .max(BLOCK_BYTES_MAX + FRAME_EXTRA_BYTES + QUEUED_OVERHEAD_BYTES);
        (Self(sender, Arc::new(Semaphore::new(room))), queue)
    }
}

pub(super) struct Outbox {
    pub(super) wire: Wire,
    /// Urgent, then bulk.
    pub(super) lanes: [Lane; 2],
}

/// Takes frames with the time at which they were sent, and the queue that each is for.
#[derive(Clone)]
struct DelayLine {
    delay: Duration,
    frames: std::sync::mpsc::Sender<(Instant, mpsc::UnboundedSender<Queued>, Queued)>,
}

/// Clones share the queues.
#[derive(Clone)]
pub(crate) struct Network {
    outboxes: Arc<Mutex<BTreeMap<PublicKey, Outbox>>>,
    /// Whatever waits in one has its room in a lane.
    delay_line: Option<DelayLine>,
    slow_peer: Option<(PublicKey, Option<DelayLine>)>,
}

fn frame(packet: &Packet) -> Bytes {
    let mut bytes = Vec::with_capacity(4 + borsh::object_length(packet).unwrap_or(0));
    (0u32, packet).serialize(&mut bytes).expect("writing to memory cannot fail");
    let length = u32::try_from(bytes.len() - 4).unwrap_or(u32::MAX);
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    bytes.into()
}

/// It has a thread, since tokio's timers round up to a millisecond.
fn delay_line(delay: Duration) -> std::io::Result<Option<DelayLine>> {
    if delay.is_zero() {
        return Ok(None);
    }
    let (frames, delayed) = std::sync::mpsc::channel();
    let line = DelayLine { delay, frames };
    std::thread::Builder::new().name("delay".to_owned()).spawn(move || {
        for (sent_at, queue, queued) in delayed {
            std::thread::sleep(delay.saturating_sub(sent_at.elapsed()));
            let _ = queue.send(queued);
        }
    })?;
    Ok(Some(line))
}

impl Network {
    /// Takes how long to hold back what it sends, and perhaps one peer that has a delay of its own.
    pub(crate) fn new(delay: Duration, slow_peer: Option<(PublicKey, Duration)>) -> std::io::Result<Self> {
        let slow_peer =
            slow_peer.map(|(key, delay)| delay_line(delay).map(|line| (key, line))).transpose()?;
        Ok(Self { outboxes: Arc::default(), delay_line: delay_line(delay)?, slow_peer })
    }

    /// Never waits. A peer does not get it if it has no link, a full queue, or a version of the wire without it.
    pub(crate) fn send(&self, to: &[PublicKey], message: Message) {
        let (needed, lane) = (Wire::needed_for(&message), usize::from(message.is_bulk()));
        let outboxes = self.outboxes();
        let lane_to = |key: &PublicKey| {
            let outbox = outboxes.get(key).filter(|outbox| outbox.wire >= needed)?;
            Some((self.delay_line_to(key), outbox.lanes[lane].clone()))
        };
        let lanes: Vec<_> = to.iter().filter_map(lane_to).collect();
        drop(outboxes);
        if lanes.is_empty() {
            return;
        }
        let (frame, now) = (frame(&Packet(message)), Instant::now());
        let bytes = u32::try_from(frame.len() + QUEUED_OVERHEAD_BYTES).unwrap_or(u32::MAX);
        for (delay_line, Lane(queue, room)) in lanes {
            let Ok(room) = room.try_acquire_many_owned(bytes) else { continue };
            let queued = Queued { frame: frame.clone(), _room: room };
            match delay_line {
                Some(line) => _ = line.frames.send((now, queue, queued)),
                None => _ = queue.send(queued),
            }
        }
    }

    fn delay_line_to(&self, key: &PublicKey) -> Option<&DelayLine> {
        let slow = self.slow_peer.as_ref().filter(|(slow, _)| slow == key);
        slow.map_or(&self.delay_line, |(_, line)| line).as_ref()
    }

    /// How long messages to a peer are held back. A handshake is not.
    pub(super) fn delay_to(&self, key: &PublicKey) -> Duration {
        self.delay_line_to(key).map_or(Duration::ZERO, |line| line.delay)
    }

    pub(super) fn outboxes(&self) -> MutexGuard<'_, BTreeMap<PublicKey, Outbox>> {
        self.outboxes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
