//! Runs consensus against the real store and network. It knows nothing of the API, which gets a [`Submitter`] to
//! write through, [`Views`] to read, an [`EventBus`] and the [`Metrics`].
//!
//! Consensus has a thread of its own, which alone syncs the journal. Signatures of payments are checked on
//! worker threads, the archive is flushed on another, and the network and the API run on tokio.

mod arrive;
mod checker;
mod clock;
mod driver;
mod events;
mod gauges;
mod host;
mod inbox;
mod machine;
mod metrics;
mod participation;
mod submit;
mod supplier;
mod view;
mod workers;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub(crate) use events::{EventBus, Update};
pub use machine::Machine;
pub(crate) use metrics::Metrics;
pub(crate) use submit::Submitter;
use tokio::sync::{mpsc, watch};
pub(crate) use view::{Detail, Unordered, View, Views};
pub(crate) use workers::Workers;

use self::checker::Checker;
use self::clock::Clock;
use self::driver::Driver;
use self::gauges::Gauges;
use self::host::{NodeHost, Outputs};
use self::inbox::Inbox;
use self::participation::Participation;
use crate::NodeError;
use crate::consensus::{Consensus, Identity, Restored};
use crate::limits::SEATS_MAX;
use crate::net::{Committees, Network, Receiver, Roster};
use crate::store::{Archive, Journal, StoreError};

/// The node is stopping.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stopped;

/// The ways to the consensus thread. Clones share them.
#[derive(Clone)]
struct Inputs {
    inbox: Arc<Inbox>,
    checker: Arc<Checker>,
    gauges: Arc<Gauges>,
}

/// The queues around consensus. They take input before it [starts](Self::start).
pub(crate) struct Runtime {
    inputs: Inputs,
    archive: Arc<Archive>,
    committees: watch::Sender<Committees>,
    pub(crate) events: Arc<EventBus>,
    pub(crate) metrics: Arc<Metrics>,
}

/// Lowers this thread's priority, so that on busy cores a flush is spread out rather than felt in the rounds.
fn stand_back() {
    // Elsewhere it would apply to the whole process.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(11);
}

impl Runtime {
    pub(crate) fn new(
        me: &Identity,
        archive: Arc<Archive>,
        dropped_log_lines: Arc<AtomicU64>,
    ) -> Result<Self, StoreError> {
        let rounds = archive.equivocated_rounds()?.into_iter();
        let equivocators = rounds.filter_map(|round| host::leader_key(me.verifier.chain(), round));
        let metrics = Arc::new(Metrics::new(equivocators, dropped_log_lines));
        let committees = watch::Sender::new(Committees { verifier: me.verifier.clone(), next: None });
        let (checker, gauges) = (Arc::new(Checker::new(committees.subscribe())), Arc::new(Gauges::new()));
        let inputs = Inputs { inbox: Arc::default(), checker, gauges };
        Ok(Self { inputs, archive, committees, events: Arc::new(EventBus::new()), metrics })
    }

    /// Follows consensus from epoch to epoch.
    pub(crate) fn committees(&self) -> watch::Receiver<Committees> {
        self.committees.subscribe()
    }

    /// Takes what comes from peers.
    pub(crate) fn receiver(&self) -> Receiver {
        let inputs = self.inputs.clone();
        Arc::new(move |arrival| inputs.arrive(arrival))
    }

    pub(crate) fn submitter(&self) -> Submitter {
        Submitter::new(self.inputs.clone(), self.metrics.clone())
    }

    /// With the task that serves them.
    pub(crate) fn views(&self) -> (Views, impl Future<Output = ()> + use<>) {
        Views::new(self.inputs.inbox.clone())
    }

    pub(crate) fn start<M: Machine>(
        &self,
        me: Identity,
        (journal, restored): (Journal, Restored),
        (network, roster): (Network, Arc<Roster>),
        wrap: impl FnOnce(Consensus) -> M,
    ) -> Result<Workers, NodeError> {
        let mut workers = Workers::new();
        let (supplier, answers) = mpsc::channel(2 * SEATS_MAX);
        workers.task(supplier::serve(self.archive.clone(), network.clone(), answers));
        let (archive, events, metrics) = (self.archive.clone(), self.events.clone(), self.metrics.clone());
        let committees = self.committees.clone();
        let outputs = Outputs { archive, network, roster, committees, supplier, events, metrics };
        let (clock, participation) = (Clock::start(), Participation::default());
        let (consensus, first_actions) = Consensus::start(me, restored, clock.now());
        let driver = Driver {
            inputs: self.inputs.clone(),
            machine: wrap(consensus),
            host: NodeHost::new(outputs, journal),
            events: self.events.clone(),
            participation,
            clock,
        };
        workers.thread("consensus", move || driver.run(first_actions))?;
        let archive = self.archive.clone();
        workers.thread("archive", move || {
            stand_back();
            archive.flush_until_closed()
        })?;
        for checker in std::iter::repeat_n(self.inputs.checker.clone(), checker::workers()) {
            workers.thread("checker", move || {
                checker.work();
                Ok(())
            })?;
        }
        Ok(workers)
    }

    /// Ends the threads, and writes what the archive still holds. It blocks.
    pub(crate) fn close(self, workers: Workers) -> Result<(), NodeError> {
        self.inputs.inbox.close();
        self.inputs.checker.close();
        // Consensus may be waiting for the archive's writer, which must outlast it.
        workers.join(|| self.archive.close())?;
        // The last flush is made here, since on busy cores the writer's priority would drag it out.
        Ok(self.archive.flush()?)
    }
}
