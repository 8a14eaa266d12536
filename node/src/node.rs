//! Puts a node together from its home: the store, the runtime around consensus, the mesh and the API.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use permit_ledger::Seat;
use tokio::sync::watch;

use crate::consensus::{Consensus, Identity, Settings, Voting};
use crate::net::{Directory, Mesh, Network, Roster};
use crate::runtime::{Machine, Runtime, Workers};
use crate::store::{self, Archive, Files, IfLost, Store};
use crate::{Config, Home, NodeError, Reloader, http};

/// How to run a node, beyond its settings.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Holds back every message to a peer for this long, to try a wide-area network on one machine.
    pub link_delay: Duration,
    /// The links to and from this validator of the genesis take this long in place of that.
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

fn settings(config: &Config) -> Settings {
    let voting = config.broadcast_votes.map(|is_on| if is_on { Voting::AllToAll } else { Voting::ToLeader });
    Settings { voting, prunes: config.keep_blocks.is_some(), ..Settings::default() }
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

fn network(options: &Options, Directory { genesis, me, .. }: &Directory) -> Result<Network, NodeError> {
    let slow =
        options.slow_links.and_then(|(seat, delay)| Some((*genesis.chain().committee().key(seat)?, delay)));
    let delay = slow.filter(|(key, _)| key == me).map_or(options.link_delay, |(_, delay)| delay);
    Network::new(delay, slow).map_err(|cause| NodeError::System { what: "a thread", cause })
}

fn open_store(home: &Home, directory: &Directory, options: &Options) -> Result<Store, NodeError> {
    let (config, Directory { genesis, me, .. }) = (home.config(), directory);
    let (chain, committee) = (genesis.chain(), genesis.chain().committee());
    let knows_genesis_only =
        directory.has_had_seat(chain) && directory.unknown_names(config, chain).is_empty();
    let (files, if_lost) = match options.rejoin {
        _ if config.observer => (Files::create(&home.data_path()), IfLost::StartAfresh),
        true if committee.faulty() == 0 && knows_genesis_only => {
            return Err(NodeError::TooFewToRejoin(committee.size()));
        }
        true => (Files::create(&home.data_path()), IfLost::Rejoin),
        false => (Files::open(&home.data_path()), IfLost::Refuse),
    };
    let settings =
        store::Settings { index: config.index, keep_blocks: config.keep_blocks.map(u64::from), if_lost };
    let opened = store::open(files?, genesis, me, settings);
    let noted = store::note_migration(&home.data_path());
    Ok(opened.and_then(|store| noted.map(|()| store))?)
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
        let (genesis, key, config) = (Arc::new(home.genesis()?), home.key()?, home.config());
        let backend = config.choose_signature_backend();
        tracing::info!("checking signatures with {backend}");
        let directory =
            Directory { genesis: genesis.clone(), me: key.public(), expects_seat: home.expects_seat() };
        let Store { journal, archive, restored, verifier } = open_store(home, &directory, options)?;
        let is_rejoining = restored.durable.as_ref().is_some_and(|durable| durable.is_rejoining);
        directory.check(home, verifier.chain(), is_rejoining)?;
        if !config.observer && !is_rejoining && !directory.has_had_seat(verifier.chain()) {
            return Err(NodeError::NotAValidator { genesis: home.genesis_path(), key: directory.me });
        }
        let settings =
            Settings { from_snapshot: starts_from_snapshot(options, &archive), ..settings(config) };
        let me = Identity::new(verifier, key, genesis.delta(), settings);
        let (network, archive, roster) =
            (network(options, &directory)?, Arc::new(archive), Arc::new(Roster::default()));
        let runtime = Runtime::new(&me, archive.clone(), options.dropped_log_lines.clone())?;
        let settings = watch::Sender::new(config.clone());
        let sources = (settings.subscribe(), runtime.committees());
        let mesh = Mesh::new(
            &me.key,
            directory.clone(),
            sources,
            roster.clone(),
            network.clone(),
            runtime.receiver(),
        )?;
        let ((views, serve_views), store) =
            (runtime.views(), http::StoreReader::new(archive, genesis.clone(), runtime.committees()));
        let monitor =
            http::Monitor::new(directory.me, roster.clone(), store.clone(), runtime.metrics.clone());
        let (submitter, events) = (runtime.submitter(), runtime.events.clone());
        let routes = http::Routes::new(
            http::Backend { store, views, submitter, events, monitor },
            options.faucet.clone(),
        );
        let reloader = Reloader {
            home: home.clone(),
            directory,
            committees: runtime.committees(),
            was_rejoining: is_rejoining,
            settings,
            policy: watch::Sender::new(http::Policy::new(home, &routes)?),
            routes,
        };
        let api = http::listen(config, reloader.policy.subscribe())?;
        tracing::info!(
            "{} of {} (chain {}) at height {}: {}API on {}{}",
            roster.name(&me.key.public()),
            genesis.name(),
            genesis.chain().id(),
            restored.ledger.top().height(),
            if mesh.listens() { format!("peers on {}, ", config.listen) } else { String::new() },
            config.api,
            config.api_tls.map(|address| format!(", with TLS on {address}")).unwrap_or_default(),
        );

        let mut workers = runtime.start(me, (journal, restored), (network, roster), wrap)?;
        workers.task(mesh.run());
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
