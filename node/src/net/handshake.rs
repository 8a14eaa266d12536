//! From a TCP connection to two open streams with a node of this chain.

use std::sync::Arc;
use std::time::{Duration, Instant};

use borsh::{BorshDeserialize, BorshSerialize};
use futures::future::poll_fn;
use futures::{AsyncReadExt, AsyncWriteExt};
use libp2p::core::muxing::{StreamMuxerBox, StreamMuxerExt, SubstreamBox};
use libp2p::core::transport::Boxed;
use libp2p::core::upgrade::Version;
use libp2p::identity::Keypair;
use libp2p::{PeerId, Transport, noise, tcp, yamux};
use multistream_select::{Negotiated, dialer_select_proto, listener_select_proto};
use permit_ledger::{ChainId, Epoch, PublicKey, SecretKey, encode, printable};
use tokio::sync::watch;

use super::{Arrival, Committees, Receiver, Roster, introduction};
use crate::limits::LINK_WINDOW_BYTES;
use crate::wire::Wire;

/// Each version of the wire with its urgent stream and its bulk one, the newest first.
const PROTOCOLS: [(Wire, [&str; 2]); 2] = [
    (Wire::V2, ["/permit/2/consensus", "/permit/2/bulk"]),
    (Wire::V1, ["/permit/1/consensus", "/permit/1/bulk"]),
];
pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) type Stream = Negotiated<SubstreamBox>;
pub(super) type Secured = (PeerId, StreamMuxerBox);

/// Why there is no link.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(super) enum Failure {
    #[error(
        "its key is not that of another validator that this node knows, or of an observer in its settings"
    )]
    Stranger,
    #[error("it is on chain {theirs}, and this node on chain {ours}; compare the genesis files")]
    Chain { key: PublicKey, theirs: ChainId, ours: ChainId },
    #[error("it is this very node")]
    Itself,
    #[error("it is another node with this node's key")]
    Duplicate,
    #[error("the name {} does not resolve ({cause})", printable(name))]
    Unresolved { name: String, cause: String },
    #[error(
        "it hung up once it had seen this node's key, which its committee or its [observers] may lack ({0})"
    )]
    HungUp(String),
    #[error("it speaks no version of the wire that this node does; one of the two needs a newer permit")]
    Version,
    #[error("{0}")]
    Transport(String),
}

impl Failure {
    pub(super) fn transport(mut error: &(dyn std::error::Error + 'static)) -> Self {
        while let Some(source) = error.source() {
            error = source;
        }
        Self::Transport(printable(&error.to_string()))
    }
}

/// The first bytes on the urgent stream, from both sides. From version 2 on, the sender's epoch follows.
#[derive(Debug, Clone, Copy, BorshSerialize, BorshDeserialize)]
pub(super) struct Hello {
    pub(super) chain: ChainId,
    /// Random for each start, so that a restarted peer is told from one that dialled twice.
    pub(super) run: u64,
}

/// This node's end of a connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Listener,
    /// With the key that must answer, unless it dials a seed.
    Dialler(Option<PublicKey>),
}

/// A link that is ready for messages.
pub(super) struct Opened {
    pub(super) key: PublicKey,
    pub(super) run: u64,
    pub(super) wire: Wire,
    pub(super) dialled: bool,
    pub(super) round_trip: Duration,
    pub(super) muxer: StreamMuxerBox,
    pub(super) streams: [Stream; 2],
}

/// Opens links, with the members of the roster only.
pub(super) struct Handshaker {
    pub(super) hello: Hello,
    pub(super) me: PublicKey,
    pub(super) roster: Arc<Roster>,
    pub(super) committees: watch::Receiver<Committees>,
    pub(super) receiver: Receiver,
}

/// An Ed25519 key is short enough to stand in its peer id whole.
fn key_of(peer: PeerId) -> Option<PublicKey> {
    let key = libp2p::identity::PublicKey::try_decode_protobuf(peer.as_ref().digest()).ok()?;
    Some(PublicKey::from_bytes(key.try_into_ed25519().ok()?.to_bytes()))
}

fn multiplexer() -> yamux::Config {
    let mut yamux = yamux::Config::default();
    // Yamux lets a peer grow a link's windows to 1 GiB, less 256 KiB for each stream that is allowed. The number of
    // streams is all that libp2p lets us set, so it is set high, and a link closes at its third.
    yamux.set_max_num_streams(((1 << 30) - LINK_WINDOW_BYTES) >> 18);
    yamux
}

