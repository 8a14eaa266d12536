//! Fetching the chunks of an attested snapshot, from sources that may lie or stall.

use permit_ledger::{Hash, Ledger, Restoration, Seat, Snapshot};

const PROGRESS_CHUNKS: usize = 50;

pub(super) trait Sources {
    /// Gives `None` if the source stalls, or no longer has it.
    async fn chunk(&mut self, source: Seat, digest: Hash, place: u64) -> Option<Vec<u8>>;

    fn blame(&mut self, source: Seat);
}

/// One source gives it all, since it holds the snapshot only for as long as it is asked. If it lies or stalls, the
/// next goes on from there.
pub(super) async fn download(
    from: &mut impl Sources,
    snapshot: &Snapshot,
    mut sources: &[Seat],
) -> Option<Ledger> {
    let (mut restoration, digest) = (Restoration::new(snapshot.clone()), snapshot.digest());
    while let Some(place) = restoration.wanted() {
        let (source, others) = sources.split_first()?;
        let chunk = from.chunk(*source, digest, place as u64).await;
        if chunk.is_none_or(|bytes| restoration.add(&bytes).is_err()) {
            from.blame(*source);
            sources = others;
        } else if (place + 1).is_multiple_of(PROGRESS_CHUNKS) {
            tracing::info!("loading the snapshot: chunk {} of {}", place + 1, snapshot.chunk_count());
        }
    }
    restoration.finish().inspect_err(|error| tracing::error!("{error}")).ok()
}

#[cfg(test)]
mod tests {
    use permit_ledger::Amount;

    use super::super::sample;
    use super::*;

    /// Validator 0 lies, 1 stalls and 2 is correct.
    #[derive(Default)]
    struct Mixed {
        blamed: Vec<Seat>,
    }

    impl Sources for Mixed {
        fn blame(&mut self, source: Seat) {
            self.blamed.push(source);
        }

        async fn chunk(&mut self, source: Seat, _: Hash, place: u64) -> Option<Vec<u8>> {
            [Some(1000), None, Some(1)][source.index()].map(|amount| sample(amount).1.remove(place as usize))
        }
    }

    #[tokio::test]
    async fn a_download_survives_a_source_that_lies_and_one_that_stalls() {
        let (mut asked, seats, snapshot) = (Mixed::default(), [0, 1, 2].map(Seat), sample(1).0);
        let ledger = download(&mut asked, &snapshot, &seats).await.unwrap();
        assert!(ledger.live().iter().map(|coin| coin.amount).eq([Amount::whole(1)]));
        assert_eq!(asked.blamed, seats[..2]);
        assert!(download(&mut Mixed::default(), &snapshot, &seats[..2]).await.is_none());
    }
}
