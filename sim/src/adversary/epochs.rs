//! What the adversary does with amendments, handovers and thaws.

use permit_consensus::{Consensus, Message};
use permit_ledger::epoch::SignedAmendment;
use permit_ledger::{Epoch, Head, Position, Round, Thaw};

use super::{Actor, Adversary};
use crate::Tactic;

impl Adversary {
    /// For one side of a fork: one that could end this round's epoch, or none.
    pub(super) fn pick_amendment(&mut self, round: Round) -> Option<SignedAmendment> {
        let current = self.amendments.iter().filter(|signed| signed.amendment.epoch == round.epoch().next());
        self.dice.pick(current).filter(|_| self.dice.percent(60)).cloned()
    }

    pub(super) fn abuse_epochs(&mut self, actor: Actor, core: &Consensus) {
        let (cast, mut noise) = (self.cast.clone(), Vec::new());
        // The newest may rest on a seal that nobody else has.
        if cast.chain().epoch() > Epoch(0) && self.tries(Tactic::HiddenSeals) {
            noise.push(Message::Handovers(cast.chain().handovers_since(Epoch(0)).cloned().collect()));
        }
        if cast.chain().epoch() > Epoch(0) && self.tries(Tactic::OldEpochs) {
            noise.extend(self.last_epoch_again(actor));
        }
        if self.tries(Tactic::FalseTestimony) {
            noise.extend(self.false_thaw(actor, core).map(|thaw| Message::Thaws(vec![thaw])));
        }
        for message in noise {
            let some: Vec<_> =
                cast.nodes().filter(|node| *node != actor.seat && self.dice.percent(50)).collect();
            let delay = self.dice.deltas(4);
            self.send_in(delay, &some, &message);
        }
    }

    /// A permit, a timeout and a block for the epoch that has ended, and a permit in the new one with a head from there.
    fn last_epoch_again(&mut self, actor: Actor) -> Vec<Message> {
        let cast = self.cast.clone();
        let first = cast.chain().epoch().first_round();
        let old = actor.transcript.proofs(Round(0)).rev().filter(|proof| proof.round < first).take(4);
        let Some(proof) = self.dice.pick(old) else { return Vec::new() };
        let head = actor.transcript.head(&proof.position.blocks()[0]);
        let position = Position::Tip(proof.position.blocks()[0]);
        let permit = |round, head: &Head| cast.permit(actor.seat, round, position.clone(), head.clone());
        let mut noise = vec![
            Message::Permit(permit(proof.round.next(), &head), None),
            Message::Timeout(cast.timeout(actor.seat, proof.round.next()), None),
            Message::Permit(permit(actor.state.round.max(first), &head), None),
        ];
        if !cast.is_correct(cast.leader(proof.round)) {
            let [payments, _] = self.rivals();
            noise.push(Message::Block(self.mint(actor.transcript, proof, payments)));
        }
        noise
    }

    /// It names any block of a fork, or none, on Byzantine testimony alone.
    fn false_thaw(&mut self, actor: Actor, core: &Consensus) -> Option<Thaw> {
        let fork = self.dice.pick(core.ledger().top().frozen().forks())?;
        let blocks = fork.payments.iter().flat_map(|payment| &payment.blocks).copied();
        let block = self.dice.pick(blocks.map(Some).chain([None]))?;
        let round = fork.newest.as_ref().map_or(actor.state.round, |newest| newest.round);
        let mut testimonies: Vec<_> = self
            .cast
            .byzantine_in(round)
            .into_iter()
            .map(|node| self.cast.testimony(node, round, block))
            .collect();
        testimonies.retain(|each| each.vote.signer != self.cast.terms(round).committee().leader(round));
        testimonies.sort_by_key(|testimony| testimony.vote.signer);
        Some(Thaw { height: fork.height, block, testimonies })
    }
}
