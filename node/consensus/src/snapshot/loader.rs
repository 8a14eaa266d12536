//! When a node takes a snapshot: at its start if it is told to, and when its peers have pruned what it lacks.

use std::time::Duration;

use permit_ledger::{Height, Ledger, Seat};

use super::download::{ChunkTimes, Download};
use super::offers::Offers;
use super::{SnapshotReply, SnapshotRequest};
use crate::action::Actions;
use crate::clock::FETCH_DELTAS;
use crate::{Consensus, Effect, Message, Time};

/// How long a node that is told to start from a snapshot looks for one.
const SEARCH_TIME_MAX: Duration = Duration::from_secs(10);
/// How long the validators have to make their offers, and the pause before they are asked for new ones.
const OFFER_TIME: Duration = Duration::from_secs(2);
/// A link may not be up yet.
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(250);

#[derive(Default)]
enum Phase {
    #[default]
    Idle,
    /// For offers.
    Asking {
        offers: Offers,
        ask_at: Time,
        until: Time,
    },
    Downloading(Box<Download>),
    Pausing(Time),
}

pub(crate) struct Loader {
    /// While it looks for a snapshot to start from: when it gives up.
    search_until: Option<Time>,
    /// An archive loads one only if it was told to, and only while it has no blocks to lose.
    is_told: bool,
    /// The height under which the validators were last found to have pruned.
    first_at_peers: Height,
}

/// How far it is with one committee's offers and chunks.
pub(crate) struct Transfer {
    phase: Phase,
    chunk_times: ChunkTimes,
}

impl Phase {
    fn asking(now: Time) -> Self {
        Self::Asking { offers: Offers::default(), ask_at: now, until: now + OFFER_TIME }
    }
}

impl Loader {
    pub(crate) fn new(is_told: bool, now: Time) -> Self {
        Self { search_until: is_told.then(|| now + SEARCH_TIME_MAX), is_told, first_at_peers: Height(0) }
    }

    pub(crate) fn note_ordered(&mut self) {
        self.first_at_peers = Height(0);
        self.is_told &= self.search_until.is_some();
    }
}

impl Transfer {
    pub(crate) fn new(loader: &Loader, now: Time) -> Self {
        let phase = if loader.search_until.is_some() { Phase::asking(now) } else { Phase::Idle };
        Self { phase, chunk_times: ChunkTimes::new() }
    }

    /// A validator had no block to give. It may have pruned what this node needs.
    pub(crate) fn note_empty_answer(&mut self, now: Time) {
        if matches!(self.phase, Phase::Idle) {
            self.phase = Phase::asking(now);
        }
    }
}

impl Consensus {
    /// Whether it is looking for a snapshot to start from, or downloading one.
    pub fn is_loading_snapshot(&self) -> bool {
        self.loader.search_until.is_some() || matches!(self.epoch.transfer.phase, Phase::Downloading(_))
    }

    /// The height under which the validators were last found to have pruned.
    pub fn first_at_peers(&self) -> Height {
        self.loader.first_at_peers
    }

    pub(crate) fn on_snapshot_reply(&mut self, from: Seat, reply: SnapshotReply) {
        let Transfer { phase, chunk_times } = &mut self.epoch.transfer;
        let is_useful = match (phase, reply) {
            (Phase::Asking { offers, .. }, SnapshotReply::Offer(offer)) if !offers.has_heard(from) => {
                offers.add(from, offer, &self.me.verifier);
                true
            }
            (Phase::Downloading(download), reply) => {
                download.take(from, reply, chunk_times, self.clock.now())
            }
            _ => false,
        };
        if is_useful {
            self.links.credit(from);
        }
    }

