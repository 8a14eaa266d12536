//! Counting permits. Whoever holds a quorum of them holds a proof, and for a tip that is a seal.
//!
//! A leader gets whole permits. With [`Voting::AllToAll`] the other validators get bare copies, and so have each seal
//! one delay before the child block could bring it, whether or not the next leader is alive.

use permit_ledger::{BarePermit, Position, Proof, Round, Seal, Seat, Verified};

use crate::action::Actions;
use crate::{Consensus, Message, Voting};

impl Consensus {
    /// Sends the copy of this round's permit, if it has signed one.
    pub(crate) fn send_vote(&self, to: impl IntoIterator<Item = Seat>, out: &mut Actions) {
        if let Some(permit) = self.epoch.permits.vote_of(self.me.seat, self.round())
            && self.me.voting() == Voting::AllToAll
            && self.is_voting()
        {
            let to = to.into_iter().filter(|seat| *seat != self.leader() && self.links.takes_votes(*seat));
            self.links.send_to_all(to, Message::Vote(permit.clone()), out);
        }
    }

    pub(crate) fn on_vote(&mut self, from: Seat, permit: BarePermit, out: &mut Actions) {
        let (signer, round) = (permit.vote.signer, permit.round);
        if signer != self.me.seat && (signer != from || !self.epoch.permits.wants_vote(from, round)) {
            return;
        }
        let Ok(permit) = self.me.verifier.verify(permit).map(Verified::into_inner) else { return };
        if signer == self.me.seat {
            return self.note_signers(round, [signer], out);
        }
        // There are only so many rounds near this one, so nobody can be of use at will.
        if round.0.abs_diff(self.round().0) <= self.me.committee_size() as u64 {
            self.links.credit(from);
        }
        self.epoch.permits.keep_vote(permit.clone());
        self.form_seal(&permit, out);
    }

    pub(crate) fn proof(&self, round: Round, position: &Position) -> Option<Proof> {
        self.epoch.permits.proof(round, position, self.me.quorum())
    }

    /// Takes the seal that a new permit completes, if it does.
    pub(crate) fn form_seal(&mut self, permit: &BarePermit, out: &mut Actions) {
        let seal = self.proof(permit.round, &permit.position).and_then(|proof| proof.seal());
        let Some(seal) = seal.filter(|seal| self.tree.wants_seal(seal)) else { return };
        let seal = self.me.verifier.verify(seal).expect("checked permits make a valid seal");
        self.links.send_to_all(
            self.links.outsiders(),
            Message::Pending(Vec::new(), vec![Seal::clone(&seal)]),
            out,
        );
        self.take_seal(seal, out);
    }
}
