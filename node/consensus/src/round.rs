//! Entering a round, and the one permit that is signed in it.

use permit_ledger::Permit;

use crate::action::Actions;
use crate::clock::Turn;
use crate::peer::Held;
use crate::{Action, Consensus, Durable, Evidence, Message};

impl Consensus {
    /// Enters the round after the one that `evidence` ended.
    pub(crate) fn enter(&mut self, evidence: Evidence, out: &mut Actions) {
        self.end_turn(&evidence);
        self.state.round = evidence.round().next();
        self.state.evidence = Some(evidence);
        self.turn = Turn::new(self.clock.now());
        for peer in &mut self.peers {
            peer.early.take_if(|early| early.0.round() < self.state.round);
            if peer.awaited.take_if(|awaited| awaited.round() < self.state.round).is_some() {
                peer.fetch_at = None;
            }
        }
        self.begin_turn();
        self.announce(out);
        self.tell_observers(out);
    }

    /// Makes the state durable, and only then signs its permit.
    pub(crate) fn announce(&mut self, out: &mut Actions) {
        self.persist(out);
        self.sign_and_send_permit(out);
    }

    pub(crate) fn sign_and_send_permit(&mut self, out: &mut Actions) {
        let Some(permit) = self.sign_permit() else { return };
        let (bare, leader) = (permit.bare(self.epoch_id()), self.leader_of(permit.round));
        let own = &mut self.peers[self.me.seat.index()];
        own.keep_vote(bare.clone());
        if leader == self.me.seat {
            own.permit = Some(Held { permit, bare: bare.clone() });
        } else {
            self.send(leader, Message::Permit(permit, self.state.evidence.clone()), out);
        }
        self.send_vote(self.others(), out);
        self.form_seal(&bare, out);
    }

    pub(crate) fn persist(&mut self, out: &mut Actions) {
        self.accepted.prune(self.tree.ledger().top(), self.state.round);
        out.push(Action::Persist(Durable {
            state: self.state.clone(),
            seals: self.tree.seals().filter(|seal| !self.tree.is_early(seal)).cloned().collect(),
            is_rejoining: self.rejoin.is_some(),
            accepted: self.accepted.clone(),
        }));
    }

    /// For a leader that may have missed it.
    pub(crate) fn repeat_permit(&self, out: &mut Actions) {
        if let Some(permit) = self.sign_permit() {
            self.send(
                self.leader_of(permit.round),
                Message::Permit(permit, self.state.evidence.clone()),
                out,
            );
        }
    }

    fn sign_permit(&self) -> Option<Permit> {
        let (epoch, state, me) = (self.epoch_id(), &self.state, &self.me);
        self.is_voting().then(|| {
            Permit::sign(epoch, me.seat, &me.key, state.round, state.position.clone(), state.head.clone())
        })
    }
}
