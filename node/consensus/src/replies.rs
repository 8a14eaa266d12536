//! How often each peer gets an answer.

use std::collections::BTreeMap;
use std::time::Duration;

use permit_ledger::Seat;

use crate::Time;
use crate::limits::ANSWERS_BURST;

#[derive(Default)]
struct Rate {
    next_reply_at: Time,
    answers_paid_until: Time,
}

pub(crate) struct Replies {
    delta: Duration,
    by_seat: BTreeMap<Seat, Rate>,
}

impl Replies {
    pub(crate) fn new(delta: Duration) -> Self {
        Self { delta, by_seat: BTreeMap::new() }
    }

    /// Allows one piece of evidence, or one repeated permit, in each Δ.
    pub(crate) fn allow_reply(&mut self, seat: Seat, now: Time) -> bool {
        let rate = self.by_seat.entry(seat).or_default();
        let allowed = now >= rate.next_reply_at;
        if allowed {
            rate.next_reply_at = now + self.delta;
        }
        allowed
    }

    /// Allows a burst of answers to fetches in every 2Δ.
    pub(crate) fn allow_answer(&mut self, seat: Seat, now: Time) -> bool {
        let rate = self.by_seat.entry(seat).or_default();
        let paid_until = rate.answers_paid_until.max(now) + 2 * self.delta / ANSWERS_BURST;
        let allowed = paid_until <= now + 2 * self.delta;
        if allowed {
            rate.answers_paid_until = paid_until;
        }
        allowed
    }

    pub(crate) fn forget(&mut self, seat: Seat) {
        self.by_seat.remove(&seat);
    }
}
