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
/// Pending payments and releases are sent again this often.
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

/// What a validator knows of its current round and need not store.
pub(crate) struct Turn {
    pub(crate) entered_at: Time,
    /// False in the round that it restarted in.
    pub(crate) may_lead: bool,
    /// Since when the ledger has needed a block.
    pub(crate) work_since: Option<Time>,
    /// Since when some validator has asked for the round to end.
    pub(crate) urged_since: Option<Time>,
    /// Whether it has passed that on to the leader.
    pub(crate) has_told_leader: bool,
    /// Whether the leader is known to have had work from the start, so that the round's length says how fast it is.
    pub(crate) is_timed: bool,
    /// The bodies that the leader had to deal with: its parent's, and its own as far as that is known.
    pub(crate) body_bytes: [usize; 2],
    /// Whether the leader has fetched from this validator, and whether this validator has from the leader.
    pub(crate) fetches: [bool; 2],
    /// When it repeats its timeout, once it has sent one.
    pub(crate) repeat_timeout_at: Option<Time>,
    /// When it repeats its nudge, once it has sent one.
    pub(crate) nudge_at: Option<Time>,
    /// When, as the leader, it may next ask for missing permits.
    pub(crate) remind_at: Time,
}

impl Turn {
    pub(crate) fn new(now: Time) -> Self {
        Self {
            entered_at: now,
            may_lead: true,
            work_since: None,
            urged_since: None,
            has_told_leader: false,
            is_timed: false,
            body_bytes: [0; 2],
            fetches: [false; 2],
            repeat_timeout_at: None,
            nudge_at: None,
            remind_at: now,
        }
    }
}
