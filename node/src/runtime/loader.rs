//! Taking a snapshot from the validators, in place of the blocks under it.
//!
//! It is taken only if `f + 1` of them attest its digest, and each chunk is checked against that as it comes. If
//! none is to be had, consensus fetches blocks as ever.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use permit_ledger::{Hash, Height, Ledger, Restoration, Seat, Snapshot};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::Handle;
use super::inbox::Input;
use crate::consensus::Event;
use crate::limits::ATTESTED_SNAPSHOTS_MAX;
use crate::net::Receipt;
use crate::wire::{Packet, Request, Supply};

/// How long a node that is told to start from a snapshot looks for one.
const SEARCH_TIME_MAX: Duration = Duration::from_secs(10);
/// How long the validators have to answer, and the pause before they are asked again.
const SURVEY_TIME: Duration = Duration::from_secs(2);
/// A link may not be up yet.
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(250);
const CHUNK_TIME_MAX: Duration = Duration::from_secs(10);

/// Bounded by the receipts.
pub(super) type Supplies = mpsc::UnboundedReceiver<(Seat, Supply, Receipt)>;

pub(super) struct Loader {
    node: Handle,
    supplies: Supplies,
    /// An archive node never does, unless it is told to.
    may_leap: bool,
    /// How often each validator has failed as a source. Those that have not are asked first.
    failures: BTreeMap<Seat, u32>,
}

/// What the validators that answered have.
#[derive(Default)]
struct Survey {
    first_heights: BTreeMap<Seat, Height>,
    /// By digest, with those who offer it.
    snapshots: BTreeMap<Hash, (Snapshot, Vec<Seat>)>,
    attesters: BTreeMap<Hash, BTreeSet<Seat>>,
}

impl Survey {
    fn best(&self, faulty: usize, above: Height) -> Option<&(Snapshot, Vec<Seat>)> {
        let is_attested = |digest| self.attesters.get(digest).is_some_and(|seats| seats.len() > faulty);
        let attested =
            self.snapshots.iter().filter(|(digest, _)| is_attested(*digest)).map(|(_, offered)| offered);
        attested
            .filter(|(snapshot, _)| snapshot.totals().height > above)
            .max_by_key(|(snapshot, _)| snapshot.totals().height)
    }

    /// The height under which `f + 1` validators, or all that answered, have pruned every layer.
    fn pruned_under(&self, faulty: usize) -> Height {
        let mut heights: Vec<_> = self.first_heights.values().copied().collect();
        heights.sort_unstable_by(|a, b| b.cmp(a));
        heights.get(faulty).or(heights.last()).copied().unwrap_or_default()
    }
}

impl Loader {
    pub(super) fn new(node: Handle, supplies: Supplies, may_leap: bool) -> Self {
        Self { node, supplies, may_leap, failures: BTreeMap::new() }
    }

    /// Runs until the node stops. If the node is loading already, it was told to start from a snapshot.
    pub(super) async fn run(mut self) {
        if self.node.news.is_loading() {
            self.search().await;
            self.node.news.set_loading(false);
        }
        let node = self.node.clone();
        loop {
            tokio::select! {
                () = node.empty_answer.notified() => self.look_into_gap().await,
                Some((_, _, mut unasked)) = self.supplies.recv() => unasked.waste(),
            }
        }
    }

    fn faulty(&self) -> usize {
        self.node.verifier.chain().committee().faulty()
    }

    async fn search(&mut self) {
        let deadline = Instant::now() + SEARCH_TIME_MAX;
        while Instant::now() < deadline {
            let survey = self.survey().await;
            if self.load(&survey).await {
                return;
            }
            let height = self.node.archive.height();
            let is_any_higher =
                survey.snapshots.values().any(|(snapshot, _)| snapshot.totals().height > height);
            if survey.first_heights.len() > self.faulty() && !is_any_higher {
                break;
            }
            self.discard_until(Instant::now() + ASK_AGAIN_AFTER).await;
        }
        tracing::info!("no later snapshot is attested and to be had; fetching blocks");
    }

