//! When a node takes a snapshot: at its start if it is told to, and when its peers have pruned what it lacks.

use std::collections::BTreeMap;
use std::time::Duration;

use permit_ledger::{Hash, Seat};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::download::{Sources, download};
use super::offers::Offers;
use crate::consensus::Event;
use crate::net::Receipt;
use crate::runtime::Handle;
use crate::runtime::inbox::Input;
use crate::wire::{Packet, Request, Supply};

/// How long a node that is told to start from a snapshot looks for one.
const SEARCH_TIME_MAX: Duration = Duration::from_secs(10);
/// How long the validators have to make their offers, and the pause before they are asked for new ones.
const OFFER_TIME: Duration = Duration::from_secs(2);
/// A link may not be up yet.
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(250);
const CHUNK_TIME_MAX: Duration = Duration::from_secs(10);

/// Bounded by the receipts.
pub(crate) type Supplies = mpsc::UnboundedReceiver<(Seat, Supply, Receipt)>;

pub(crate) struct Loader {
    node: Handle,
    supplies: Supplies,
    /// To start from a snapshot.
    was_told: bool,
    /// How often each validator has failed as a source. Those that have not are asked first.
    failures: BTreeMap<Seat, u32>,
}

impl Loader {
    /// If it is to load a snapshot first, the node fetches no blocks from now on.
    pub(crate) fn new(node: Handle, supplies: Supplies, was_told: bool) -> Self {
        let loader = Self { node, supplies, was_told, failures: BTreeMap::new() };
        if was_told && !loader.may_leap() {
            tracing::warn!(
                "loading no snapshot, which would delete this archive's blocks; to load one, move ledger.redb away"
            );
        }
        loader.node.gauges.set_loading(was_told && loader.may_leap());
        loader
    }

    /// An archive never does by itself, nor once it has blocks to lose.
    fn may_leap(&self) -> bool {
        self.node.archive.prunes() || (self.was_told && !self.node.archive.has_layers())
    }

    /// Runs until the node stops.
    pub(crate) async fn run(mut self) {
        if self.node.gauges.is_loading() {
            self.search().await;
            self.node.gauges.set_loading(false);
        }
        let node = self.node.clone();
        loop {
            tokio::select! {
                () = node.empty_answer.notified() => self.look_into_gap().await,
                Some((_, _, mut unasked)) = self.supplies.recv() => unasked.waste(),
            }
        }
    }

    /// `f + 1`: of so many validators, one is correct.
    fn enough(&self) -> usize {
        self.node.verifier.chain().committee().faulty() + 1
    }

    fn other_validators(&self) -> Vec<Seat> {
        self.node.verifier.chain().committee().seats().filter(|seat| *seat != self.node.seat).collect()
    }

    async fn search(&mut self) {
        let deadline = Instant::now() + SEARCH_TIME_MAX;
        while Instant::now() < deadline {
            let offers = self.gather_offers().await;
            if self.load(&offers).await {
                return;
            }
            if offers.count() >= self.enough() && offers.best(0, self.node.archive.height()).is_none() {
                break;
            }
            self.discard_until(Instant::now() + ASK_AGAIN_AFTER).await;
        }
        tracing::info!("no later snapshot is attested and to be had; fetching blocks");
    }

    /// A validator had no block to give. It may have pruned what this node needs.
    async fn look_into_gap(&mut self) {
        let offers = self.gather_offers().await;
        // With fewer links than `f + 1`, it is just as stuck if all of those have pruned.
        let links = self.other_validators().into_iter().filter(|seat| self.node.network.is_linked(*seat));
        let first_kept = offers.pruned_under(self.enough().min(links.count()));
        self.node.gauges.set_first_at_peers(first_kept);
        if self.may_leap() && first_kept > self.node.archive.height().next() {
            self.node.gauges.set_loading(true);
            self.load(&offers).await;
            self.node.gauges.set_loading(false);
        }
        self.discard_until(Instant::now() + OFFER_TIME).await;
    }

    async fn discard_until(&mut self, deadline: Instant) {
        while let Ok(Some((_, _, mut unasked))) = timeout_at(deadline, self.supplies.recv()).await {
            unasked.waste();
        }
    }

    async fn gather_offers(&mut self) -> Offers {
        let (asked, mut offers) = (self.other_validators(), Offers::default());
        let deadline = Instant::now() + OFFER_TIME;
        while offers.count() < asked.len() && Instant::now() < deadline {
            let is_unheard = |seat| asked.contains(&seat) && !offers.has_heard(seat);
            self.node.network.send(is_unheard, &Packet::Request(Request::Offer));
            let ask_again_at = Instant::now() + ASK_AGAIN_AFTER;
            while offers.count() < asked.len()
                && let Ok(Some((from, supply, _receipt))) =
                    timeout_at(ask_again_at, self.supplies.recv()).await
            {
                if let Supply::Offer(offer) = supply {
                    offers.add(from, offer, &self.node.verifier);
                }
            }
        }
        offers
    }

    /// Says whether consensus has been given a ledger.
    async fn load(&mut self, offers: &Offers) -> bool {
        let Some((snapshot, sources)) = offers.best(self.enough(), self.node.archive.height()) else {
            return false;
        };
        let height = snapshot.totals().height;
        tracing::info!("loading the snapshot of height {height}, in {} chunks", snapshot.chunk_count());
        let mut sources = sources.clone();
        sources.sort_by_key(|seat| self.failures.get(seat).copied());
        let Some(ledger) = download(self, snapshot, &sources).await else { return false };
        self.node.inbox.push(Input::Event(Event::Snapshot(Box::new(ledger)), None));
        self.node.ask(|_| ()).await.is_ok()
    }
}

impl Sources for Loader {
    fn blame(&mut self, source: Seat) {
        tracing::warn!("{} did not give the next chunk of the snapshot", self.node.roster[source].name);
        *self.failures.entry(source).or_default() += 1;
    }

    async fn chunk(&mut self, source: Seat, digest: Hash, place: u64) -> Option<Vec<u8>> {
        self.node.network.send_to(source, &Packet::Request(Request::Chunk(digest, place)));
        let deadline = Instant::now() + CHUNK_TIME_MAX;
        loop {
            match timeout_at(deadline, self.supplies.recv()).await.ok()?? {
                (from, Supply::Chunk(at, bytes), _) if (from, at) == (source, place) => return Some(bytes),
                (from, Supply::Gone, _) if from == source => return None,
                (_, _, mut unasked) => unasked.waste(),
            }
        }
    }
}
