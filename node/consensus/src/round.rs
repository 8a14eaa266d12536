//! Entering a round, and the one permit that is signed in it.

use permit_ledger::Permit;

use crate::action::Actions;
use crate::clock::Turn;
use crate::peer::Held;
use crate::{Action, Consensus, Durable, Evidence, Message};

impl Consensus {
    /// Enters the round after the one that `evidence` ended.
    pub(crate) fn enter(&mut self, evidence: Evidence, out: &mut Actions) {
        self.state.round = evidence.round().next();
        self.state.evidence = Some(evidence);
        self.turn = Turn::new(self.clock.now());
        for peer in &mut self.peers {
            if peer.awaited.take_if(|awaited| awaited.round() < self.state.round).is_some() {
                peer.fetch_at = None;
            }
        }
        self.announce(out);
        self.tell_observers(out);
    }

    /// Makes the state durable, and only then permits the leader.
    pub(crate) fn announce(&mut self, out: &mut Actions) {
        let seals = self.tree.seals().filter(|seal| !self.tree.is_early(seal)).cloned().collect();
        let is_rejoining = self.rejoin.is_some();
        out.push(Action::Persist(Durable { state: self.state.clone(), seals, is_rejoining }));
        self.send_permit(out);
    }

    pub(crate) fn send_permit(&mut self, out: &mut Actions) {
        if !self.is_voting() {
            return;
        }
        let (chain, state, me) = (self.chain().id(), &self.state, &self.me);
        let permit =
            Permit::sign(chain, me.seat, &me.key, state.round, state.position.clone(), state.head.clone());
        match self.leader_of(state.round) {
            leader if leader == me.seat => {
                self.peers[leader.index()].permit = Some(Held { head: permit.head.id(chain), permit });
            }
            leader => out.send(leader, Message::Permit(permit, state.evidence.clone())),
        }
    }
}
