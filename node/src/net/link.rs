//! An open connection. A frame is a length of four bytes, little-endian, and that many bytes of a packet.
//! An empty frame says that the sender is still there.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures::future::poll_fn;
use futures::io::BufWriter;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::core::muxing::StreamMuxerExt;
use permit_ledger::PublicKey;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::allowance::Allowance;
use super::handshake::{Failure, Opened, Stream};
use super::outbox::{Lane, Outbox, Queued};
use super::{Arrival, Receiver};
use crate::meter::timed;
use crate::wire::Packet;

const KEEP_ALIVE: Duration = Duration::from_secs(2);
const SILENCE_MAX: Duration = Duration::from_secs(10);
/// For the rest of a frame, once its length has come.
const FRAME_TIME_MAX: Duration = Duration::from_secs(60);

/// Gives the link's queues, and the future that runs it until it fails or they are dropped.
pub(super) fn start(
    opened: Opened,
    [urgent_allowance, bulk_allowance]: [Arc<Allowance>; 2],
    receiver: Receiver,
) -> (Outbox, impl Future<Output = Failure>) {
    let Opened { key, wire, mut muxer, streams: [urgent, bulk], .. } = opened;
    let lane = |stream: Stream, allowance: Arc<Allowance>| {
        let (lane, queue) = Lane::new(allowance.frame_bytes_max());
        let (reader, writer) = stream.split();
        let receiver = receiver.clone();
        let run = async move {
            tokio::select! {
                biased;
                ended = write_frames(writer, queue) => ended,
                ended = read_frames(reader, key, allowance, receiver) => ended,
            }
        };
        (lane, run)
    };
    let ((urgent_lane, urgent), (bulk_lane, bulk)) =
        (lane(urgent, urgent_allowance), lane(bulk, bulk_allowance));
    let run = async move {
        let ended: io::Result<()> = tokio::select! {
            biased;
            ended = urgent => ended,
            ended = bulk => ended,
            // It moves the bytes too.
            third = poll_fn(|context| muxer.poll_inbound_unpin(context)) => {
                third.and(Err(io::Error::other("it opened a third stream")))
            }
        };
        ended.map_or_else(
            |error| Failure::transport(&error),
            |()| Failure::Transport("it was replaced".to_owned()),
        )
    };
    (Outbox { wire, lanes: [urgent_lane, bulk_lane] }, run)
}

/// Small frames that wait together are encrypted and sent together.
async fn write_frames(
    writer: impl AsyncWrite + Unpin,
    mut queue: mpsc::UnboundedReceiver<Queued>,
) -> io::Result<()> {
    let mut writer = BufWriter::new(writer);
    loop {
        match timeout(KEEP_ALIVE, queue.recv()).await {
            Ok(Some(queued)) => writer.write_all(&queued.frame).await?,
            Ok(None) => return Ok(()),
            Err(_) => writer.write_all(&[0; 4]).await?,
        }
        while let Ok(queued) = queue.try_recv() {
            writer.write_all(&queued.frame).await?;
        }
        writer.flush().await?;
    }
}

async fn read_frames(
    mut reader: impl AsyncRead + Unpin,
    key: PublicKey,
    allowance: Arc<Allowance>,
    receiver: Receiver,
) -> io::Result<()> {
    let silent = |_| io::Error::other("it fell silent");
    loop {
        let mut length = [0; 4];
        timeout(SILENCE_MAX, reader.read_exact(&mut length)).await.map_err(silent)??;
        let (length, limit) = (u32::from_le_bytes(length) as usize, allowance.frame_bytes_max());
        if length > limit {
            return Err(io::Error::other(format!(
                "it sent {length} bytes in one message; the limit is {limit}"
            )));
        }
        allowance.pay(length).await;
        if length == 0 {
            continue;
        }
        let mut bill = allowance.admit(length).await;
        let mut bytes = vec![0; length];
        timeout(FRAME_TIME_MAX, reader.read_exact(&mut bytes)).await.map_err(silent)??;
        let (packet, cpu_time) = timed(|| borsh::from_slice(&bytes));
        bill.add(cpu_time);
        match packet {
            Ok(Packet(message)) => receiver(Arrival::Message(key, message, bill)),
            Err(error) => {
                bill.waste();
                return Err(io::Error::other(format!("it sent a message that cannot be read: {error}")));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use futures::FutureExt;
    use permit_ledger::{Round, encode};

    use super::*;
    use crate::consensus::Message;
    use crate::limits::RECEIVE_QUEUE_MESSAGES;

    const LIMIT: usize = 32 * 1024;

    fn frames(count: usize) -> Vec<u8> {
        encode(&encode(&Packet(Message::Decline(Round(7))))).repeat(count)
    }

    /// Reads as far as it can without waiting. Gives the cause if the link ends.
    fn read(bytes: &[u8], allowance: &Arc<Allowance>, held: &Arc<Mutex<Vec<Arrival>>>) -> Option<String> {
        let held = held.clone();
        let receiver = Arc::new(move |arrival| held.lock().unwrap().push(arrival));
        let reading = tokio::task::unconstrained(read_frames(
            bytes,
            PublicKey::from_bytes([1; 32]),
            allowance.clone(),
            receiver,
        ));
        reading.now_or_never().map(|ended| ended.unwrap_err().to_string())
    }

    #[tokio::test]
    async fn a_frame_past_the_limit_or_of_no_known_kind_ends_the_link() {
        let (allowance, held) = (Allowance::new(LIMIT, 4), Arc::default());
        let too_long = [frames(1), encode(&(LIMIT as u32 + 1))].concat();
        assert_eq!(
            read(&too_long, &allowance, &held).unwrap(),
            "it sent 32769 bytes in one message; the limit is 32768"
        );
        assert_eq!(held.lock().unwrap().drain(..).count(), 1);
        assert!(read(&encode(&vec![255u8; LIMIT]), &allowance, &held).unwrap().contains("cannot be read"));
    }

    #[tokio::test]
    async fn a_peer_waits_while_its_messages_do_and_a_new_link_does_not_help() {
        let (allowance, held) = (Allowance::new(LIMIT, 4), Arc::default());
        for _link in 0..2 {
            assert_eq!(read(&frames(500), &allowance, &held), None);
            assert_eq!(held.lock().unwrap().len(), RECEIVE_QUEUE_MESSAGES);
        }
        held.lock().unwrap().clear();
        read(&frames(3), &allowance, &held);
        assert_eq!(held.lock().unwrap().len(), 3);
    }

    #[tokio::test]
    async fn a_peer_that_has_wasted_time_is_not_read_from() {
        let (allowance, held) = (Allowance::new(LIMIT, 4), Arc::default());
        let mut bill = allowance.admit(0).await;
        bill.add(Duration::from_secs(600));
        assert!(!bill.is_in_debt() && allowance.allows_link());
        bill.waste();
        assert!(!allowance.allows_link());
        assert_eq!(read(&frames(1), &allowance, &held), None);
        assert!(bill.is_in_debt() && held.lock().unwrap().is_empty());
    }
}