    /// A validator had no block to give. It may have pruned what this node needs.
    async fn look_into_gap(&mut self) {
        let survey = self.survey().await;
        let first_kept = survey.pruned_under(self.faulty());
        self.node.news.set_first_at_peers(first_kept);
        if self.may_leap && first_kept > self.node.archive.height().next() {
            self.node.news.set_loading(true);
            self.load(&survey).await;
            self.node.news.set_loading(false);
        }
        self.discard_until(Instant::now() + SURVEY_TIME).await;
    }

    async fn discard_until(&mut self, deadline: Instant) {
        while let Ok(Some((_, _, mut unasked))) = timeout_at(deadline, self.supplies.recv()).await {
            unasked.waste();
        }
    }

    async fn survey(&mut self) -> Survey {
        let (node, mut survey, deadline) =
            (self.node.clone(), Survey::default(), Instant::now() + SURVEY_TIME);
        let mut unheard: BTreeSet<_> =
            node.verifier.chain().committee().seats().filter(|seat| *seat != node.seat).collect();
        while !unheard.is_empty() && Instant::now() < deadline {
            node.network.send(|seat| unheard.contains(&seat), &Packet::Request(Request::Offer));
            let ask_again_at = Instant::now() + ASK_AGAIN_AFTER;
            while !unheard.is_empty()
                && let Ok(Some((from, supply, _receipt))) =
                    timeout_at(ask_again_at, self.supplies.recv()).await
            {
                let Supply::Offer(mut offer) = supply else { continue };
                if !unheard.remove(&from) {
                    continue;
                }
                survey.first_heights.insert(from, offer.first_height);
                if let Some(snapshot) = offer.snapshot {
                    survey.snapshots.entry(snapshot.digest()).or_insert((snapshot, Vec::new())).1.push(from);
                }
                offer.attestations.truncate(ATTESTED_SNAPSHOTS_MAX);
                for attestation in node.verifier.verify_each(offer.attestations).into_iter().flatten() {
                    survey.attesters.entry(attestation.digest).or_default().insert(attestation.vote.signer);
                }
            }
        }
        survey
    }

    /// Says whether consensus has been given a later ledger.
    async fn load(&mut self, survey: &Survey) -> bool {
        let Some((snapshot, sources)) = survey.best(self.faulty(), self.node.archive.height()) else {
            return false;
        };
        let height = snapshot.totals().height;
        tracing::info!("loading the snapshot of height {height}, in {} chunks", snapshot.chunk_count());
        let mut sources = sources.clone();
        sources.sort_by_key(|seat| self.failures.get(seat).copied());
        let Some(ledger) = download(self, snapshot, &sources).await else { return false };
        self.node.inbox.push(Input::Event(Event::Snapshot(Box::new(ledger)), None));
        let is_stored = self.node.ask(|_| ()).await.is_ok();
        tracing::info!("going on from the snapshot of height {height}");
        is_stored
    }
}

trait Sources {
    /// Gives `None` if the source stalls, or no longer has it.
    async fn chunk(&mut self, source: Seat, request: Request) -> Option<Vec<u8>>;

    fn blame(&mut self, source: Seat);
}

/// One source gives it all, since it holds the snapshot only for as long as it is asked. If it lies or stalls, the
/// next goes on from there.
async fn download(from: &mut impl Sources, snapshot: &Snapshot, mut sources: &[Seat]) -> Option<Ledger> {
    const PROGRESS_CHUNKS: usize = 50;
    let (mut restoration, digest) = (Restoration::new(snapshot.clone()), snapshot.digest());
    while let Some(place) = restoration.wanted() {
        let (source, others) = sources.split_first()?;
        let chunk = from.chunk(*source, Request::Chunk(digest, place as u64)).await;
        if chunk.is_none_or(|bytes| restoration.add(&bytes).is_err()) {
            from.blame(*source);
            sources = others;
        } else if (place + 1).is_multiple_of(PROGRESS_CHUNKS) {
            tracing::info!("loading the snapshot: chunk {} of {}", place + 1, snapshot.chunk_count());
        }
    }
    restoration.finish().inspect_err(|error| tracing::error!("{error}")).ok()
}

