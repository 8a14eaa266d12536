//! Leaving a round that brings no result. The round timer runs only while there is work.
//!
//! With [`Voting::ToLeader`] a failed leader costs messages in proportion to the committee, and not to its square: the
//! timeouts go to one validator first, and only the one that makes the certificate spreads it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use permit_ledger::{Round, Seat, Timeout, TimeoutCertificate};

use crate::action::Actions;
use crate::clock::{LEADER_DELTAS, ROUND_DELTAS};
use crate::round::Ending;
use crate::{Consensus, Evidence, Message, Time, Voting};

/// How long the one validator that collects timeouts has, before they go to all.
const COLLECTOR_DELTAS: u32 = 2;
/// An outsider stops believing a timeout once it has missed so many of its repeats.
const MISSED_REPEATS: u32 = 3;

/// Each validator's last word on ending a round.
#[derive(Default)]
pub(crate) struct Timeouts {
    /// This validator's own too.
    signed: BTreeMap<Seat, Timeout>,
    declined: BTreeMap<Seat, Round>,
    nudged: BTreeMap<Seat, Round>,
    /// Those that let their last turn pass without a word, and have said nothing since.
    silent: BTreeSet<Seat>,
    /// When the last timeout came that was not of a past round.
    last_heard_at: Time,
}

impl Timeouts {
    pub(crate) fn of(&self, signer: Seat, round: Round) -> Option<Timeout> {
        self.signed.get(&signer).copied().filter(|timeout| timeout.round == round)
    }

    fn in_round(&self, round: Round) -> impl Iterator<Item = &Timeout> {
        self.signed.values().filter(move |timeout| timeout.round == round)
    }

    /// Whether some validator has asked for the round to end.
    pub(crate) fn is_urged(&self, round: Round) -> bool {
        self.in_round(round).next().is_some() || self.nudged.values().any(|nudged| *nudged == round)
    }

    pub(crate) fn note_declined(&mut self, from: Seat, round: Round) {
        self.declined.insert(from, round);
    }

    pub(crate) fn note_nudged(&mut self, from: Seat, round: Round) {
        self.nudged.insert(from, round);
    }

    pub(crate) fn note_heard(&mut self, from: Seat) {
        self.silent.remove(&from);
    }
}

#[derive(Default)]
pub(crate) struct RoundTimer {
    /// Since when the ledger has needed a block.
    work_since: Option<Time>,
    /// Since when some validator has asked for the round to end.
    urged_since: Option<Time>,
    /// Whether it has passed that on to the leader.
    has_told_leader: bool,
    /// When it repeats its timeout, once it has sent one.
    repeat_at: Option<Time>,
}

impl RoundTimer {
    /// `None` at rest.
    pub(crate) fn running_since(&self) -> Option<Time> {
        self.work_since.into_iter().chain(self.urged_since).min()
    }

