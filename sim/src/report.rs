//! What runs come to.

use std::fmt;

use serde::Serialize;

use super::{Counts, Violation};

/// The failures that a summary names. It counts them all.
const FAILURES_LISTED_MAX: usize = 20;

/// One seed's run.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Run {
    /// What ended it early.
    pub failure: Option<Failure>,
    /// What it reached.
    pub counts: Counts,
    /// Its story, if that was asked for.
    pub trace: Vec<String>,
}

/// A run that broke a property.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Failure {
    /// It plays the run again.
    pub seed: u64,
    /// The committee's size.
    pub validators: usize,
    /// What broke.
    #[serde(flatten)]
    pub violation: Violation,
}

/// Many runs.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Summary {
    /// How many.
    pub runs: u64,
    /// Those in which something happened that must not.
    pub violations: u64,
    /// Those in which something did not happen that must.
    pub stalls: u64,
    /// What they reached, together.
    #[serde(flatten)]
    pub counts: Counts,
    /// The first few that failed.
    pub failures: Vec<Failure>,
}

impl Summary {
    /// Counts a run.
    pub fn add(&mut self, run: Run) {
        self.runs += 1;
        self.counts += run.counts;
        let Some(failure) = run.failure else { return };
        if failure.violation.property.is_progress() {
            self.stalls += 1;
        } else {
            self.violations += 1;
        }
        if self.failures.len() < FAILURES_LISTED_MAX {
            self.failures.push(failure);
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "seed {} (n = {}): {}", self.seed, self.validators, self.violation)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.failures.iter().try_for_each(|failure| writeln!(f, "{failure}"))?;
        let Counts {
            rounds,
            payments,
            merges,
            freezes,
            releases,
            thaws,
            handovers,
            crashes,
            rejoins,
            snapshots,
            early_blocks,
            compact_blocks,
            passed_over,
        } = self.counts;
        writeln!(f, "runs: {}, violations: {}, stalls: {}", self.runs, self.violations, self.stalls)?;
        write!(
            f,
            "rounds: {rounds}, payments: {payments}, merges: {merges}, freezes: {freezes}, \
             releases: {releases}, thaws: {thaws}, handovers: {handovers}, crashes: {crashes}, rejoins: {rejoins}, snapshots: {snapshots}, \
             early blocks: {early_blocks}, compact blocks: {compact_blocks}, slow leaders passed over: {passed_over}"
        )
    }
}