/// The node's key is its libp2p identity too. Noise has it sign 56 bytes, which no digest of 32 can equal.
pub(super) fn transport(key: &SecretKey) -> Boxed<Secured> {
    let keypair = Keypair::ed25519_from_bytes(key.seed().as_mut_slice()).expect("a seed has 32 bytes");
    tcp::tokio::Transport::new(tcp::Config::new().nodelay(true))
        .upgrade(Version::V1)
        .authenticate(noise::Config::new(&keypair).expect("an Ed25519 key can sign"))
        .multiplex(multiplexer())
        .timeout(HANDSHAKE_TIMEOUT)
        .map(|(peer, muxer), _| (peer, StreamMuxerBox::new(muxer)))
        .boxed()
}

/// Moves a connection's bytes, until it fails.
async fn drive(muxer: &mut StreamMuxerBox) -> Failure {
    loop {
        if let Err(error) = poll_fn(|context| muxer.poll_unpin(context)).await {
            return Failure::transport(&error);
        }
    }
}

impl Handshaker {
    pub(super) async fn open(&self, (peer, mut muxer): Secured, side: Side) -> Result<Opened, Failure> {
        let (key, dialled) = (key_of(peer).ok_or(Failure::Stranger)?, side != Side::Listener);
        let is_listed = self.roster.get(&key).is_some();
        let open = async {
            let hung_up = |failure| match failure {
                Failure::Transport(cause) if dialled => Failure::HungUp(cause),
                other => other,
            };
            let urgent = stream(&mut muxer, &PROTOCOLS.map(|(_, [urgent, _])| urgent), dialled).await;
            let (agreed, mut urgent) = urgent.map_err(hung_up)?;
            let version = PROTOCOLS.into_iter().find(|(_, [urgent, _])| *urgent == agreed);
            let (wire, [_, bulk]) = version.ok_or(Failure::Version)?;
            let agreed_at = Instant::now();
            let hello = tokio::select! {
                biased;
                hello = self.greet(&mut urgent, wire, is_listed, dialled) => hello.map_err(|error| Failure::transport(&error)),
                failure = drive(&mut muxer) => Err(failure),
            };
            let (hello, heard_at) =
                Some(hello.map_err(hung_up)?).filter(|_| is_listed).ok_or(Failure::Stranger)?;
            if let Some(refusal) = self.refusal(key, hello) {
                // The peer needs this node's hello to say the same in its own log.
                let _ = tokio::time::timeout(Duration::from_millis(200), drive(&mut muxer)).await;
                return Err(refusal);
            }
            // The other end must not take this for a link, which would replace the one that it has.
            if matches!(side, Side::Dialler(Some(wanted)) if wanted != key) {
                return Err(Failure::Transport(format!("{} answers there", self.roster.name(&key))));
            }
            let asked_at = Instant::now();
            let (_, bulk) = stream(&mut muxer, &[bulk], dialled).await?;
            // The dialler's hello answers the listener's choice of a version, and the listener answers for each stream.
            let round_trip = if dialled { asked_at.elapsed() } else { heard_at - agreed_at };
            Ok((hello.run, wire, round_trip, [urgent, bulk]))
        };
        match tokio::time::timeout(HANDSHAKE_TIMEOUT, open).await {
            Ok(Ok((run, wire, round_trip, streams))) => {
                Ok(Opened { key, run, wire, dialled, round_trip, muxer, streams })
            }
            _ if !is_listed => Err(Failure::Stranger),
            Ok(Err(failure)) => Err(failure),
            Err(elapsed) => Err(Failure::transport(&elapsed)),
        }
    }

    fn refusal(&self, key: PublicKey, hello: Hello) -> Option<Failure> {
        if hello.chain != self.hello.chain {
            return Some(Failure::Chain { key, theirs: hello.chain, ours: self.hello.chain });
        }
        (key == self.me).then_some(if hello.run == self.hello.run {
            Failure::Itself
        } else {
            Failure::Duplicate
        })
    }

    /// Gives the peer's hello, and when that came.
    ///
    /// A stranger that dials is told nothing, unless it claims a later epoch of this chain. It is never given handovers.
    async fn greet(
        &self,
        stream: &mut Stream,
        wire: Wire,
        is_listed: bool,
        dialled: bool,
    ) -> std::io::Result<(Hello, Instant)> {
        let verifier = self.committees.borrow().verifier.clone();
        let (chain, speaks_first) = (verifier.chain(), is_listed || dialled);
        let ours = if wire == Wire::V1 { encode(&self.hello) } else { encode(&(self.hello, chain.epoch())) };
        let say = async |stream: &mut Stream| {
            stream.write_all(&ours).await?;
            stream.flush().await
        };
        if speaks_first {
            say(stream).await?;
        }
        let mut theirs = encode(&(self.hello, chain.epoch()));
        stream.read_exact(&mut theirs[..ours.len()]).await?;
        let ((hello, epoch), heard_at) = (borsh::from_slice::<(Hello, Epoch)>(&theirs)?, Instant::now());
        if hello.chain == self.hello.chain && epoch > chain.epoch() {
            if !speaks_first {
                say(stream).await?;
            }
            if let Some(handovers) = introduction::take(stream, &verifier).await? {
                (self.receiver)(Arrival::Handovers(handovers));
            }
        } else if hello.chain == self.hello.chain && epoch < chain.epoch() && is_listed {
            introduction::give(stream, chain, epoch).await?;
        }
        Ok((hello, heard_at))
    }
}

