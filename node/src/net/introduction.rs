//! The part of a handshake in which the node of the later epoch gives its handovers to the other.
//!
//! That is how a new validator gets a link to a node that has not heard of it yet.

use std::io;

use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use permit_ledger::epoch::Handover;
use permit_ledger::{Chain, Epoch, Verifier, encode};

use crate::limits::INTRODUCTION_BYTES_MAX;

/// Writes as many as fit of those after `known`. The next handshake brings more.
pub(super) async fn give(
    stream: &mut (impl AsyncWrite + Unpin),
    chain: &Chain,
    known: Epoch,
) -> io::Result<()> {
    let mut bytes = 4;
    let fits = |handover: &&Handover| {
        bytes += encode(handover).len();
        bytes <= INTRODUCTION_BYTES_MAX
    };
    let handovers: Vec<_> = chain.handovers_since(known).take_while(fits).collect();
    stream.write_all(&encode(&encode(&handovers))).await?;
    stream.flush().await
}

/// Reads those. Gives them if they are good, and lead past the epoch that `verifier` knows.
pub(super) async fn take(
    stream: &mut (impl AsyncRead + Unpin),
    verifier: &Verifier,
) -> io::Result<Option<Vec<Handover>>> {
    let (mut length, mut bytes) = ([0; 4], Vec::new());
    stream.read_exact(&mut length).await?;
    let length = u32::from_le_bytes(length).min(INTRODUCTION_BYTES_MAX as u32);
    stream.take(length.into()).read_to_end(&mut bytes).await?;
    let mut handovers: Vec<Handover> = borsh::from_slice(&bytes)?;
    // Anyone can repeat an old one, and each would cost a check.
    handovers.dedup_by(|later, earlier| later.epoch() <= earlier.epoch());
    handovers.retain(|handover| handover.epoch() > verifier.chain().epoch());
    verifier.advance_all(&handovers).map_err(io::Error::other)?;
    Ok(Some(handovers).filter(|handovers| !handovers.is_empty()))
}