    fn run_while(&mut self, has_work: bool, is_urged: bool, now: Time) {
        self.work_since = has_work.then(|| self.work_since.unwrap_or(now));
        self.urged_since = is_urged.then(|| self.urged_since.unwrap_or(now));
    }
}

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
        if timeout.round < self.round() {
            if self.epoch.replies.allow_reply(from, self.clock.now()) {
                self.show_evidence(from, out);
            }
            return;
        }
        self.epoch.timeouts.last_heard_at = self.clock.now();
        let is_newest = self.epoch.timeouts.signed.get(&from).is_none_or(|held| held.round < timeout.round);
        if is_newest && timeout.vote.signer == from && self.me.verifier.verify(timeout).is_ok() {
            self.epoch.timeouts.signed.insert(from, timeout);
            self.certify(timeout.round, out);
        }
    }

    /// Whether it has no link to a validator, or that one is silent.
    pub(crate) fn is_down(&self, seat: Seat) -> bool {
        !self.links[seat].connected || self.epoch.timeouts.silent.contains(&seat)
    }

    /// Sends this round's timeout if it is due. Says whether that ended the round.
    pub(crate) fn time_out(&mut self, out: &mut Actions) -> bool {
        let round = self.round();
        let abdicates = self.me.leader_of(round) == self.me.seat
            && self.epoch.turn.lead.is_finished()
            && self.is_voting();
        let (now, has_work) = (self.clock.now(), abdicates || self.has_work());
        let is_urged = self.epoch.timeouts.is_urged(round) && !self.has_urge_lapsed();
        self.epoch.turn.timer.run_while(has_work, is_urged, now);
        let Some(due) = self.timeout_due(abdicates).filter(|_| self.is_voting()) else { return false };
        if !self.clock.reached(self.epoch.turn.timer.repeat_at.unwrap_or(due)) {
            // The timeout that woke this validator may have been kept from the leader.
            let leader = self.me.leader_of(round);
            if !has_work
                && leader != self.me.seat
                && !std::mem::replace(&mut self.epoch.turn.timer.has_told_leader, true)
            {
                self.links.send(leader, Message::Nudge(round), out);
            }
            return false;
        }
        let collector = self.collector().filter(|_| self.epoch.turn.timer.repeat_at.is_none());
        let pause = collector.map_or(self.me.pace() * ROUND_DELTAS, |_| self.me.delta * COLLECTOR_DELTAS);
        self.epoch.turn.timer.repeat_at = Some(self.clock.wake_in(pause));
        let timeout = Timeout::sign(self.me.epoch_id(), self.me.seat, &self.me.key, round);
        self.epoch.timeouts.signed.insert(self.me.seat, timeout);
        let message = Message::Timeout(timeout, self.epoch.state.evidence.clone());
        match collector {
            None => self.links.broadcast(message, out),
            Some(seat) if seat != self.me.seat => self.links.send(seat, message, out),
            Some(_) => {}
        }
        self.certify(round, out)
    }

    /// A validator that is urged sees to it that the round ends. An outsider cannot, and would wait for ever on a timeout
    /// whose sender has restarted and forgotten it.
    fn has_urge_lapsed(&mut self) -> bool {
        let lifetime = self.me.pace() * ROUND_DELTAS * MISSED_REPEATS;
        !self.me.is_validator() && self.clock.reached(self.epoch.timeouts.last_heard_at + lifetime)
    }

    /// The next leader that is reachable. A leader's own timeout goes to all, since it ends their wait.
    fn collector(&self) -> Option<Seat> {
        let rounds = std::iter::successors(Some(self.round()), |round| Some(round.next()));
        let mut leaders = rounds.map(|round| self.me.leader_of(round)).take(self.me.committee_size());
        if self.me.voting() == Voting::AllToAll || leaders.next() == Some(self.me.seat) {
            return None;
        }
        leaders.find(|seat| *seat == self.me.seat || !self.is_down(*seat))
    }

    /// When to give up on the round, unless it is at rest.
    fn timeout_due(&self, abdicates: bool) -> Option<Time> {
        let RoundTimer { work_since, urged_since, .. } = self.epoch.turn.timer;
        work_since.or(urged_since)?;
        let timer = self.backed_off(ROUND_DELTAS);
        let limit =
            if abdicates || self.leader_is_gone() { Some(Duration::ZERO) } else { self.slow_leader_limit() };
        // A leader that is only urged builds a whole round timer into the round, and its block must have time to come.
        let when_urged = match limit {
            Some(Duration::ZERO) => Duration::ZERO,
            _ if self.leader() == self.me.seat => timer,
            _ => 2 * timer,
        };
        let with_work = work_since.map(|since| since + limit.map_or(timer, |limit| limit.min(timer)));
        with_work.into_iter().chain(urged_since.map(|since| since + when_urged)).min()
    }

    /// A timeout promises nothing, so there is no need to wait for a leader that will not come.
    fn leader_is_gone(&self) -> bool {
        let (round, leader, timeouts) = (self.round(), self.leader(), &self.epoch.timeouts);
        let gave_up = timeouts.declined.get(&leader) == Some(&round) || timeouts.of(leader, round).is_some();
        leader != self.me.seat && (self.is_down(leader) || gave_up)
    }

    /// Ends `round` if a quorum has timed out in it. Says whether it did.
    fn certify(&mut self, round: Round, out: &mut Actions) -> bool {
        let timeouts = self.epoch.timeouts.in_round(round);
        let votes: Vec<_> = timeouts.map(|timeout| timeout.vote).take(self.me.quorum()).collect();
        let certified = votes.len() == self.me.quorum();
        if certified {
            self.skip(TimeoutCertificate { round, votes }, true, out);
        }
        certified
    }

    /// Follows a timeout certificate of this round or a later one. Position and head stay.
    pub(crate) fn skip(&mut self, certificate: TimeoutCertificate, is_own: bool, out: &mut Actions) {
        let seat = self.me.leader_of(certificate.round);
        let long_ago = self.clock.now().saturating_sub(self.me.delta * LEADER_DELTAS);
        let was_my_round = certificate.round == self.round();
        self.links.note_missed_turn(seat);
        if was_my_round
            && self.epoch.state.entered_at() <= long_ago
            && self.links[seat].heard_at <= Some(long_ago)
        {
            self.epoch.timeouts.silent.insert(seat);
        }
        self.enter(Ending::Timeouts(certificate), out);
        if is_own || self.me.voting() == Voting::AllToAll {
            self.show_evidence_to_all(out);
        }
    }
}
