//! Answering a request about snapshots. The store is read afterwards, off the consensus thread.

use permit_ledger::{Attestation, Hash, Height, Seat, Snapshot};

use super::{Offer, SnapshotReply, SnapshotRequest};
use crate::action::Actions;
use crate::{Consensus, Effect, Identity, Message};

/// The newest snapshot, wherever it is kept.
pub trait SnapshotStore {
    /// A failure to read.
    type Error;

    /// The lowest layer that is not pruned.
    fn first_height(&self) -> Height;

    /// That snapshot, with the digests of it and the few before it.
    fn newest(&mut self) -> Result<Option<(Snapshot, Vec<Hash>)>, Self::Error>;

    /// A chunk, unless its snapshot is gone.
    fn chunk(&mut self, digest: Hash, place: u64) -> Result<Option<Vec<u8>>, Self::Error>;
}

/// An answer that lacks what the store has to say.
#[derive(Debug, Clone)]
pub struct SnapshotAnswer {
    request: SnapshotRequest,
    /// A node that does not vote attests nothing.
    attester: Option<Box<Identity>>,
}

impl Consensus {
    pub(crate) fn on_snapshot_request(&mut self, from: Seat, request: SnapshotRequest, out: &mut Actions) {
        let attester = self.is_voting().then(|| Box::new(self.me.clone()));
        out.effect(Effect::SnapshotAnswer(self.links[from].key, SnapshotAnswer { request, attester }));
    }
}

impl SnapshotAnswer {
    /// The message to send.
    pub fn complete<S: SnapshotStore>(self, store: &mut S) -> Result<Message, S::Error> {
        Ok(Message::SnapshotReply(match self.request {
            SnapshotRequest::Offer => {
                let (snapshot, digests) = store.newest()?.unzip();
                let attest = |digest| {
                    let me = self.attester.as_ref()?;
                    Some(Attestation::sign(me.verifier.chain().terms().id(), me.seat, &me.key, digest))
                };
                let attestations = digests.into_iter().flatten().filter_map(attest).collect();
                SnapshotReply::Offer(Offer { first_height: store.first_height(), snapshot, attestations })
            }
            SnapshotRequest::Chunk(digest, place) => store
                .chunk(digest, place)?
                .map_or(SnapshotReply::Gone, |bytes| SnapshotReply::Chunk(place, bytes)),
        }))
    }
}
