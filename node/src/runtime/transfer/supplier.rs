//! Giving one peer a snapshot. What is offered stays readable while the peer keeps asking, chunk after chunk.

use std::sync::Arc;
use std::time::Duration;

use permit_ledger::{Attestation, Seat};
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use crate::consensus::Identity;
use crate::runtime::Handle;
use crate::store::{Pinned, StoreError};
use crate::wire::{Offer, Packet, Request, Supply};

/// A snapshot that is held for a peer keeps the file's freed pages from being used again.
const HOLD_MAX: Duration = Duration::from_secs(20);
/// Between two answers to one peer.
const PAUSE: Duration = Duration::from_millis(20);

/// With the first place that has not been sent.
type Transfer = Option<(Pinned, u64)>;

fn answer(node: &Handle, me: &Identity, request: Request, held: &mut Transfer) -> Result<Supply, StoreError> {
    match (request, held.take()) {
        (Request::Offer, _) => {
            let pinned = node.archive.pin_snapshot()?;
            let digests =
                pinned.iter().flat_map(|pinned| &pinned.digests).filter(|_| node.gauges.is_voting());
            let attest = |digest: &_| Attestation::sign(me.verifier.chain().id(), me.seat, &me.key, *digest);
            let offer = Offer {
                first_height: node.archive.base().height.next(),
                snapshot: pinned.as_ref().map(|pinned| pinned.snapshot.clone()),
                attestations: digests.map(attest).collect(),
            };
            *held = pinned.map(|pinned| (pinned, 0));
            Ok(Supply::Offer(offer))
        }
        (Request::Chunk(digest, place), kept) => {
            let is_wanted = |pinned: &Pinned| pinned.digests.first() == Some(&digest);
            let pinned = match kept {
                Some((pinned, first)) if is_wanted(&pinned) && place >= first => Some(pinned),
                _ => node.archive.pin_snapshot()?.filter(is_wanted),
            };
            let Some(pinned) = pinned else { return Ok(Supply::Gone) };
            let Some(chunk) = node.archive.chunk(&pinned, place)? else { return Ok(Supply::Gone) };
            *held = Some((pinned, place + 1));
            Ok(Supply::Chunk(place, chunk))
        }
    }
}

/// Runs until the node stops.
pub(crate) async fn serve(
    node: Handle,
    me: Arc<Identity>,
    peer: Seat,
    mut requests: mpsc::Receiver<Request>,
) {
    let mut held: Transfer = None;
    loop {
        let request = match held {
            None => requests.recv().await,
            Some(_) => timeout(HOLD_MAX, requests.recv()).await.ok().flatten(),
        };
        let (node, me, mut kept) = (node.clone(), me.clone(), held.take());
        let Some(request) = request else { continue };
        let work = move || {
            match answer(&node, &me, request, &mut kept) {
                Ok(supply) => node.network.send_to(peer, &Packet::Supply(supply)),
                Err(error) => tracing::error!("cannot give a peer the snapshot: {error}"),
            }
            kept
        };
        held = spawn_blocking(work).await.ok().flatten();
        sleep(PAUSE).await;
    }
}