/// Opens a stream for the first of `protocols` that both ends know.
async fn stream(
    muxer: &mut StreamMuxerBox,
    protocols: &[&'static str],
    dialled: bool,
) -> Result<(&'static str, Stream), Failure> {
    let stream =
        poll_fn(
            |context| {
                if dialled { muxer.poll_outbound_unpin(context) } else { muxer.poll_inbound_unpin(context) }
            },
        );
    let stream = stream.await.map_err(|error| Failure::transport(&error))?;
    let negotiate = async {
        match dialled {
            true => dialer_select_proto(stream, protocols.to_vec(), Version::V1).await,
            false => listener_select_proto(stream, protocols.to_vec()).await,
        }
    };
    tokio::select! {
        biased;
        negotiated = negotiate => negotiated.map_err(|error| match error {
            multistream_select::NegotiationError::Failed => Failure::Version,
            other => Failure::transport(&other),
        }),
        failure = drive(muxer) => Err(failure),
    }
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, StreamExt};
    use libp2p::core::Endpoint;
    use libp2p::core::transport::{DialOpts, ListenerId, MemoryTransport, PortUse};
    use libp2p::core::upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade};

    use super::*;

    /// The two ends of a connection in memory, so that bytes move only while an end is polled.
    async fn connected() -> [StreamMuxerBox; 2] {
        let mut transport = MemoryTransport::new().boxed();
        transport.listen_on(ListenerId::next(), "/memory/0".parse().unwrap()).unwrap();
        let address = transport.select_next_some().await.into_new_address().unwrap();
        let options = DialOpts { role: Endpoint::Dialer, port_use: PortUse::New };
        let dialled = transport.dial(address, options).unwrap().await.unwrap();
        let accepted = transport.select_next_some().await.into_incoming().unwrap().0.await.unwrap();
        [
            StreamMuxerBox::new(multiplexer().upgrade_outbound(dialled, "").await.unwrap()),
            StreamMuxerBox::new(multiplexer().upgrade_inbound(accepted, "").await.unwrap()),
        ]
    }

    #[tokio::test]
    async fn a_fast_peer_cannot_grow_the_window_past_the_limit() {
        const FIRST_WINDOW_BYTES: usize = 256 * 1024;
        let [mut sender, mut receiver] = connected().await;
        let mut writer = poll_fn(|context| sender.poll_outbound_unpin(context)).await.unwrap();
        writer.write_all(&[0]).await.unwrap();
        // Yamux doubles a window that is half used within two round trips, so the first ping is answered late.
        assert!(drive(&mut receiver).now_or_never().is_none());
        tokio::time::sleep(Duration::from_secs(1)).await;
        assert!(drive(&mut sender).now_or_never().is_none());
        let mut reader = poll_fn(|context| receiver.poll_inbound_unpin(context)).await.unwrap();

        let mut buffer = vec![0; 16 * 1024];
        let mut unread = 0;
        for _ in 0..10 {
            let mut idle_turns = 0;
            unread = 0;
            while idle_turns < 8 {
                let written = writer.write(&buffer).now_or_never().map_or(0, Result::unwrap);
                assert!(drive(&mut sender).now_or_never().or(drive(&mut receiver).now_or_never()).is_none());
                (unread, idle_turns) = (unread + written, if written == 0 { idle_turns + 1 } else { 0 });
                assert!(unread <= FIRST_WINDOW_BYTES + LINK_WINDOW_BYTES);
            }
            while reader.read(&mut buffer).now_or_never().is_some() {}
        }
        assert!(unread > 2 * FIRST_WINDOW_BYTES, "the window never grew, so its limit was not tried");
    }

    #[test]
    fn the_handshake_keeps_its_bytes() {
        assert_eq!(PROTOCOLS[0], (Wire::V2, ["/permit/2/consensus", "/permit/2/bulk"]));
        assert_eq!(PROTOCOLS[1], (Wire::V1, ["/permit/1/consensus", "/permit/1/bulk"]));
        let hello = encode(&Hello { chain: ChainId::from_bytes([7; 32]), run: 0x0102 });
        assert_eq!(hello, [&[7; 32][..], &[2, 1, 0, 0, 0, 0, 0, 0]].concat());
    }
}
