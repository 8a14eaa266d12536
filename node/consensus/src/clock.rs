//! Time, which comes in with each event, and the timers in units of Δ.
//!
//! A Δ far under the real delay must cost only speed. So the timers that end a round grow until they are long enough,
//! and those that repeat a message count in units of the [pace](crate::Identity::pace), which has a floor.

use std::time::Duration;

/// The time since 1970 as it was at the start, moved on by a clock that never jumps.
pub type Time = Duration;

/// A leader without a proof proposes after this.
pub(crate) const LEADER_DELTAS: u32 = 3;
/// A validator with work gives up on a round after this, and says so again as often.
pub(crate) const ROUND_DELTAS: u32 = 8;
/// Pending entries are sent again this often.
pub(crate) const RESEND_DELTAS: u32 = 16;
/// Peers swap their newest evidence this often.
pub const SWAP_DELTAS: u32 = 64;
/// A fetch is asked again after this.
pub(crate) const FETCH_DELTAS: u32 = 4;
/// A healthy validator is two rounds past the highest sealed block, which must not count as a rotation.
pub(crate) const ROTATION_ROUNDS_MIN: usize = 3;
/// The floor of the pace.
pub(crate) const PACE_MIN: Duration = Duration::from_millis(100);
/// Doubling takes Δ to so many times the pace, and no further.
const DOUBLED_PACES_MAX: u32 = 32;

/// Δ after so many doublings.
pub(crate) fn doubled(delta: Duration, doublings: u64) -> Duration {
    delta.saturating_mul(1 << doublings.min(31)).min(delta.max(PACE_MIN) * DOUBLED_PACES_MAX)
}

/// The present, and the earliest time that some rule is waiting for.
pub(crate) struct Clock {
    now: Time,
    alarm: Time,
}

impl Clock {
    pub(crate) fn new(now: Time) -> Self {
        Self { now, alarm: now }
    }

    pub(crate) fn set(&mut self, now: Time) {
        self.now = self.now.max(now);
    }

    pub(crate) fn now(&self) -> Time {
        self.now
    }

    pub(crate) fn alarm(&self) -> Time {
        self.alarm
    }

    pub(crate) fn clear_alarm(&mut self) {
        self.alarm = Time::MAX;
    }

    /// Whether `time` has come. If it has not, the alarm rings no later than then.
    pub(crate) fn reached(&mut self, time: Time) -> bool {
        if time > self.now {
            self.alarm = self.alarm.min(time);
        }
        time <= self.now
    }

    /// The time `span` from now, at which the alarm rings at the latest.
    pub(crate) fn wake_in(&mut self, span: Duration) -> Time {
        self.alarm = self.alarm.min(self.now + span);
        self.now + span
    }
}
