//! What a Byzantine leader sends in place of its core's result.

use permit_consensus::{Evidence, Message};
use permit_ledger::{Body, Proof, Round, Transaction};

use super::{Actor, Adversary};
use crate::{DELTA, Tactic};

/// More than a validator of the smallest committee may hold for several rounds.
const SIBLINGS_IN_A_FLOOD: usize = 48;

const OF_LEADERS: [Tactic; 11] = [
    Tactic::UnprovenBlocks,
    Tactic::Stalling,
    Tactic::Framing,
    Tactic::Equivocation,
    Tactic::PartialResults,
    Tactic::LateResults,
    Tactic::BlockAndProposal,
    Tactic::WithheldBodies,
    Tactic::InvalidBodies,
    Tactic::Floods,
    Tactic::Censorship,
];

impl Adversary {
    pub(super) fn lead(&mut self, actor: Actor, result: Message) {
        let (round, proof) = match &result {
            Message::Block(block) => (block.round(), Some(&block.proven().proof)),
            // With the Byzantine keys there may be a proof where the core found none.
            Message::Proposal(proposal) => (
                proposal.round,
                actor.transcript.proofs(proposal.round).find(|proof| proof.round == proposal.round),
            ),
            _ => return,
        };
        let tactic = self.dice.pick(OF_LEADERS.into_iter().filter(|tactic| self.tactics.contains(tactic)));
        let (some, rest) = self.split(actor);
        let (for_some, for_rest) = match (tactic.filter(|tactic| self.tries(*tactic)), proof) {
            (Some(Tactic::PartialResults), _) => (vec![result], Vec::new()),
            (Some(Tactic::Stalling), _) => return self.send_in(DELTA * 7, &[some, rest].concat(), &result),
            (Some(Tactic::Framing), _) => {
                let next = self.cast.leader(round.next());
                let (victim, others): (Vec<_>, Vec<_>) =
                    self.peers(actor).into_iter().partition(|seat| *seat == next);
                self.send(&others, &result);
                return self.send_in(DELTA * 6, &victim, &result);
            }
            (Some(Tactic::UnprovenBlocks), _) => (self.unproven(actor, round), self.proposal(actor, round)),
            (Some(Tactic::LateResults), _) => {
                let delays = [self.dice.one_of(&[1, 9]), 16].map(|most| self.dice.deltas(most));
                self.send_in(delays[0], &some, &result);
                return self.send_in(delays[1], &rest, &result);
            }
            (Some(Tactic::Equivocation | Tactic::BlockAndProposal), None) => {
                (self.proposal(actor, round), self.proposal(actor, round))
            }
            (Some(tactic), Some(proof)) => self.abuse(actor, tactic, proof, &result),
            _ => (vec![result.clone()], vec![result]),
        };
        for_some.iter().for_each(|message| self.send(&some, message));
        for_rest.iter().for_each(|message| self.send(&rest, message));
    }

    /// An early block on any position that some correct validator has held lately.
    pub(super) fn unproven(&mut self, actor: Actor, round: Round) -> Vec<Message> {
        let past = Round(actor.state.round.0.saturating_sub(self.dice.below(3) as u64));
        let Some(permit) = self.dice.pick(actor.transcript.permits(past)) else { return Vec::new() };
        let (proof, [payments, _]) =
            (Proof { round, position: permit.position.clone(), votes: Vec::new() }, self.rivals());
        vec![Message::Block(self.mint(actor.transcript, &proof, payments))]
    }

    fn proposal(&mut self, actor: Actor, round: Round) -> Vec<Message> {
        self.false_proposal(actor.transcript, round).map(Message::Proposal).into_iter().collect()
    }

    /// At times, a payment for both of two siblings: its own, or one from its core's block. It has no rival there.
    fn shared_payment(&mut self, result: &Message) -> Option<Transaction> {
        match (self.dice.below(8), result) {
            (0, _) => self.rivals()[0].pop(),
            (1, Message::Block(real)) => real.body().payments.first().cloned(),
            _ => None,
        }
    }

    /// What each of two groups gets from a leader that holds a proof.
    fn abuse(
        &mut self,
        actor: Actor,
        tactic: Tactic,
        proof: &Proof,
        result: &Message,
    ) -> (Vec<Message>, Vec<Message>) {
        let transcript = actor.transcript;
        match tactic {
            Tactic::Equivocation => {
                let (rivals, shared) = (self.rivals(), self.shared_payment(result));
                let sibling = |mut payments: Vec<_>| {
                    payments.extend(shared.clone());
                    let body = Body { amendment: self.pick_amendment(proof.round), ..payments.into() };
                    vec![Message::Block(self.mint(transcript, proof, body))]
                };
                rivals.map(sibling).into()
            }
            Tactic::BlockAndProposal => {
                let [payments, _] = self.rivals();
                (
                    vec![Message::Block(self.mint(transcript, proof, payments))],
                    self.proposal(actor, proof.round),
                )
            }
            Tactic::WithheldBodies => {
                let block = self.mint(transcript, proof, Vec::new());
                let header = Message::Evidence(Some(Evidence::Block(block.proven().clone())));
                (
                    vec![if self.dice.percent(50) { Message::Block(block) } else { header.clone() }],
                    vec![header],
                )
            }
            Tactic::InvalidBodies => {
                let invalid = Message::Block(self.mint_invalid(transcript, proof));
                match result {
                    Message::Block(real) if self.dice.percent(50) => (
                        vec![Message::Block(self.with_wrong_body(real)), result.clone()],
                        vec![result.clone()],
                    ),
                    _ => (
                        vec![invalid.clone()],
                        vec![if self.dice.percent(50) { invalid } else { result.clone() }],
                    ),
                }
            }
            Tactic::Floods => {
                let count = self.dice.one_of(&[3, 3, 3, SIBLINGS_IN_A_FLOOD]);
                let flood: Vec<_> =
                    (0..count).map(|_| Message::Block(self.mint(transcript, proof, Vec::new()))).collect();
                (flood[..3].to_vec(), flood)
            }
            _ => {
                let empty = Message::Block(self.mint(transcript, proof, Vec::new()));
                (vec![empty.clone()], vec![empty])
            }
        }
    }
}
