//! The time in a block's header. No rule depends on it, but wallets date payments by it.
//!
//! A leader stamps by its wall clock, which may be set while the node runs. The others compare that with their own.

use std::time::Duration;

use permit_ledger::limits::HEADER_NUMBER_MAX;
use permit_ledger::{Header, Seat};

use crate::action::Actions;
use crate::{Consensus, Notice, Time};

/// More than a block spends on a link that is still up.
const FAR_OFF_MS: u64 = 30_000;
/// How often one leader's clock is reported.
const NOTICE_INTERVAL: Duration = Duration::from_secs(600);

/// How many milliseconds a wall clock is ahead of [`Time`].
#[derive(Clone, Copy, Default)]
struct ClockLead(i64);

/// This node's.
#[derive(Default)]
pub(crate) struct WallClock(ClockLead);

/// What a leader's last block showed of its clock.
#[derive(Clone, Copy, Default)]
pub(crate) struct LeaderClock {
    lead: Option<ClockLead>,
    next_notice_at: Time,
}

fn millis(time: Time) -> i64 {
    time.as_millis().min(HEADER_NUMBER_MAX.into()) as i64
}

impl ClockLead {
    fn of(reading: Time, now: Time) -> Self {
        Self(millis(reading) - millis(now))
    }
}

impl WallClock {
    pub(crate) fn set(&mut self, reading: Time, now: Time) {
        self.0 = ClockLead::of(reading, now);
    }

    /// The `time_ms` of a block that is signed now.
    pub(crate) fn stamp(&self, now: Time) -> u64 {
        (millis(now) + self.0.0).clamp(0, HEADER_NUMBER_MAX as i64) as u64
    }

    /// How many milliseconds a leader's clock is ahead of this one, if it is far off either way.
    pub(crate) fn gap_to(&self, leader: &LeaderClock) -> Option<i64> {
        let ahead_ms = leader.lead?.0 - self.0.0;
        (ahead_ms.unsigned_abs() > FAR_OFF_MS).then_some(ahead_ms)
    }
}

impl Consensus {
    /// Takes a header as it comes, unless it was fetched. If its leader sent it, it is new.
    pub(crate) fn compare_clocks(&mut self, from: Seat, header: &Header, out: &mut Actions) {
        if from != self.me.leader_of(header.round) {
            return;
        }
        let (now, leader, clock) = (self.clock.now(), self.links[from].key, self.links.clock_mut(from));
        clock.lead = Some(ClockLead::of(Duration::from_millis(header.time_ms), now));
        if let Some(ahead_ms) = self.wall_clock.gap_to(clock).filter(|_| now >= clock.next_notice_at) {
            clock.next_notice_at = now + NOTICE_INTERVAL;
            out.notify(Notice::ClockOff { leader, ahead_ms });
        }
    }
}
