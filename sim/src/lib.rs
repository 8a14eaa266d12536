//! The simulator: the production consensus, pool and ledger on a virtual clock, network and disk.
//!
//! One seed gives one run, byte for byte. A [`Cluster`] holds the validators and checks every step that they
//! take. [`run`] drives one with a storm, an adversary and clients that are all drawn from the seed; a test
//! can drive one by hand.
//!
//! This crate serves the `permit` program and the tests. Its items may change in any release.

mod adversary;
mod cast;
mod check;
mod clients;
mod cluster;
mod dice;
mod disk;
mod model;
mod network;
mod node;
mod phases;
mod report;
mod scenario;
mod trace;
mod world;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::sync_channel;
use std::thread::available_parallelism;

pub use cast::{Cast, Change, DELTA, Payer, Program};
pub use check::{Checker, Counts, Property, Transcript, Violation};
pub use cluster::Cluster;
pub use disk::Disk;
pub use node::Output;
pub use report::{Failure, Run, Summary};
pub use scenario::{Scenario, Tactic};

/// What a seed does not decide.
#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    /// The committee's size, from 1 to 100. Without one, the seed picks 1, 4, 5, 6, 7 or 10.
    pub validators: Option<usize>,
    /// Whether to tell the run, step by step.
    pub trace: bool,
}

/// Plays seeds on every core, and gives their runs in order.
pub fn run_all(seeds: Range<u64>, options: Options) -> impl Iterator<Item = Run> {
    // A trace is large, and somebody is reading it.
    let (workers, ahead) =
        if options.trace { (1, 1) } else { (available_parallelism().map_or(1, usize::from), 64) };
    let start = |first: usize| {
        let ((sender, runs), mut own) = (sync_channel(ahead), seeds.clone().skip(first).step_by(workers));
        std::thread::spawn(move || own.all(|seed| sender.send(run(seed, options)).is_ok()));
        runs
    };
    let queues: Vec<_> = (0..workers).map(start).collect();
    seeds
        .zip((0..workers).cycle())
        .map(move |(_, worker)| queues[worker].recv().expect("a run catches its own panics"))
}

/// Plays one seed to its end, or to its first failure.
pub fn run(seed: u64, options: Options) -> Run {
    play(seed, options, |_| {})
}

/// The same, without holding the nodes to the proof's model. That would find most bugs before the checker could.
pub fn run_without_model(seed: u64, options: Options) -> Run {
    play(seed, options, Cluster::drop_model)
}

fn play(seed: u64, options: Options, prepare: fn(&mut Cluster)) -> Run {
    let mut world = world::World::new(Scenario::new(seed, options.validators), options.trace);
    prepare(&mut world.cluster);
    let outcome = catch_unwind(AssertUnwindSafe(|| world.play())).unwrap_or_else(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Property::NoPanic.broken(text.unwrap_or("a panic without a message")))
    });
    let validators = world.scenario.validators;
    Run {
        failure: outcome.err().map(|violation| Failure { seed, validators, violation }),
        counts: world.cluster.checker().counts(),
        trace: world.cluster.take_trace(),
    }
}
