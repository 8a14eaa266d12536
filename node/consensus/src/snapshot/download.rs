//! Fetching the chunks of an attested snapshot, from sources that may lie, stall or drag their feet.
//!
//! A source holds a snapshot only for as long as it is asked, so a good one gives all of it. One whose last chunk took
//! longer than a fetch may is replaced, by one that has not been tried or that was quicker.

use std::collections::BTreeMap;
use std::time::Duration;

use permit_ledger::{Hash, Restoration, Seat, Snapshot};

use super::{SnapshotReply, SnapshotRequest};
use crate::Time;

/// A source that takes longer has failed.
const CHUNK_TIME_MAX: Duration = Duration::from_secs(10);
const PROGRESS_CHUNKS: usize = 50;

/// How long each validator took for its last chunk. A failure counts as the longest time for each time it failed.
pub(super) type ChunkTimes = BTreeMap<Seat, Duration>;

pub(super) struct Download {
    pub(super) restoration: Restoration,
    digest: Hash,
    chunk_count: usize,
    /// Those that have not failed.
    sources: Vec<Seat>,
    /// Who was asked for the next chunk, and when.
    asked: Option<(Seat, Time)>,
}

impl Download {
    pub(super) fn new(snapshot: Snapshot, sources: Vec<Seat>) -> Self {
        let (digest, chunk_count) = (snapshot.digest(), snapshot.chunk_count());
        Self { restoration: Restoration::new(snapshot), digest, chunk_count, sources, asked: None }
    }

    /// When the source that was asked will have failed.
    pub(super) fn deadline(&self) -> Option<Time> {
        self.asked.map(|(_, at)| at + CHUNK_TIME_MAX)
    }

    /// The next request, unless it is over. A source that has not been tried is taken to need `fair`.
    pub(super) fn ask(
        &mut self,
        times: &ChunkTimes,
        fair: Duration,
        now: Time,
    ) -> Option<(Seat, SnapshotRequest)> {
        let place = self.restoration.wanted()?;
        let source = *self.sources.iter().min_by_key(|seat| times.get(seat).unwrap_or(&fair))?;
        self.asked = Some((source, now));
        Some((source, SnapshotRequest::Chunk(self.digest, place as u64)))
    }

    /// Says whether it was the chunk that is due.
    pub(super) fn take(
        &mut self,
        from: Seat,
        reply: SnapshotReply,
        times: &mut ChunkTimes,
        now: Time,
    ) -> bool {
        let Some((_, asked_at)) = self.asked.filter(|(source, _)| *source == from) else { return false };
        let Some(wanted) = self.restoration.wanted() else { return false };
        let is_right = match reply {
            SnapshotReply::Chunk(place, bytes) if place == wanted as u64 => {
                self.restoration.add(&bytes).is_ok()
            }
            SnapshotReply::Gone => false,
            SnapshotReply::Chunk(..) | SnapshotReply::Offer(_) => return false,
        };
        if !is_right {
            self.drop_source(times);
            return false;
        }
        if (wanted + 1).is_multiple_of(PROGRESS_CHUNKS) {
            tracing::info!("loading the snapshot: chunk {} of {}", wanted + 1, self.chunk_count);
        }
        times.insert(from, now - asked_at);
        self.asked = None;
        true
    }

    /// Gives up on the source that was asked. The next goes on from there.
    pub(super) fn drop_source(&mut self, times: &mut ChunkTimes) {
        let Some((source, _)) = self.asked.take() else { return };
        tracing::warn!("validator {source} did not give the next chunk of the snapshot");
        self.sources.retain(|seat| *seat != source);
        *times.entry(source).or_default() += CHUNK_TIME_MAX;
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::payment::Output;
    use permit_ledger::{Amount, ChainId, Ledger, SecretKey};

    use super::super::sample;
    use super::*;

    const FAIR: Duration = Duration::from_millis(400);

    /// Runs a download to its end. Gives the ledger and those who were asked, in turn.
    fn run(
        snapshot: Snapshot,
        sources: u8,
        answer: impl Fn(Seat, usize) -> Option<(Duration, Vec<u8>)>,
    ) -> (Option<Ledger>, Vec<u8>) {
        let mut download = Download::new(snapshot, (0..sources).map(Seat).collect());
        let (mut times, mut now, mut asked) = (ChunkTimes::new(), Time::ZERO, Vec::new());
        while let Some((source, SnapshotRequest::Chunk(_, place))) = download.ask(&times, FAIR, now) {
            asked.push(source.0);
            match answer(source, place as usize) {
                Some((took, bytes)) => {
                    now += took;
                    download.take(source, SnapshotReply::Chunk(place, bytes), &mut times, now);
                }
                None => download.drop_source(&mut times),
            }
        }
        (download.restoration.finish().ok(), asked)
    }

    #[test]
    fn a_download_survives_a_source_that_lies_and_one_that_stalls() {
        let answer = |source: Seat, place| {
            [Some(1000), None, Some(1)][source.index()].map(|amount| (FAIR, sample(amount).1.remove(place)))
        };
        let (ledger, asked) = run(sample(1).0, 3, answer);
        assert!(ledger.unwrap().live().iter().map(|coin| coin.amount()).eq([Amount::whole(1)]));
        assert_eq!(asked, [0, 1, 2]);
        assert!(run(sample(1).0, 2, answer).0.is_none());
    }

    #[test]
    fn a_slow_source_is_replaced_and_if_all_are_slow_the_quickest_is_kept() {
        let coin = Output::new(SecretKey::from_seed(&[1; 32]).address(), Amount::whole(1));
        let ledger =
            Ledger::genesis(&ChainId::from_bytes([1; 32]), Default::default(), vec![coin; 60_000]).unwrap();
        let (snapshot, chunks) = Snapshot::take_whole(ledger);
        for (millis, expected) in [([9900, 50, 10], [0, 1, 1, 1, 1]), ([9900, 2000, 3000], [0, 1, 2, 1, 1])] {
            let answer = |source: Seat, place: usize| {
                Some((Duration::from_millis(millis[source.index()]), chunks[place].clone()))
            };
            let (ledger, asked) = run(snapshot.clone(), 3, answer);
            assert_eq!((ledger.is_some(), asked), (true, expected.to_vec()));
        }
    }
}
