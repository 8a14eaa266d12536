//! Counting permits. Whoever holds a quorum of them holds a proof, and for a tip that is a seal.
//!
//! A leader gets whole permits. With [`Voting::AllToAll`] the other validators get bare copies, and so have each seal
//! one delay before the child block could bring it, whether or not the next leader is alive.

use permit_ledger::{BarePermit, Position, Proof, Round, Seal, Seat, Verified};

use crate::action::Actions;
use crate::wire::Wire;
use crate::{Consensus, Message, Voting};

impl Consensus {
    /// The validators that know of votes and early blocks.
    pub(crate) fn takes_votes(&self, seat: Seat) -> bool {
        self.is_validator(seat) && self.peers[seat.index()].wire >= Wire::V2
    }

    /// Sends the copy of this round's permit, if it has signed one.
    pub(crate) fn send_vote(&self, to: impl IntoIterator<Item = Seat>, out: &mut Actions) {
        let (own, leader) = (&self.peers[self.me.seat.index()], self.leader_of(self.state.round));
        if let Some(permit) = own.vote_for(self.state.round)
            && self.me.voting() == Voting::AllToAll
            && self.is_voting()
        {
            let to = to.into_iter().filter(|seat| *seat != leader && self.takes_votes(*seat));
            self.send_to_all(to, Message::Vote(permit.clone()), out);
        }
    }

    pub(crate) fn on_vote(&mut self, from: Seat, permit: BarePermit, out: &mut Actions) {
        let (signer, round) = (permit.vote.signer, permit.round);
        if signer != self.me.seat && (signer != from || !self.peers[from.index()].wants_vote(round)) {
            return;
        }
        let Ok(permit) = self.me.verifier.verify(permit).map(Verified::into_inner) else { return };
        if signer == self.me.seat {
            return self.note_signers(round, [signer], out);
        }
        // There are only so many rounds near this one, so nobody can be of use at will.
        let is_near = round.0.abs_diff(self.state.round.0) <= self.committee_size() as u64;
        self.peers[from.index()].useful_messages += u64::from(is_near);
        self.peers[from.index()].keep_vote(permit.clone());
        self.form_seal(&permit, out);
    }

    /// The proof that the permits at hand make, whole ones and copies. Each has been checked.
    pub(crate) fn proof(&self, round: Round, position: &Position) -> Option<Proof> {
        let permits = self.peers.iter().flat_map(|peer| {
            peer.permit_for(round).map(|held| &held.bare).into_iter().chain(peer.vote_for(round))
        });
        let mut proof = Proof::gather_bare(round, position.clone(), permits);
        proof.votes.truncate(self.quorum());
        (proof.votes.len() == self.quorum()).then_some(proof)
    }

    /// Takes the seal that a new permit completes, if it does.
    pub(crate) fn form_seal(&mut self, permit: &BarePermit, out: &mut Actions) {
        let seal = self.proof(permit.round, &permit.position).and_then(|proof| proof.seal());
        let Some(seal) = seal.filter(|seal| self.tree.wants_seal(seal)) else { return };
        let seal = self.me.verifier.verify(seal).expect("checked permits make a valid seal");
        self.send_to_all(self.observers(), Message::Pending(Vec::new(), vec![Seal::clone(&seal)]), out);
        self.take_seal(seal, out);
    }
}
