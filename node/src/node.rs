//! Puts a node together from its home: the store, the runtime around consensus, the mesh and the API.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use permit_genesis::Genesis;
use permit_ledger::{Seat, SecretKey, Verifier};
use tokio::sync::watch;

use crate::consensus::{Consensus, Identity, Settings, Voting};
use crate::net::{Listing, Mesh, Network, Roster};
use crate::runtime::{Machine, Runtime, Workers};
use crate::store::{self, Archive, Files, IfLost, Store};
use crate::{Home, NodeError, Reloader, http};

/// How to run a node, beyond its settings.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Holds back every message to a peer for this long, to try a wide-area network on one machine.
    pub link_delay: Duration,
    /// The links to and from this validator take this long in place of that.
    pub slow_links: Option<(Seat, Duration)>,
    /// The journal is lost: the validator follows without signing until that is safe again.
    pub rejoin: bool,
    /// Takes the newest snapshot that `f + 1` validators attest, in place of the blocks under it. An archive that
    /// has blocks does not, since it would lose them.
    pub from_snapshot: bool,
    /// The URL of a faucet to offer, in place of the one in the settings.
    pub faucet: Option<String>,
    /// Where the program counts the log lines that it could not write. The node serves that as a metric.
    pub dropped_log_lines: Arc<AtomicU64>,
}

/// A running node.
pub struct Node {
    runtime: Runtime,
    workers: Workers,
    reloader: Reloader,
}

fn identity(home: &Home, genesis: &Genesis, key: SecretKey, roster: &Roster) -> Result<Identity, NodeError> {
    let committee = genesis.chain().committee();
    let seat =
        committee.seat_of(&key.public()).or(home.config().observer.then_some(Seat(committee.size() as u8)));
    let seat =
        seat.ok_or_else(|| NodeError::NotAValidator { genesis: home.genesis_path(), key: key.public() })?;
    let (verifier, observers) =
        (Verifier::with_tables(genesis.chain().clone()), roster.len() - committee.size());
    let mut settings = Settings::new(committee.size());
    settings.prunes = home.config().keep_blocks.is_some();
    if let Some(is_on) = home.config().broadcast_votes {
        settings.voting = if is_on { Voting::AllToAll } else { Voting::ToLeader };
    }
    Ok(Identity { verifier, seat, key, delta: genesis.delta(), observers, settings })
}

/// An archive loads no snapshot once it has blocks to lose.
fn starts_from_snapshot(options: &Options, archive: &Archive) -> bool {
    let would_lose = !archive.prunes() && archive.has_layers();
    if options.from_snapshot && would_lose {
        tracing::warn!(
            "loading no snapshot, which would delete this archive's blocks; to load one, move ledger.redb away"
        );
    }
    options.from_snapshot && !would_lose
}

fn link_delays(options: &Options, me: Seat, roster: &Roster) -> Vec<Duration> {
    let slow = |peer| options.slow_links.filter(|(slow, _)| [me, peer].contains(slow));
    (0..)
        .map(Seat)
        .take(roster.len())
        .map(|peer| slow(peer).map_or(options.link_delay, |(_, delay)| delay))
        .collect()
}

fn open_store(home: &Home, genesis: &Genesis, me: &Identity, options: &Options) -> Result<Store, NodeError> {
    let (config, committee) = (home.config(), genesis.chain().committee());
    let (files, if_lost) = match options.rejoin {
        _ if config.observer => (Files::create(&home.data_path()), IfLost::StartAfresh),
        true if committee.faulty() == 0 => return Err(NodeError::TooFewToRejoin(committee.size())),
        true => (Files::create(&home.data_path()), IfLost::Rejoin),
        false => (Files::open(&home.data_path()), IfLost::Refuse),
    };
    let settings =
        store::Settings { index: config.index, keep_blocks: config.keep_blocks.map(u64::from), if_lost };
    Ok(store::open(files?, genesis, &me.key.public(), settings)?)
}

impl Node {
    /// Opens the store and the ports, and starts the node of `home`. It must be called on a tokio runtime, and
    /// blocks while the store is read.
    pub fn start(home: &Home, options: &Options) -> Result<Self, NodeError> {
        Self::start_wrapped(home, options, |consensus| consensus)
    }

    /// The same, with something wrapped around consensus.
    #[doc(hidden)]
    pub fn start_wrapped<M: Machine>(
        home: &Home,
        options: &Options,
        wrap: impl FnOnce(Consensus) -> M,
    ) -> Result<Self, NodeError> {
        let (genesis, key, config) = (home.genesis()?, home.key()?, home.config());
        let listings = Listing::all(home, genesis.validators(), config.observer.then_some(key.public()))?;
        let roster = Arc::new(Roster::new(&genesis, &listings, config.observer));
        let mut me = identity(home, &genesis, key, &roster)?;
        let Store { journal, archive, restored } = open_store(home, &genesis, &me, options)?;
        me.settings.from_snapshot = starts_from_snapshot(options, &archive);
        let network = Network::new(&link_delays(options, me.seat, &roster));
        let network = network.map_err(|cause| NodeError::System { what: "a thread", cause })?;
        let archive = Arc::new(archive);
        let runtime = Runtime::new(&me, archive.clone(), options.dropped_log_lines.clone())?;
        let listen = (!config.observer).then_some(config.listen);
        let mesh = Mesh::new(&me, listen, roster.clone(), network.clone(), runtime.receiver())?;
        let ((views, serve_views), store) =
            (runtime.views(), http::StoreReader::new(archive, me.verifier.clone()));
        let monitor =
            http::Monitor::new(genesis.name(), &me, roster.clone(), store.clone(), runtime.metrics.clone());
        let (submitter, events) = (runtime.submitter(), runtime.events.clone());
        let genesis = Arc::new(genesis);
        let backend = http::Backend { genesis: genesis.clone(), store, views, submitter, events, monitor };
        let routes = http::Routes::new(backend, options.faucet.clone());
        let reloader = Reloader {
            home: home.clone(),
            key: me.key.public(),
            validators: genesis.validators().to_vec(),
            listings: watch::Sender::new(listings),
            policy: watch::Sender::new(http::Policy::new(home, &routes)?),
            routes,
        };
        let api = http::listen(config, reloader.policy.subscribe())?;
        tracing::info!(
            "{} of {} (chain {}) at height {}: {}API on {}{}",
            roster[me.seat].name(),
            genesis.name(),
            genesis.chain().id(),
            restored.ledger.top().height(),
            listen.map(|address| format!("peers on {address}, ")).unwrap_or_default(),
            config.api,
            config.api_tls.map(|address| format!(", with TLS on {address}")).unwrap_or_default(),
        );

        let mut workers = runtime.start(me, (journal, restored), (network, roster), wrap)?;
        workers.task(mesh.run(reloader.listings.subscribe()));
        workers.task(serve_views);
        workers.task(api);
        Ok(Self { runtime, workers, reloader })
    }

    /// What reloads its settings, while it [runs](Self::run_until).
    pub fn reloader(&self) -> Reloader {
        self.reloader.clone()
    }

    /// Runs until `stop` is ready or the store fails, and then closes everything.
    pub async fn run_until(mut self, stop: impl Future<Output = ()>) -> Result<(), NodeError> {
        self.workers.run_until(stop).await;
        drop(self.reloader);
        let close = move || self.runtime.close(self.workers);
        tokio::task::spawn_blocking(close).await.unwrap_or(Err(NodeError::Panicked))
    }
}
