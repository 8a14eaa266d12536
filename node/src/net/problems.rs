//! What is wrong with one member of the mesh, and how far away it is, for the log and the status.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A problem that goes on is logged this often.
const WARN_INTERVAL: Duration = Duration::from_secs(60);
/// The different warnings about one subject in that time.
const WARNINGS_MAX: usize = 4;
/// Two copies are reported for this long after the last sign of them.
const DUPLICATE_HOLD: Duration = Duration::from_secs(25);

/// Keeps a warning from filling the log.
#[derive(Default)]
pub(super) struct Throttle(Vec<(Instant, String)>);

impl Throttle {
    pub(super) fn allows(&mut self, warning: &str) -> bool {
        self.0.retain(|(at, _)| at.elapsed() < WARN_INTERVAL);
        let is_due = self.0.len() < WARNINGS_MAX && self.0.iter().all(|(_, given)| given != warning);
        if is_due {
            self.0.push((Instant::now(), warning.to_owned()));
        }
        is_due
    }
}

#[derive(Default)]
pub(crate) struct PeerProblems(Mutex<Recorded>);

#[derive(Default)]
struct Recorded {
    last_failure: Option<String>,
    has_hung_up: bool,
    round_trip: Option<Duration>,
    duplicate: Option<(Instant, String)>,
    duplicate_signs: u64,
    duplicate_warnings: Throttle,
}

impl PeerProblems {
    fn recorded(&self) -> MutexGuard<'_, Recorded> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Why the last link ended, or the last attempt at one failed.
    pub(crate) fn last_failure(&self) -> Option<String> {
        self.recorded().last_failure.clone()
    }

    pub(super) fn failed(&self, cause: &str) {
        self.recorded().last_failure = Some(cause.to_owned());
    }

    /// Whether it has turned this node away since their last link.
    pub(crate) fn has_hung_up(&self) -> bool {
        self.recorded().has_hung_up
    }

    pub(super) fn hung_up(&self) {
        self.recorded().has_hung_up = true;
    }

    /// That of the last link.
    pub(crate) fn round_trip_ms(&self) -> Option<u64> {
        self.recorded().round_trip.map(|time| time.as_millis() as u64)
    }

    pub(super) fn linked(&self, round_trip: Duration) {
        let mut recorded = self.recorded();
        (recorded.has_hung_up, recorded.round_trip) = (false, Some(round_trip));
    }

    /// A warning, while two nodes run with the member's key.
    pub(crate) fn duplicate(&self) -> Option<String> {
        self.recorded()
            .duplicate
            .clone()
            .filter(|(at, _)| at.elapsed() < DUPLICATE_HOLD)
            .map(|(_, text)| text)
    }

    /// How often that has been seen.
    pub(crate) fn duplicate_signs(&self) -> u64 {
        self.recorded().duplicate_signs
    }

    pub(super) fn saw_duplicate(&self, warning: String) {
        let mut recorded = self.recorded();
        if recorded.duplicate_warnings.allows(&warning) {
            tracing::error!("{warning}");
        }
        recorded.duplicate_signs += 1;
        recorded.duplicate = Some((Instant::now(), warning));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_cause_is_logged_at_once_but_not_a_repeat_or_a_flood() {
        let mut throttle = Throttle::default();
        let allowed = ["a", "a", "b", "a", "c", "d", "e"].map(|cause| throttle.allows(cause));
        assert_eq!(allowed, [true, false, true, false, true, true, false]);
    }
}
