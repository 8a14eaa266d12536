//! Which peers vote, and when this node last moved on: what tells a rejoin that waits from one that cannot finish.
//!
//! A voting validator shows its evidence on every new link and at a steady interval. A rejoining one shows none.

use std::collections::BTreeMap;
use std::time::Duration;

use permit_ledger::{PublicKey, Round};

use crate::consensus::{Consensus, Event, Message, SWAP_DELTAS, Time};

/// How long a peer on a new link has to show its evidence.
const GREETING_DELTAS: u32 = 16;
/// On top of each span, for a busy machine with a tiny Δ.
const SLACK: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Participation {
    delta: Duration,
    votes_until: BTreeMap<PublicKey, Time>,
    round: Round,
    /// When the round or the links last changed.
    changed_at: Option<Time>,
}

impl Participation {
    pub(super) fn note(&mut self, event: &Event, now: Time) {
        let (key, deltas) = match event {
            Event::Connected(key, ..) => {
                self.changed_at = Some(now);
                self.votes_until.retain(|_, until| now < *until);
                (key, GREETING_DELTAS)
            }
            Event::Message(
                key,
                Message::Evidence(_) | Message::Timeout(..) | Message::Permit(..) | Message::Vote(_),
            ) => (key, 2 * SWAP_DELTAS),
            _ => return,
        };
        self.votes_until.insert(*key, now + self.delta * deltas + SLACK);
    }

    pub(super) fn look_at(&mut self, consensus: &Consensus, now: Time) {
        let round = consensus.state().round;
        self.delta = consensus.identity().delta;
        // Newcomers have not had to show anything yet.
        if round.epoch() != self.round.epoch() {
            let committee = consensus.identity().verifier.chain().committee();
            let keys = committee.seats().filter_map(|seat| committee.key(seat));
            self.votes_until = keys.map(|key| (*key, now + self.delta * GREETING_DELTAS + SLACK)).collect();
        }
        if std::mem::replace(&mut self.round, round) != round {
            self.changed_at = Some(now);
        }
    }

    /// Whether a peer may be voting.
    pub(super) fn votes(&self, key: &PublicKey, now: Time) -> bool {
        self.votes_until.get(key).is_some_and(|until| now < *until)
    }

    /// For how long neither the round nor the links have changed, if that is longer than any rejoin waits for a round.
    pub(super) fn stalled_for(&self, round_timer: Duration, now: Time) -> Option<Duration> {
        let patience = (self.delta * SWAP_DELTAS).max(round_timer) * 2 + SLACK;
        Some(now - self.changed_at?).filter(|span| *span > patience)
    }
}
