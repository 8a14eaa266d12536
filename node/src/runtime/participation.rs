//! Which peers vote, and when this node last moved on: what tells a rejoin that waits from one that cannot finish.
//!
//! A voting validator shows its evidence on every new link and at a steady interval. A rejoining one shows none.

use std::time::Duration;

use permit_ledger::{Round, Seat};

use crate::consensus::{Event, Identity, Message, SWAP_DELTAS, Time};

/// How long a peer on a new link has to show its evidence.
const GREETING_DELTAS: u32 = 16;
/// On top of each span, for a busy machine with a tiny Δ.
const SLACK: Duration = Duration::from_secs(3);

pub(super) struct Participation {
    delta: Duration,
    /// By seat.
    votes_until: Vec<Time>,
    round: Round,
    /// When the round or the links last changed.
    changed_at: Option<Time>,
}

impl Participation {
    pub(super) fn new(me: &Identity) -> Self {
        let votes_until = vec![Time::ZERO; me.verifier.chain().committee().size()];
        Self { delta: me.delta, votes_until, round: Round(0), changed_at: None }
    }

    pub(super) fn note(&mut self, event: &Event, now: Time) {
        let (seat, deltas) = match event {
            Event::Connected(seat, ..) => {
                self.changed_at = Some(now);
                (seat, GREETING_DELTAS)
            }
            Event::Message(
                seat,
                Message::Evidence(_) | Message::Timeout(..) | Message::Permit(..) | Message::Vote(_),
            ) => (seat, 2 * SWAP_DELTAS),
            _ => return,
        };
        if let Some(until) = self.votes_until.get_mut(seat.index()) {
            *until = now + self.delta * deltas + SLACK;
        }
    }

    pub(super) fn note_round(&mut self, round: Round, now: Time) {
        if std::mem::replace(&mut self.round, round) != round {
            self.changed_at = Some(now);
        }
    }

    /// Whether a peer may be voting.
    pub(super) fn votes(&self, seat: Seat, now: Time) -> bool {
        self.votes_until.get(seat.index()).is_some_and(|until| now < *until)
    }

    /// For how long neither the round nor the links have changed, if that is longer than any rejoin waits for a round.
    pub(super) fn stalled_for(&self, now: Time) -> Option<Duration> {
        Some(now - self.changed_at?).filter(|span| *span > self.delta * 2 * SWAP_DELTAS + SLACK)
    }
}
