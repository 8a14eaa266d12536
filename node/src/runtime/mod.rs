//! Joins consensus to the store, the network and the API.
//!
//! Consensus has a thread of its own, which alone syncs the journal. Signatures of payments are checked on
//! worker threads, the archive is flushed on another, and the network and the API run on tokio.

mod arrive;
mod checker;
mod driver;
mod handle;
mod host;
mod inbox;
mod loader;
mod metrics;
mod news;
mod relay;
mod supplier;

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub(crate) use handle::{Handle, Stopped};
pub(crate) use news::News;
use permit_genesis::Genesis;
use permit_ledger::{Seat, SecretKey, Verifier};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::driver::{Clock, Driver};
use self::host::NodeHost;
use self::loader::Loader;
use crate::consensus::{Action, Consensus, Event, Identity, Time};
use crate::net::{Mesh, Network, Roster};
use crate::store::{self, Files, Store, StoreError};
use crate::{Home, NodeError, http};

/// What a node runs: [`Consensus`], or something wrapped around it.
#[doc(hidden)]
pub trait Machine: Send + 'static {
    /// See [`Consensus::handle`].
    fn handle(&mut self, event: Event, now: Time) -> Vec<Action>;

    /// See [`Consensus::deadline`].
    fn deadline(&self) -> Time;

    /// What the API shows.
    fn consensus(&self) -> &Consensus;
}

impl Machine for Consensus {
    fn handle(&mut self, event: Event, now: Time) -> Vec<Action> {
        Consensus::handle(self, event, now)
    }

    fn deadline(&self) -> Time {
        Consensus::deadline(self)
    }

    fn consensus(&self) -> &Consensus {
        self
    }
}

/// How to run a node, beyond its settings.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Holds back every message to a peer for this long, to try a wide-area network on one machine.
    pub link_delay: Duration,
    /// The journal is lost: the validator follows without signing until that is safe again.
    pub rejoin: bool,
    /// Takes the newest snapshot that `f + 1` validators attest, in place of the blocks under it.
    pub from_snapshot: bool,
}

/// A running node.
pub struct Node {
    handle: Handle,
    tasks: JoinSet<()>,
    /// Consensus, then the archive's writer.
    threads: [JoinHandle<Result<(), StoreError>>; 2],
    /// Gets a message when one of those ends.
    ended: mpsc::Receiver<()>,
}

struct SignalOnDrop(mpsc::Sender<()>);

impl Drop for SignalOnDrop {
    fn drop(&mut self) {
        let _ = self.0.try_send(());
    }
}

fn spawn<T: Send + 'static>(
    name: &str,
    run: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, NodeError> {
    thread::Builder::new()
        .name(name.to_owned())
        .spawn(run)
        .map_err(|cause| NodeError::System { what: "a thread", cause })
}

/// Lowers this thread's priority, so that on busy cores a flush is spread out rather than felt in the rounds.
fn stand_back() {
    // Elsewhere it would apply to the whole process.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(11);
}

fn identity(home: &Home, genesis: &Genesis, key: SecretKey, roster: &Roster) -> Result<Identity, NodeError> {
    let committee = genesis.chain().committee();
    let seat =
        committee.seat_of(&key.public()).or(home.config().observer.then_some(Seat(committee.size() as u8)));
    let seat =
        seat.ok_or_else(|| NodeError::NotAValidator { genesis: home.genesis_path(), key: key.public() })?;
    let (verifier, observers) =
        (Verifier::with_tables(genesis.chain().clone()), roster.len() - committee.size());
    Ok(Identity { verifier, seat, key, delta: genesis.delta(), observers })
}

fn open_store(home: &Home, genesis: &Genesis, options: &Options) -> Result<Store, NodeError> {
    let (config, committee) = (home.config(), genesis.chain().committee());
    if options.rejoin && !config.observer && committee.faulty() == 0 {
        return Err(NodeError::TooFewToRejoin(committee.size()));
    }
    // An observer signs nothing, so it has nothing to lose with its journal.
    let rejoin = options.rejoin || config.observer;
    let files = if rejoin { Files::create(&home.data_path()) } else { Files::open(&home.data_path()) };
    let settings =
        store::Settings { index: config.index, keep_blocks: config.keep_blocks.map(u64::from), rejoin };
    Ok(store::open(files?, genesis, settings)?)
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
        let roster = Roster::new(home, &genesis, key.public())?;
        let me = identity(home, &genesis, key, &roster)?;
        let Store { journal, archive, restored } = open_store(home, &genesis, options)?;
        let network = Network::new(roster.len(), options.link_delay);
        let network = network.map_err(|cause| NodeError::System { what: "a thread", cause })?;
        let (handle, feeds) = Handle::new(&genesis, &me, roster, network.clone(), archive)?;
        handle.news.set_loading(options.from_snapshot);
        let (receiver, listen) = (handle.clone(), (!config.observer).then_some(config.listen));
        let receiver = Arc::new(move |arrival| receiver.arrive(arrival));
        let mesh = Mesh::new(&me, listen, handle.roster.clone(), network, receiver)?;
        let api = http::listen(config, handle.clone())?;
        tracing::info!(
            "{} of {} (chain {}) at height {}: {}API on {}",
            handle.roster[me.seat].name,
            genesis.name(),
            genesis.chain().id(),
            restored.ledger.top().height(),
            listen.map(|address| format!("peers on {address}, ")).unwrap_or_default(),
            config.api,
        );

        let (clock, signer) = (Clock::start(), Arc::new(me.clone()));
        let (consensus, first_actions) = Consensus::start(me, restored, clock.now());
        let host = NodeHost::new(handle.clone(), journal);
        let driver = Driver { node: handle.clone(), machine: wrap(consensus), host, clock };
        let (signal, ended) = mpsc::channel(1);
        let (consensus_ended, writer_ended, writer) =
            (SignalOnDrop(signal.clone()), SignalOnDrop(signal), handle.clone());
        let threads = [
            spawn("consensus", move || (driver.run(first_actions), consensus_ended).0)?,
            spawn("archive", move || {
                stand_back();
                (writer.archive.flush_until_closed(), writer_ended).0
            })?,
        ];
        for _ in 0..checker::workers() {
            let worker = handle.clone();
            spawn("checker", move || worker.checker.work())?;
        }
        let mut tasks = JoinSet::new();
        tasks.spawn(mesh.run());
        tasks.spawn(api);
        let may_leap = options.from_snapshot || config.keep_blocks.is_some();
        tasks.spawn(Loader::new(handle.clone(), feeds.supplies, may_leap).run());
        for (peer, requests) in (0..).map(Seat).zip(feeds.requests) {
            tasks.spawn(supplier::serve(handle.clone(), signer.clone(), peer, requests));
        }
        Ok(Self { handle, tasks, threads, ended })
    }

    /// Runs until `stop` is ready or the store fails, and then closes everything.
    pub async fn run_until(mut self, stop: impl Future<Output = ()>) -> Result<(), NodeError> {
        let task_ended = tokio::select! {
            () = stop => false,
            _ = self.ended.recv() => false,
            _ = self.tasks.join_next() => true,
        };
        self.tasks.shutdown().await;
        let Self { handle, threads: [consensus, writer], .. } = self;
        let close = move || {
            handle.close();
            let consensus = consensus.join();
            handle.archive.close();
            match (writer.join(), consensus) {
                (Ok(written), Ok(ran)) if !task_ended => Ok(written.and(ran)?),
                _ => Err(NodeError::Panicked),
            }
        };
        tokio::task::spawn_blocking(close).await.unwrap_or(Err(NodeError::Panicked))
    }
}
