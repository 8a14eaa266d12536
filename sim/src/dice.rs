//! The only source of chance in a run.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::DELTA;

/// The parts of a run. Each draws from a stream of its own, so a change in one leaves the others' luck alone.
pub(super) enum Stream {
    Scenario,
    Network,
    Faults,
    Clients,
    Adversary,
    Amendments,
}

pub(super) struct Dice(ChaCha8Rng);

impl Dice {
    pub(super) fn new(seed: u64, stream: Stream) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(stream as u64);
        Self(rng)
    }

    pub(super) fn percent(&mut self, chance: u32) -> bool {
        self.0.random_ratio(chance, 100)
    }

    pub(super) fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound as u64) as usize
    }

    /// One of `choices`, which must not be empty.
    pub(super) fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub(super) fn pick<T>(&mut self, choices: impl IntoIterator<Item = T>) -> Option<T> {
        let mut choices: Vec<T> = choices.into_iter().collect();
        (!choices.is_empty()).then(|| choices.swap_remove(self.below(choices.len())))
    }

    pub(super) fn shuffled<T>(&mut self, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut items: Vec<T> = items.into_iter().collect();
        (1..items.len()).rev().for_each(|last| items.swap(last, self.below(last + 1)));
        items
    }

    /// A span from a microsecond up to `longest`.
    pub(super) fn span(&mut self, longest: Duration) -> Duration {
        Duration::from_micros(self.0.random_range(1..=longest.as_micros() as u64))
    }

    /// A span of up to so many Δ.
    pub(super) fn deltas(&mut self, most: u32) -> Duration {
        self.span(DELTA * most)
    }
}
