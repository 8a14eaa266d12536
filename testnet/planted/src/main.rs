//! `planted JUDGE VALIDATORS A B` prints the first seed in `A..B` that fails, and nothing if none does.
//!
//! The judge is `checker`, which runs without the model, or `model`, which counts no failure but the model's own.

use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use permit_sim::{Failure, Options, Property};

const USAGE: &str = "usage: planted checker|model VALIDATORS A B";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [judge, validators, first, end] = &arguments[..] else { return Err(USAGE.into()) };
    let options = Options { validators: Some(validators.parse()?), trace: false };
    let judge: fn(u64, Options) -> Option<Failure> = match judge.as_str() {
        "checker" => |seed, options| permit_sim::run_without_model(seed, options).failure,
        "model" => |seed, options| {
            permit_sim::run(seed, options)
                .failure
                .filter(|failure| failure.violation.property == Property::Model)
        },
        _ => return Err(USAGE.into()),
    };

    // Seeds are handed out in order, and each is played to its end, so the lowest failure is the same on any machine.
    let (next, end) = (AtomicU64::new(first.parse()?), AtomicU64::new(end.parse()?));
    let search = || {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let found = seeds
            .take_while(|seed| *seed < end.load(Ordering::Relaxed))
            .find_map(|seed| judge(seed, options))?;
        end.fetch_min(found.seed, Ordering::Relaxed);
        Some(found)
    };
    let cores = thread::available_parallelism()?.get();
    let found = thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(search)).collect();
        let failures =
            workers.into_iter().filter_map(|worker| worker.join().expect("a run catches its own panics"));
        failures.min_by_key(|failure| failure.seed)
    });
    if let Some(failure) = found {
        println!("{failure}");
    }
    Ok(())
}