    /// Goes from phase to phase until one has to wait.
    pub(crate) fn load_snapshot(&mut self, out: &mut Actions) {
        loop {
            let (phase, must_wait) = match std::mem::take(&mut self.epoch.transfer.phase) {
                Phase::Idle => return,
                Phase::Pausing(until) if !self.clock.reached(until) => (Phase::Pausing(until), true),
                Phase::Pausing(_) => (self.after_pause(), false),
                Phase::Asking { offers, mut ask_at, until } => {
                    let unheard: Vec<_> =
                        self.links.others().filter(|seat| !offers.has_heard(*seat)).collect();
                    if unheard.is_empty() || self.clock.reached(until) {
                        (self.choose(&offers), false)
                    } else {
                        if self.clock.reached(ask_at) {
                            ask_at = self.clock.wake_in(ASK_AGAIN_AFTER);
                            self.links.send_to_all(
                                unheard,
                                Message::SnapshotRequest(SnapshotRequest::Offer),
                                out,
                            );
                        }
                        (Phase::Asking { offers, ask_at, until }, true)
                    }
                }
                Phase::Downloading(download) => self.download(download, out),
            };
            self.epoch.transfer.phase = phase;
            if must_wait {
                return;
            }
        }
    }

    fn pause(&self) -> Phase {
        let span = if self.loader.search_until.is_some() { ASK_AGAIN_AFTER } else { OFFER_TIME };
        Phase::Pausing(self.clock.now() + span)
    }

    fn after_pause(&mut self) -> Phase {
        match self.loader.search_until {
            Some(until) if self.clock.now() < until => Phase::asking(self.clock.now()),
            Some(_) => self.end_search(),
            None => Phase::Idle,
        }
    }

    fn end_search(&mut self) -> Phase {
        tracing::info!("no later snapshot is attested and to be had; fetching blocks");
        self.loader.search_until = None;
        Phase::Idle
    }

    fn choose(&mut self, offers: &Offers) -> Phase {
        // Of so many validators, one is correct.
        let (enough, height) = (self.me.chain().committee().faulty() + 1, self.tree.ordered_height());
        let is_searching = self.loader.search_until.is_some();
        if !is_searching {
            // With fewer links than that, it is just as stuck if all of those have pruned.
            let links = self.links.others().filter(|seat| self.links[*seat].connected).count();
            self.loader.first_at_peers = offers.pruned_under(enough.min(links));
        }
        let may_load = self.me.settings.prunes || self.loader.is_told;
        let wants_one = is_searching || (may_load && self.loader.first_at_peers > height.next());
        match offers.best(enough, height).filter(|_| wants_one) {
            Some((snapshot, sources)) => {
                let (height, chunks) = (snapshot.totals().height, snapshot.chunk_count());
                tracing::info!("loading the snapshot of height {height}, in {chunks} chunks");
                Phase::Downloading(Box::new(Download::new(snapshot.clone(), sources.clone())))
            }
            None if is_searching && offers.count() >= enough && offers.best(0, height).is_none() => {
                self.end_search()
            }
            None => self.pause(),
        }
    }

    /// Also says whether it must wait.
    fn download(&mut self, mut download: Box<Download>, out: &mut Actions) -> (Phase, bool) {
        if download.deadline().is_some_and(|deadline| !self.clock.reached(deadline)) {
            return (Phase::Downloading(download), true);
        }
        download.drop_source(&mut self.epoch.transfer.chunk_times);
        let fair = self.me.pace() * FETCH_DELTAS;
        if let Some((source, request)) =
            download.ask(&self.epoch.transfer.chunk_times, fair, self.clock.now())
        {
            self.links.send(source, Message::SnapshotRequest(request), out);
            return (Phase::Downloading(download), false);
        }
        match download.restoration.finish() {
            Ok(ledger) => {
                self.loader.search_until = None;
                self.install(ledger, out);
            }
            Err(error) => tracing::warn!("{error}"),
        }
        (self.pause(), false)
    }

    /// Round, position and head stay. They are what the validator has signed, and the ledger does not change that.
    fn install(&mut self, ledger: Ledger, out: &mut Actions) {
        if ledger.top().height() > self.tree.ordered_height() {
            out.effect(Effect::ReplaceLedger(ledger.clone(), self.me.chain().clone()));
            self.tree.replace_ledger(ledger);
            self.mempool.skip_layers();
            self.links.seats().for_each(|seat| self.epoch.fetcher.stop_asking(seat));
            self.mempool.remove_outdated(self.me.chain().terms());
            self.close_epochs(out);
        }
    }
}
