//! Joins consensus to the store, the network and the API.
//!
//! Consensus has a thread of its own, which alone syncs the journal. Signatures of payments are checked on
//! worker threads, the archive is flushed on another, and the network and the API run on tokio.

mod arrive;
mod checker;
mod driver;
mod gauges;
mod handle;
mod host;
mod inbox;
mod machine;
mod metrics;
mod news;
mod supplier;

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub(crate) use handle::{Handle, Stopped};
pub use machine::Machine;
pub(crate) use news::News;
use permit_genesis::Genesis;
use permit_ledger::{Seat, SecretKey, Verifier};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::driver::{Driver, WallClock};
use self::host::NodeHost;
use crate::consensus::{Consensus, Identity, Settings};
use crate::net::{Mesh, Network, Roster};
use crate::store::{self, Archive, Files, IfLost, Store, StoreError};
use crate::{Home, NodeError, http};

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
    /// Where the program counts the log lines that it could not write. The node serves that as a metric.
    pub dropped_log_lines: Arc<std::sync::atomic::AtomicU64>,
}

/// A running node.
pub struct Node {
    handle: Handle,
    tasks: JoinSet<()>,
    /// Consensus first.
    threads: Vec<Thread>,
    /// Gets a message when one of those ends.
    ended: mpsc::Receiver<()>,
}

struct SignalOnDrop(mpsc::Sender<()>);

impl Drop for SignalOnDrop {
    fn drop(&mut self) {
        let _ = self.0.try_send(());
    }
}

type Thread = JoinHandle<Result<(), StoreError>>;

/// `ended` is told when the thread ends, be it by a panic.
fn spawn(
    name: &str,
    ended: &mpsc::Sender<()>,
    run: impl FnOnce() -> Result<(), StoreError> + Send + 'static,
) -> Result<Thread, NodeError> {
    let signal = SignalOnDrop(ended.clone());
    thread::Builder::new()
        .name(name.to_owned())
        .spawn(move || {
            let _signal = signal;
            run()
        })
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
    let mut settings = Settings::new(committee.size());
    settings.prunes = home.config().keep_blocks.is_some();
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
    roster.iter().map(|(peer, _)| slow(peer).map_or(options.link_delay, |(_, delay)| delay)).collect()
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
        let roster = Roster::new(home, &genesis, key.public())?;
        let mut me = identity(home, &genesis, key, &roster)?;
        let Store { journal, archive, restored } = open_store(home, &genesis, &me, options)?;
        me.settings.from_snapshot = starts_from_snapshot(options, &archive);
        let network = Network::new(&link_delays(options, me.seat, &roster));
        let network = network.map_err(|cause| NodeError::System { what: "a thread", cause })?;
        let handle = Handle::new(&genesis, &me, roster, network.clone(), archive)?;
        let (receiver, listen) = (handle.clone(), (!config.observer).then_some(config.listen));
        let receiver = Arc::new(move |arrival| receiver.arrive(arrival));
        let mesh = Mesh::new(&me, listen, handle.roster.clone(), network, receiver)?;
        let api = http::listen(config, handle.clone(), options.dropped_log_lines.clone())?;
        tracing::info!(
            "{} of {} (chain {}) at height {}: {}API on {}",
            handle.roster[me.seat].name,
            genesis.name(),
            genesis.chain().id(),
            restored.ledger.top().height(),
            listen.map(|address| format!("peers on {address}, ")).unwrap_or_default(),
            config.api,
        );

        let clock = WallClock::start();
        let (consensus, first_actions) = Consensus::start(me, restored, clock.now());
        let (suppliers, answers): (_, Vec<_>) = handle.roster.iter().map(|_| mpsc::channel(2)).unzip();
        let host = NodeHost::new(handle.clone(), journal, suppliers);
        let driver = Driver { node: handle.clone(), machine: wrap(consensus), host, clock };
        let (signal, ended) = mpsc::channel(1);
        let writer = handle.clone();
        let mut threads = vec![
            spawn("consensus", &signal, move || driver.run(first_actions))?,
            spawn("archive", &signal, move || {
                stand_back();
                writer.archive.flush_until_closed()
            })?,
        ];
        for worker in std::iter::repeat_n(handle.clone(), checker::workers()) {
            threads.push(spawn("checker", &signal, move || {
                worker.checker.work();
                Ok(())
            })?);
        }
        let mut tasks = JoinSet::new();
        tasks.spawn(mesh.run());
        tasks.spawn(api);
        for (peer, answers) in (0..).map(Seat).zip(answers) {
            tasks.spawn(supplier::serve(handle.clone(), peer, answers));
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
        let Self { handle, threads, .. } = self;
        let close = move || {
            handle.close();
            let mut joined = threads.into_iter().map(Thread::join);
            // Consensus may be waiting for the archive's writer, which must outlast it.
            let consensus = joined.next();
            handle.archive.close();
            let outcomes: Result<Vec<_>, _> = joined.chain(consensus).collect();
            let outcomes = outcomes.ok().filter(|_| !task_ended).ok_or(NodeError::Panicked)?;
            outcomes.into_iter().collect::<Result<(), _>>()?;
            // The last flush is made here, since on busy cores the writer's priority would drag it out.
            Ok(handle.archive.flush()?)
        };
        tokio::task::spawn_blocking(close).await.unwrap_or(Err(NodeError::Panicked))
    }
}
