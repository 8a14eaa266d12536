//! Leaving a round that brings no result. The round timer runs only while there is work.

use permit_ledger::{Round, Seat, Timeout, TimeoutCertificate};

use crate::action::Actions;
use crate::clock::{LEADER_DELTAS, ROUND_DELTAS};
use crate::{Consensus, Evidence, Message};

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
        if !abdicates && !self.is_urged() && !self.has_work() {
            self.turn.work_since = None;
            return false;
        }
        let work_since = *self.turn.work_since.get_or_insert(self.clock.now());
        if !self.is_voting() {
            return false;
        }
        let patience = if abdicates || self.leader_is_gone() {
            Default::default()
        } else {
            self.backed_off(ROUND_DELTAS)
        };
        if !self.clock.reached(self.turn.repeat_timeout_at.unwrap_or(work_since + patience)) {
            return false;
        }
        self.turn.repeat_timeout_at = Some(self.clock.wake_in(self.me.delta * ROUND_DELTAS));
        let timeout = Timeout::sign(self.chain().id(), self.me.seat, &self.me.key, round);
        self.peers[self.me.seat.index()].timeout = Some(timeout);
        out.broadcast(Message::Timeout(timeout, self.state.evidence.clone()));
        self.certify(round, out)
    }

    /// A timeout promises nothing, so there is no need to wait for a leader that will not come.
    fn leader_is_gone(&self) -> bool {
        let round = self.state.round;
        let seat = self.leader_of(round);
        let leader = &self.peers[seat.index()];
        let gave_up = leader.declined == Some(round) || leader.timeout_for(round).is_some();
        seat != self.me.seat && (!leader.connected || leader.silent || gave_up)
    }

    /// Ends `round` if a quorum has timed out in it. Says whether it did.
    fn certify(&mut self, round: Round, out: &mut Actions) -> bool {
        let timeouts = self.peers.iter().filter_map(|peer| peer.timeout_for(round));
        let votes: Vec<_> = timeouts.map(|timeout| timeout.vote).take(self.quorum()).collect();
        let certified = votes.len() == self.quorum();
        if certified {
            self.skip(TimeoutCertificate { round, votes }, out);
        }
        certified
    }

    /// Follows a timeout certificate of this round or a later one. Position and head stay.
    pub(crate) fn skip(&mut self, certificate: TimeoutCertificate, out: &mut Actions) {
        let seat = self.leader_of(certificate.round);
        let long_ago = self.clock.now().saturating_sub(self.me.delta * LEADER_DELTAS);
        let was_my_round = certificate.round == self.state.round;
        let leader = &mut self.peers[seat.index()];
        leader.missed_turns += 1;
        leader.silent |=
            was_my_round && self.turn.entered_at <= long_ago && leader.heard_at <= Some(long_ago);
        self.enter(Evidence::Timeouts(certificate), out);
        self.show_evidence_to_all(out);
    }
}
