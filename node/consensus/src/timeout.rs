//! Leaving a round that brings no result. The round timer runs only while there is work.
//!
//! With [`Voting::ToLeader`] a failed leader costs messages in proportion to the committee, and not to its square: the
//! timeouts go to one validator first, and only the one that makes the certificate spreads it.

use std::time::Duration;

use permit_ledger::{Round, Seat, Timeout, TimeoutCertificate};

use crate::action::Actions;
use crate::clock::{LEADER_DELTAS, ROUND_DELTAS, Turn};
use crate::{Consensus, Evidence, Message, Time, Voting};

/// How long the one validator that collects timeouts has, before they go to all.
const COLLECTOR_DELTAS: u32 = 2;

impl Consensus {
    pub(crate) fn on_timeout(
        &mut self,
        from: Seat,
        timeout: Timeout,
        evidence: Option<Evidence>,
        out: &mut Actions,
    ) {
        if let Some(evidence) = evidence {
            self.on_evidence(from, evidence, out);
        }
        let peer = &mut self.peers[from.index()];
        if timeout.round < self.state.round {
            if peer.allow_reply(self.clock.now(), self.me.delta) {
                self.show_evidence(from, out);
            }
            return;
        }
        let is_newest = peer.timeout.is_none_or(|held| held.round < timeout.round);
        if is_newest && timeout.vote.signer == from && self.me.verifier.verify(timeout).is_ok() {
            peer.timeout = Some(timeout);
            self.certify(timeout.round, out);
        }
    }

    /// Whether some validator has asked for this round to end.
    pub(crate) fn is_urged(&self) -> bool {
        let round = self.state.round;
        self.peers.iter().any(|peer| peer.timeout_for(round).is_some() || peer.nudged == Some(round))
    }

    /// Sends this round's timeout if it is due. Says whether that ended the round.
    pub(crate) fn time_out(&mut self, out: &mut Actions) -> bool {
        let round = self.state.round;
        let abdicates = self.leader_of(round) == self.me.seat && !self.turn.may_lead && self.is_voting();
        let (now, has_work) = (self.clock.now(), abdicates || self.has_work());
        self.turn.work_since = has_work.then(|| self.turn.work_since.unwrap_or(now));
        self.turn.urged_since = self.is_urged().then(|| self.turn.urged_since.unwrap_or(now));
        let Some(due) = self.timeout_due(abdicates).filter(|_| self.is_voting()) else { return false };
        if !self.clock.reached(self.turn.repeat_timeout_at.unwrap_or(due)) {
            // The timeout that woke this validator may have been kept from the leader.
            let leader = self.leader_of(round);
            if !has_work && leader != self.me.seat && !std::mem::replace(&mut self.turn.has_told_leader, true)
            {
                self.send(leader, Message::Nudge(round), out);
            }
            return false;
        }
        let collector = self.collector().filter(|_| self.turn.repeat_timeout_at.is_none());
        let pause = collector.map_or(self.me.pace() * ROUND_DELTAS, |_| self.me.delta * COLLECTOR_DELTAS);
        self.turn.repeat_timeout_at = Some(self.clock.wake_in(pause));
        let timeout = Timeout::sign(self.epoch_id(), self.me.seat, &self.me.key, round);
        self.peers[self.me.seat.index()].timeout = Some(timeout);
        let message = Message::Timeout(timeout, self.state.evidence.clone());
        match collector {
            None => self.broadcast(message, out),
            Some(seat) if seat != self.me.seat => self.send(seat, message, out),
            Some(_) => {}
        }
        self.certify(round, out)
    }

    /// The next leader that is reachable. A leader's own timeout goes to all, since it ends their wait.
    fn collector(&self) -> Option<Seat> {
        let rounds = std::iter::successors(Some(self.state.round), |round| Some(round.next()));
        let mut leaders = rounds.map(|round| self.leader_of(round)).take(self.committee_size());
        if self.me.voting() == Voting::AllToAll || leaders.next() == Some(self.me.seat) {
            return None;
        }
        leaders.find(|seat| *seat == self.me.seat || !self.peers[seat.index()].is_down())
    }

    /// When to give up on the round, unless it is at rest.
    fn timeout_due(&self, abdicates: bool) -> Option<Time> {
        let Turn { work_since, urged_since, .. } = self.turn;
        work_since.or(urged_since)?;
        let timer = self.backed_off(ROUND_DELTAS);
        let limit =
            if abdicates || self.leader_is_gone() { Some(Duration::ZERO) } else { self.slow_leader_limit() };
        // A leader that is only urged builds a whole round timer into the round, and its block must have time to come.
        let when_urged = match limit {
            Some(Duration::ZERO) => Duration::ZERO,
            _ if self.leader_of(self.state.round) == self.me.seat => timer,
            _ => 2 * timer,
        };
        let with_work = work_since.map(|since| since + limit.map_or(timer, |limit| limit.min(timer)));
        with_work.into_iter().chain(urged_since.map(|since| since + when_urged)).min()
    }

    /// A timeout promises nothing, so there is no need to wait for a leader that will not come.
    fn leader_is_gone(&self) -> bool {
        let round = self.state.round;
        let seat = self.leader_of(round);
        let leader = &self.peers[seat.index()];
        let gave_up = leader.declined == Some(round) || leader.timeout_for(round).is_some();
        seat != self.me.seat && (leader.is_down() || gave_up)
    }

    /// Ends `round` if a quorum has timed out in it. Says whether it did.
    fn certify(&mut self, round: Round, out: &mut Actions) -> bool {
        let timeouts = self.peers.iter().filter_map(|peer| peer.timeout_for(round));
        let votes: Vec<_> = timeouts.map(|timeout| timeout.vote).take(self.quorum()).collect();
        let certified = votes.len() == self.quorum();
        if certified {
            self.skip(TimeoutCertificate { round, votes }, true, out);
        }
        certified
    }

    /// Follows a timeout certificate of this round or a later one. Position and head stay.
    pub(crate) fn skip(&mut self, certificate: TimeoutCertificate, is_own: bool, out: &mut Actions) {
        let seat = self.leader_of(certificate.round);
        let long_ago = self.clock.now().saturating_sub(self.me.delta * LEADER_DELTAS);
        let was_my_round = certificate.round == self.state.round;
        let leader = &mut self.peers[seat.index()];
        self.timeouts += 1;
        leader.missed_turns += 1;
        leader.silent |=
            was_my_round && self.turn.entered_at <= long_ago && leader.heard_at <= Some(long_ago);
        self.enter(Evidence::Timeouts(certificate), out);
        if is_own || self.me.voting() == Voting::AllToAll {
            self.show_evidence_to_all(out);
        }
    }
}
