//! Rates. Whatever a peer or a client does is priced in time, and it may run one second ahead of the clock.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

const BURST: Duration = Duration::from_secs(1);

/// Until when one sender has paid.
#[derive(Debug)]
pub(crate) struct Meter(Mutex<Instant>);

impl Default for Meter {
    fn default() -> Self {
        Self(Mutex::new(Instant::now()))
    }
}

impl Meter {
    fn paid_until(&self) -> MutexGuard<'_, Instant> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn charge(&self, price: Duration) {
        let mut paid_until = self.paid_until();
        *paid_until = Instant::now().max(*paid_until) + price;
    }

    /// How long the sender must wait before it is served again.
    pub(crate) fn debt(&self) -> Duration {
        self.paid_until().saturating_duration_since(Instant::now() + BURST)
    }
}

/// Runs `work`, and gives the CPU time that it took. Waiting for a core is nobody's fault, and does not count.
pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let now = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default();
    let before = now();
    (work(), now().saturating_sub(before))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_free_and_what_goes_beyond_it_is_owed() {
        let meter = Meter::default();
        meter.charge(BURST);
        assert_eq!(meter.debt(), Duration::ZERO);
        meter.charge(Duration::from_secs(3600));
        assert!((3000..=3600).contains(&meter.debt().as_secs()));
    }
}
