//! From a TCP connection to two open streams with a node of this chain.

use std::collections::HashMap;
use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};
use futures::future::poll_fn;
use futures::{AsyncReadExt, AsyncWriteExt};
use libp2p::core::muxing::{StreamMuxerBox, StreamMuxerExt, SubstreamBox};
use libp2p::core::transport::Boxed;
use libp2p::core::upgrade::Version;
use libp2p::identity::{self, Keypair};
use libp2p::{PeerId, Transport, noise, tcp, yamux};
use multistream_select::{Negotiated, dialer_select_proto, listener_select_proto};
use permit_ledger::{ChainId, Seat, SecretKey, encode};

use super::Roster;
use crate::limits::LINK_WINDOW_BYTES;

/// The urgent stream, then the bulk one. The number is the wire format's version.
const PROTOCOLS: [&str; 2] = ["/permit/1/consensus", "/permit/1/bulk"];
pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) type Stream = Negotiated<SubstreamBox>;
pub(super) type Secured = (PeerId, StreamMuxerBox);

/// Why there is no link.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(super) enum Failure {
    #[error(
        "its key is not that of another validator in this node's genesis, or of an observer in its settings"
    )]
    Stranger,
    #[error("it is on chain {theirs}, and this node on chain {ours}; compare the genesis files")]
    Chain { theirs: ChainId, ours: ChainId },
    #[error("it does not speak {}; one of the two nodes needs a newer permit", PROTOCOLS[0])]
    Version,
    #[error("{0}")]
    Transport(String),
}

impl Failure {
    pub(super) fn transport(mut error: &(dyn std::error::Error + 'static)) -> Self {
        while let Some(source) = error.source() {
            error = source;
        }
        Self::Transport(error.to_string())
    }
}

/// The first bytes on the urgent stream, from both sides.
#[derive(Debug, Clone, Copy, BorshSerialize, BorshDeserialize)]
pub(super) struct Hello {
    pub(super) chain: ChainId,
    /// Random for each start, so that a restarted peer is told from one that dialled twice.
    pub(super) run: u64,
}

/// A link that is ready for messages.
pub(super) struct Opened {
    pub(super) seat: Seat,
    pub(super) run: u64,
    pub(super) dialled: bool,
    pub(super) muxer: StreamMuxerBox,
    pub(super) streams: [Stream; 2],
}

/// Knows who may come in.
pub(super) struct Doorman {
    pub(super) hello: Hello,
    seats: HashMap<PeerId, Seat>,
}

/// The node's key is its libp2p identity too. Noise has it sign 56 bytes, which no digest of 32 can equal.
pub(super) fn transport(key: &SecretKey) -> Boxed<Secured> {
    let keypair = Keypair::ed25519_from_bytes(key.seed().as_mut_slice()).expect("a seed has 32 bytes");
    let mut yamux = yamux::Config::default();
    // Yamux lets a peer grow a link's windows to 1 GiB, less 256 KiB for each stream that is allowed. The number of
    // streams is all that libp2p lets us set, so it is set high, and a link closes at its third.
    yamux.set_max_num_streams(((1 << 30) - LINK_WINDOW_BYTES) >> 18);
    tcp::tokio::Transport::new(tcp::Config::new().nodelay(true))
        .upgrade(Version::V1)
        .authenticate(noise::Config::new(&keypair).expect("an Ed25519 key can sign"))
        .multiplex(yamux)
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

impl Doorman {
    pub(super) fn new(chain: ChainId, roster: &Roster, me: Seat, run: u64) -> Self {
        let seats = roster.iter().filter(|(seat, _)| *seat != me).filter_map(|(seat, member)| {
            let key = identity::ed25519::PublicKey::try_from_bytes(member.key.as_bytes()).ok()?;
            Some((identity::PublicKey::from(key).to_peer_id(), seat))
        });
        Self { hello: Hello { chain, run }, seats: seats.collect() }
    }

    pub(super) async fn open(&self, (peer, mut muxer): Secured, dialled: bool) -> Result<Opened, Failure> {
        let seat = *self.seats.get(&peer).ok_or(Failure::Stranger)?;
        let open = async {
            let mut urgent = stream(&mut muxer, PROTOCOLS[0], dialled).await?;
            let hello = tokio::select! {
                biased;
                hello = self.greet(&mut urgent) => hello.map_err(|error| Failure::transport(&error))?,
                failure = drive(&mut muxer) => return Err(failure),
            };
            if hello.chain != self.hello.chain {
                // The peer needs this node's hello to say the same in its own log.
                let _ = tokio::time::timeout(Duration::from_millis(200), drive(&mut muxer)).await;
                return Err(Failure::Chain { theirs: hello.chain, ours: self.hello.chain });
            }
            Ok((hello.run, [urgent, stream(&mut muxer, PROTOCOLS[1], dialled).await?]))
        };
        let (run, streams) = tokio::time::timeout(HANDSHAKE_TIMEOUT, open)
            .await
            .map_err(|error| Failure::transport(&error))??;
        Ok(Opened { seat, run, dialled, muxer, streams })
    }

    async fn greet(&self, stream: &mut Stream) -> std::io::Result<Hello> {
        let mut bytes = encode(&self.hello);
        stream.write_all(&bytes).await?;
        stream.flush().await?;
        stream.read_exact(&mut bytes).await?;
        borsh::from_slice(&bytes)
    }
}

async fn stream(
    muxer: &mut StreamMuxerBox,
    protocol: &'static str,
    dialled: bool,
) -> Result<Stream, Failure> {
    let stream =
        poll_fn(
            |context| {
                if dialled { muxer.poll_outbound_unpin(context) } else { muxer.poll_inbound_unpin(context) }
            },
        );
    let stream = stream.await.map_err(|error| Failure::transport(&error))?;
    let negotiate = async {
        match dialled {
            true => dialer_select_proto(stream, [protocol], Version::V1).await,
            false => listener_select_proto(stream, [protocol]).await,
        }
    };
    tokio::select! {
        biased;
        negotiated = negotiate => negotiated.map(|(_, stream)| stream).map_err(|error| match error {
            multistream_select::NegotiationError::Failed => Failure::Version,
            other => Failure::transport(&other),
        }),
        failure = drive(muxer) => Err(failure),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_handshake_keeps_its_bytes() {
        assert_eq!(PROTOCOLS, ["/permit/1/consensus", "/permit/1/bulk"]);
        let hello = encode(&Hello { chain: ChainId::from_bytes([7; 32]), run: 0x0102 });
        assert_eq!(hello, [&[7; 32][..], &[2, 1, 0, 0, 0, 0, 0, 0]].concat());
    }
}
