//! Giving peers a snapshot. What is offered stays readable while a peer keeps asking, chunk after chunk.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use permit_ledger::{Hash, Height, PublicKey, Snapshot};
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use crate::consensus::{SnapshotAnswer, SnapshotStore};
use crate::net::Network;
use crate::store::{Archive, Pinned, StoreError};

/// A snapshot that is held for a peer keeps the file's freed pages from being used again.
const HOLD_MAX: Duration = Duration::from_secs(20);
/// Between two answers to one peer.
const PAUSE: Duration = Duration::from_millis(20);

struct Transfer<'a> {
    archive: &'a Archive,
    /// With the first place that has not been sent.
    held: Option<(Pinned, u64)>,
}

impl SnapshotStore for Transfer<'_> {
    type Error = StoreError;

    fn first_height(&self) -> Height {
        self.archive.base().height.next()
    }

    fn newest(&mut self) -> Result<Option<(Snapshot, Vec<Hash>)>, StoreError> {
        self.held = self.archive.pin_snapshot()?.map(|pinned| (pinned, 0));
        Ok(self.held.as_ref().map(|(pinned, _)| (pinned.snapshot.clone(), pinned.digests.clone())))
    }

    fn chunk(&mut self, digest: Hash, place: u64) -> Result<Option<Vec<u8>>, StoreError> {
        let is_wanted = |pinned: &Pinned| pinned.digests.first() == Some(&digest);
        let pinned = match self.held.take() {
            Some((pinned, first)) if is_wanted(&pinned) && place >= first => Some(pinned),
            _ => self.archive.pin_snapshot()?.filter(is_wanted),
        };
        let Some(pinned) = pinned else { return Ok(None) };
        let chunk = self.archive.chunk(&pinned, place)?;
        self.held = chunk.as_ref().map(|_| (pinned, place + 1));
        Ok(chunk)
    }
}

/// Runs until the node stops. Each peer has a short queue of its own, for as long as it keeps asking.
pub(super) async fn serve(
    archive: Arc<Archive>,
    network: Network,
    mut answers: mpsc::Receiver<(PublicKey, SnapshotAnswer)>,
) {
    let (mut queues, mut transfers) = (BTreeMap::<_, mpsc::Sender<_>>::new(), FuturesUnordered::new());
    loop {
        tokio::select! {
            Some((peer, answer)) = answers.recv() => {
                queues.retain(|_, queue| !queue.is_closed());
                let queue = queues.entry(peer).or_insert_with(|| {
                    let (queue, answers) = mpsc::channel(2);
                    transfers.push(serve_peer(archive.clone(), network.clone(), peer, answers));
                    queue
                });
                let _ = queue.try_send(answer);
            }
            Some(()) = transfers.next() => {}
            // Consensus has stopped, and says why itself.
            else => std::future::pending().await,
        }
    }
}

async fn serve_peer(
    archive: Arc<Archive>,
    network: Network,
    peer: PublicKey,
    mut answers: mpsc::Receiver<SnapshotAnswer>,
) {
    let mut held = None;
    while let Ok(Some(answer)) = timeout(HOLD_MAX, answers.recv()).await {
        let (archive, network) = (archive.clone(), network.clone());
        let work = move || {
            let mut transfer = Transfer { archive: &archive, held };
            match answer.complete(&mut transfer) {
                Ok(message) => network.send(&[peer], message),
                Err(error) => tracing::error!("cannot give a peer the snapshot: {error}"),
            }
            transfer.held
        };
        held = spawn_blocking(work).await.ok().flatten();
        sleep(PAUSE).await;
    }
}