impl Sources for Loader {
    fn blame(&mut self, source: Seat) {
        tracing::warn!("{} did not give the next chunk of the snapshot", self.node.roster[source].name);
        *self.failures.entry(source).or_default() += 1;
    }

    async fn chunk(&mut self, source: Seat, request: Request) -> Option<Vec<u8>> {
        self.node.network.send_to(source, &Packet::Request(request));
        let deadline = Instant::now() + CHUNK_TIME_MAX;
        loop {
            match timeout_at(deadline, self.supplies.recv()).await.ok()?? {
                (from, Supply::Chunk(_, bytes), _) if from == source => return Some(bytes),
                (from, Supply::Gone, _) if from == source => return None,
                (_, _, mut unasked) => unasked.waste(),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::{Amount, Block, Body, ChainId, Output, Position, Proof, Round, SecretKey};

    use super::*;

    /// Of a ledger of height 1 with one coin.
    fn taken(amount: u32) -> (Snapshot, Vec<u8>) {
        let (chain, key) = (ChainId::from_bytes([1; 32]), SecretKey::from_seed(&[1; 32]));
        let mut ledger =
            Ledger::genesis(&chain, &[Output { owner: key.address(), amount: Amount::whole(amount) }])
                .unwrap();
        let proof =
            Proof { round: Round(0), position: Position::Tip(chain.genesis_block()), votes: Vec::new() };
        let block = Block::build(&chain, &key, proof, ledger.top(), Body::default(), 0);
        ledger.order(ledger.top().child(vec![block]).into());
        let mut chunk = Vec::new();
        (Snapshot::take(ledger, |bytes| std::io::Write::write_all(&mut chunk, bytes)).unwrap(), chunk)
    }

    fn snapshot(amount: u32) -> Snapshot {
        taken(amount).0
    }

    /// Validator 0 lies, 1 stalls and 2 is correct.
    struct Mixed(Vec<Seat>);

    impl Sources for Mixed {
        fn blame(&mut self, source: Seat) {
            self.0.push(source);
        }

        async fn chunk(&mut self, source: Seat, _: Request) -> Option<Vec<u8>> {
            [Some(taken(1000).1), None, Some(taken(1).1)][source.index()].clone()
        }
    }

    #[tokio::test]
    async fn a_download_survives_a_source_that_lies_and_one_that_stalls() {
        let (mut asked, seats) = (Mixed(Vec::new()), [0, 1, 2].map(Seat));
        let ledger = download(&mut asked, &snapshot(1), &seats).await.unwrap();
        assert_eq!(
            (ledger.live().iter().map(|coin| coin.amount).collect(), asked.0),
            (vec![Amount::whole(1)], seats[..2].to_vec())
        );
        assert!(download(&mut Mixed(Vec::new()), &snapshot(1), &seats[..2]).await.is_none());
    }

    #[test]
    fn f_validators_can_neither_attest_a_snapshot_nor_claim_a_gap() {
        let mut survey = Survey::default();
        for (snapshot, seats) in [(snapshot(1), vec![Seat(0), Seat(1)]), (snapshot(1000), vec![Seat(3)])] {
            survey.attesters.insert(snapshot.digest(), seats.iter().copied().collect());
            survey.snapshots.insert(snapshot.digest(), (snapshot, seats));
        }
        assert_eq!(survey.best(1, Height(0)).map(|(best, _)| best), Some(&snapshot(1)));
        assert_eq!((survey.best(2, Height(0)), survey.best(1, Height(1))), (None, None));

        survey.first_heights = [(Seat(0), Height(1)), (Seat(1), Height(5)), (Seat(3), Height(900))].into();
        assert_eq!((survey.pruned_under(1), survey.pruned_under(3)), (Height(5), Height(1)));
    }
}
