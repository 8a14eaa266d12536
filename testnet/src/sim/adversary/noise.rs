//! What a Byzantine validator sends unasked, once in each round.

use permit_consensus::limits::{ANSWERS_BURST, EARLY_PAYMENTS_PER_PEER_MAX};
use permit_consensus::wire::Packet;
use permit_consensus::{Evidence, Fetch, Message, State};
use permit_ledger::{
    Head, Height, Permit, Position, Proof, Proposal, Round, Timeout, TimeoutCertificate, Vote, encode,
};

use super::{Actor, Adversary};
use crate::sim::Tactic;

impl Adversary {
    pub(super) fn make_noise(&mut self, actor: Actor) {
        if self.tries(Tactic::Timeouts) || self.tries(Tactic::Censorship) {
            let timeout = self.cast.timeout(actor.seat, actor.state.round);
            let peers = self.peers(actor);
            self.send(&peers, &Message::Timeout(timeout, actor.state.evidence.clone()));
        }
        let (round, leader) = (actor.state.round, self.cast.committee().leader(actor.state.round));
        if self.tries(Tactic::Framing) {
            let backups: Vec<_> = self.peers(actor).into_iter().filter(|seat| *seat != leader).collect();
            self.send(&backups, &Message::Timeout(self.cast.timeout(actor.seat, round), None));
        }
        let mut noise = Vec::new();
        if self.tries(Tactic::PartialVotes) {
            let cast = self.cast.clone();
            let like = |permit: &Permit| {
                cast.permit(actor.seat, round, permit.position.clone(), permit.head.clone())
            };
            let permits = self.dice.shuffled(actor.transcript.permits(round)).into_iter().take(2);
            noise.extend(permits.map(|permit| Message::Vote(like(permit).bare(cast.id()))));
        }
        if self.cast.committee().leader(round.next()) == actor.seat && self.tries(Tactic::UnprovenBlocks) {
            noise.extend(self.unproven(actor, round.next()));
        }
        if self.tries(Tactic::HiddenSeals) {
            noise.extend(self.reveal(actor));
        }
        if self.tries(Tactic::Replay) {
            noise.extend((0..3).filter_map(|_| self.dice.pick(&self.heard).cloned()));
        }
        if self.tries(Tactic::Forgery) {
            noise.extend(self.garbled());
            noise.push(self.forged(actor));
        }
        for message in noise {
            let ((some, _), delay) = (self.split(actor), self.dice.deltas(4));
            self.send_in(delay, &some, &message);
        }
        if self.tries(Tactic::Floods) && self.dice.percent(30) {
            let victim = self.peers(actor)[0];
            self.flood(actor).iter().for_each(|message| self.send(&[victim], message));
        }
    }

    /// An old seal, by itself or under a block that comes too late.
    fn reveal(&mut self, actor: Actor) -> Option<Message> {
        if self.dice.percent(50) {
            return self.mint_late(actor.transcript).map(Message::Block);
        }
        let seal = self.dice.pick(actor.transcript.seals().iter().rev().take(6))?;
        Some(Message::Pending(Vec::new(), vec![seal.clone()]))
    }

    /// A real message with one bit changed, if it still decodes.
    fn garbled(&mut self) -> Option<Message> {
        let mut bytes = encode(&Packet(self.dice.pick(&self.heard)?.clone()));
        let place = self.dice.below(bytes.len());
        bytes[place] ^= 1 << self.dice.below(8);
        borsh::from_slice(&bytes).ok().map(|Packet(message)| message)
    }

    /// A quorum that one key has signed: in every seat, or in its own over and over.
    fn forged(&mut self, actor: Actor) -> Message {
        let cast = self.cast.clone();
        let (key, repeats) = (cast.key(actor.seat), self.dice.percent(50));
        let mut round = actor.state.round;
        while cast.committee().leader(round) != actor.seat {
            round = round.next();
        }
        let signers = cast.committee().seats().map(|seat| if repeats { actor.seat } else { seat });
        let genesis = Position::Tip(cast.chain().genesis_block());
        let permit = |seat| Permit::sign(cast.id(), seat, key, round, genesis.clone(), Head::Genesis);
        match self.dice.below(4) {
            3 => {
                let State { round, position, head, .. } = actor.state.clone();
                let mut vote = cast.permit(actor.seat, round.next(), position, head).bare(cast.id());
                vote.round = self.dice.one_of(&[round, round.next().next()]);
                Message::Vote(vote)
            }
            0 => {
                let votes: Vec<Vote> =
                    signers.map(|seat| Timeout::sign(cast.id(), seat, key, round).vote).collect();
                Message::Evidence(Some(Evidence::Timeouts(TimeoutCertificate { round, votes })))
            }
            1 => Message::Proposal(Proposal::sign(cast.id(), key, round, signers.map(permit).collect())),
            _ => {
                let permits: Vec<_> = signers.map(permit).collect();
                let proof = Proof::gather(cast.id(), round, genesis, &permits);
                Message::Block(self.sign_block(actor.transcript, &proof, Vec::new()))
            }
        }
    }

    fn flood(&mut self, actor: Actor) -> Vec<Message> {
        let cast = self.cast.clone();
        match self.dice.below(3) {
            0 => {
                let near = (1..=cast.committee().size() as u64).map(|ahead| actor.state.round.0 + ahead);
                let rounds = near.chain(self.dice.percent(10).then_some(u64::MAX)).map(Round);
                let (position, head) = (&actor.state.position, &actor.state.head);
                let say = |round| {
                    let permit = cast.permit(actor.seat, round, position.clone(), head.clone());
                    [
                        Message::Vote(permit.bare(cast.id())),
                        Message::Permit(permit, None),
                        Message::Timeout(cast.timeout(actor.seat, round), None),
                    ]
                };
                rounds.flat_map(say).collect()
            }
            1 => {
                let ordered = Height(self.dice.one_of(&[0, u64::MAX]));
                let fetch = Fetch { want: actor.state.position.blocks().to_vec(), ordered, have: Vec::new() };
                vec![Message::Fetch(fetch); ANSWERS_BURST as usize + 4]
            }
            _ => {
                let count = EARLY_PAYMENTS_PER_PEER_MAX * cast.committee().size();
                vec![Message::Pending(vec![self.unfunded(); count], Vec::new())]
            }
        }
    }
}
