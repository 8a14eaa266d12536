//! Joins consensus to the store, the network and the API.
//!
//! Consensus has a thread of its own, which alone syncs the journal. Signatures of payments are checked on
//! worker threads, the archive is flushed on another, and the network and the API run on tokio.

mod checker;
mod driver;
mod handle;
mod inbox;
mod metrics;
mod news;

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub(crate) use handle::{Handle, Stopped};
pub(crate) use news::News;
use permit_genesis::{FileError, Genesis};
use permit_ledger::Verifier;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::driver::{Clock, Driver};
use crate::consensus::{Action, Consensus, Event, Identity, Time};
use crate::net::{Mesh, MeshSettings, Network};
use crate::store::{self, Files, Store, StoreError};
use crate::{Home, NodeError, http};

/// What a node runs: [`Consensus`], or something wrapped around it.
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

fn identity(home: &Home, genesis: &Genesis) -> Result<Identity, NodeError> {
    let key = home.key()?;
    let seat = genesis.chain().committee().seat_of(&key.public());
    let seat =
        seat.ok_or_else(|| NodeError::NotAValidator { genesis: home.genesis_path(), key: key.public() })?;
    Ok(Identity { verifier: Verifier::new(genesis.chain().clone()), seat, key, delta: genesis.delta() })
}

fn mesh_settings(home: &Home, genesis: &Genesis) -> Result<MeshSettings, FileError> {
    let (config, path) = (home.config(), home.path().join("node.toml"));
    let mut plan = permit_genesis::Plan { accounts: Vec::new(), ..genesis.plan().clone() };
    for (name, endpoint) in &config.endpoints {
        let validator = plan.validators.iter_mut().find(|validator| validator.name == *name);
        let validator = validator
            .ok_or_else(|| FileError::new(&path, format!("the genesis has no validator \"{name}\"")))?;
        validator.endpoint = Some(endpoint.trim().to_owned());
    }
    let moved = plan.finish(&path)?;
    let validators = moved.validators().iter().map(|validator| {
        (validator.name.clone(), validator.endpoint.as_ref().and_then(|endpoint| endpoint.parse().ok()))
    });
    Ok(MeshSettings { listen: config.listen, validators: validators.collect() })
}

impl Node {
    /// Opens the store and the ports, and starts the validator of `home`. `wrap` is the identity function for
    /// a correct one. It must be called on a tokio runtime, and blocks while the store is read.
    pub fn start<M: Machine>(
        home: &Home,
        options: &Options,
        wrap: impl FnOnce(Consensus) -> M,
    ) -> Result<Self, NodeError> {
        let genesis = home.genesis()?;
        let me = identity(home, &genesis)?;
        let settings = mesh_settings(home, &genesis)?;
        let Store { journal, archive, restored } =
            store::open(Files::open(&home.data_path())?, &genesis, home.config().index)?;
        let handle = Handle::new(&genesis, &me, archive)?;
        let network = Network::new(genesis.validators().len(), options.link_delay);
        let receiver = handle.clone();
        let mesh =
            Mesh::listen(&me, settings, network.clone(), Arc::new(move |arrival| receiver.arrive(arrival)))?;
        let api = http::listen(home.config(), handle.clone())?;
        tracing::info!(
            "{} of {} (chain {}) at height {}: peers on {}, API on {}",
            genesis.validator_name(me.seat),
            genesis.name(),
            genesis.chain().id(),
            restored.ledger.top().height(),
            home.config().listen,
            home.config().api,
        );

        let clock = Clock::start();
        let (consensus, first_actions) = Consensus::start(me, restored, clock.now());
        let (machine, driver) = (wrap(consensus), Driver::new(handle.clone(), journal, network, clock));
        let (signal, ended) = mpsc::channel(1);
        let (consensus_ended, writer_ended, writer) =
            (SignalOnDrop(signal.clone()), SignalOnDrop(signal), handle.clone());
        let threads = [
            spawn("consensus", move || (driver.run(machine, first_actions), consensus_ended).0)?,
            spawn("archive", move || (writer.archive.flush_until_closed(), writer_ended).0)?,
        ];
        for _ in 0..checker::workers() {
            let worker = handle.clone();
            spawn("checker", move || worker.checker.work())?;
        }
        let mut tasks = JoinSet::new();
        tasks.spawn(mesh.run());
        tasks.spawn(api);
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
