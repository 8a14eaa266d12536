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
pub(crate) struct ClockLead(i64);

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
    pub(crate) fn of(reading: Time, now: Time) -> Self {
        Self(millis(reading) - millis(now))
    }
}

impl Consensus {
    /// The `time_ms` of a block that is signed now.
    pub(crate) fn stamp(&self) -> u64 {
        (millis(self.clock.now()) + self.wall_clock.0).clamp(0, HEADER_NUMBER_MAX as i64) as u64
    }

    /// Takes a header as it comes, unless it was fetched. If its leader sent it, it is new.
    pub(crate) fn compare_clocks(&mut self, from: Seat, header: &Header, out: &mut Actions) {
        if from != self.leader_of(header.round) {
            return;
        }
        let now = self.clock.now();
        self.peers[from.index()].clock.lead = Some(ClockLead::of(Duration::from_millis(header.time_ms), now));
        let Some(ahead_ms) = self.clock_ahead_ms(from) else { return };
        let leader = &mut self.peers[from.index()];
        if now >= leader.clock.next_notice_at {
            leader.clock.next_notice_at = now + NOTICE_INTERVAL;
            out.notify(Notice::ClockOff { leader: leader.key, ahead_ms });
        }
    }

    /// How far a leader's clock is ahead of this node's, if it is far off either way.
    pub(crate) fn clock_ahead_ms(&self, seat: Seat) -> Option<i64> {
        let ahead_ms = self.peers[seat.index()].clock.lead?.0 - self.wall_clock.0;
        (ahead_ms.unsigned_abs() > FAR_OFF_MS).then_some(ahead_ms)
    }
}
