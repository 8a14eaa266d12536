//! An open connection. A frame is a length of four bytes, little-endian, and that many bytes of a message.
//! An empty frame says that the sender is still there.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use borsh::BorshSerialize;
use bytes::Bytes;
use futures::io::{ReadHalf, WriteHalf};
use futures::{AsyncReadExt, AsyncWriteExt};
use permit_ledger::Seat;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, timeout};

use super::handshake::{Failure, Opened, Stream, drive};
use super::{Arrival, Receiver};
use crate::consensus::Message;
use crate::limits::{RECEIVE_QUEUE_MESSAGES, SEND_QUEUE_FRAMES};

const KEEP_ALIVE: Duration = Duration::from_secs(2);
const SILENCE_MAX: Duration = Duration::from_secs(10);
/// For the rest of a frame, once its length has come.
const FRAME_TIME_MAX: Duration = Duration::from_secs(60);
/// What a queued frame is charged on top of its size.
const QUEUED_OVERHEAD_BYTES: usize = 128;

pub(super) fn frame(message: &Message) -> Bytes {
    let mut bytes = vec![0; 4];
    message.serialize(&mut bytes).expect("writing to memory cannot fail");
    let length = u32::try_from(bytes.len() - 4).unwrap_or(u32::MAX);
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    bytes.into()
}

struct Queued {
    frame: Bytes,
    due: Option<Instant>,
    _room: OwnedSemaphorePermit,
}

/// The queues to one peer: urgent, then bulk. Each is bounded by the bytes in it.
pub(super) struct Outbox([(mpsc::UnboundedSender<Queued>, Arc<Semaphore>); 2]);

impl Outbox {
    pub(super) fn push(&self, bulk: bool, frame: &Bytes, due: Option<Instant>) {
        let (queue, room) = &self.0[usize::from(bulk)];
        let bytes = u32::try_from(frame.len() + QUEUED_OVERHEAD_BYTES).unwrap_or(u32::MAX);
        if let Ok(room) = room.clone().try_acquire_many_owned(bytes) {
            let _ = queue.send(Queued { frame: frame.clone(), due, _room: room });
        }
    }
}

/// How many bytes from one peer may wait for consensus: urgent, then bulk. It outlives each link, or the peer
/// could renew it by reconnecting.
#[derive(Clone)]
pub(super) struct Allowance([Arc<Semaphore>; 2]);

impl Allowance {
    pub(super) fn new(frame_bytes_max: usize) -> Self {
        Self([(); 2].map(|()| Arc::new(Semaphore::new(frame_bytes_max))))
    }
}

/// Gives the link's queues, and the future that runs it until it fails or they are dropped.
pub(super) fn start(
    opened: Opened,
    Allowance([urgent_room, bulk_room]): Allowance,
    frame_bytes_max: usize,
    receiver: Receiver,
) -> (Outbox, impl Future<Output = Failure>) {
    let Opened { seat, mut muxer, streams: [urgent, bulk], .. } = opened;
    let lane = |stream: Stream, room: Arc<Semaphore>| {
        let (sender, queue) = mpsc::unbounded_channel();
        let (reader, writer) = stream.split();
        let receiver = receiver.clone();
        let run = async move {
            tokio::select! {
                biased;
                ended = write_frames(writer, queue) => ended,
                ended = read_frames(reader, seat, room, frame_bytes_max, receiver) => ended,
            }
        };
        ((sender, Arc::new(Semaphore::new(SEND_QUEUE_FRAMES * frame_bytes_max))), run)
    };
    let ((urgent_queue, urgent), (bulk_queue, bulk)) = (lane(urgent, urgent_room), lane(bulk, bulk_room));
    let run = async move {
        let ended: io::Result<()> = tokio::select! {
            biased;
            ended = urgent => ended,
            ended = bulk => ended,
            failure = drive(&mut muxer) => return failure,
        };
        ended.map_or_else(
            |error| Failure::transport(&error),
            |()| Failure::Transport("it was replaced".to_owned()),
        )
    };
    (Outbox([urgent_queue, bulk_queue]), run)
}

async fn write_frames(
    mut writer: WriteHalf<Stream>,
    mut queue: mpsc::UnboundedReceiver<Queued>,
) -> io::Result<()> {
    loop {
        match timeout(KEEP_ALIVE, queue.recv()).await {
            Ok(Some(queued)) => {
                if let Some(due) = queued.due {
                    tokio::time::sleep_until(due).await;
                }
                writer.write_all(&queued.frame).await?;
            }
            Ok(None) => return Ok(()),
            Err(_) => writer.write_all(&[0; 4]).await?,
        }
        writer.flush().await?;
    }
}

async fn read_frames(
    mut reader: ReadHalf<Stream>,
    seat: Seat,
    room: Arc<Semaphore>,
    frame_bytes_max: usize,
    receiver: Receiver,
) -> io::Result<()> {
    let silent = |_| io::Error::other("it fell silent");
    loop {
        let mut length = [0; 4];
        timeout(SILENCE_MAX, reader.read_exact(&mut length)).await.map_err(silent)??;
        let length = u32::from_le_bytes(length) as usize;
        if length == 0 {
            continue;
        }
        if length > frame_bytes_max {
            return Err(io::Error::other(format!(
                "it sent {length} bytes in one message; the limit is {frame_bytes_max}"
            )));
        }
        let charge = length.max(frame_bytes_max / RECEIVE_QUEUE_MESSAGES) as u32;
        let receipt = room.clone().acquire_many_owned(charge).await.map_err(io::Error::other)?;
        let mut bytes = vec![0; length];
        timeout(FRAME_TIME_MAX, reader.read_exact(&mut bytes)).await.map_err(silent)??;
        let unreadable = |error| io::Error::other(format!("it sent a message that cannot be read: {error}"));
        receiver(Arrival::Message(seat, borsh::from_slice(&bytes).map_err(unreadable)?, receipt));
    }
}
