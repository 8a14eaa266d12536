//! What a Byzantine validator sends unasked, once in each round.

use permit_consensus::limits::{ANSWERS_BURST, ORPHAN_PAYMENTS_PER_PEER_MAX};
use permit_consensus::wire::Packet;
use permit_consensus::{Evidence, Fetch, Message, State};
use permit_ledger::{
    Block, Body, Head, Height, Permit, Position, Proof, Proposal, Round, Seat, Timeout, TimeoutCertificate,
    Vote, encode,
};

use super::{Actor, Adversary};
use crate::Tactic;

impl Adversary {
    pub(super) fn make_noise(&mut self, actor: Actor) {
        if self.tries(Tactic::Timeouts) || self.tries(Tactic::Censorship) {
            let timeout = self.cast.timeout(actor.seat, actor.state.round);
            let peers = self.peers(actor);
            self.send(&peers, &Message::Timeout(timeout, actor.state.evidence.clone()));
        }
        let (round, leader) = (actor.state.round, self.cast.leader(actor.state.round));
        if self.tries(Tactic::Framing) {
            let backups: Vec<_> = self.peers(actor).into_iter().filter(|seat| *seat != leader).collect();
            self.send(&backups, &Message::Timeout(self.cast.timeout(actor.seat, round), None));
        }
        let mut noise = Vec::new();
        if self.tries(Tactic::PartialVotes) {
            let cast = self.cast.clone();
            let epoch = cast.epoch_id(round);
            let like = |permit: &Permit| {
                cast.permit(actor.seat, round, permit.position.clone(), permit.head.clone())
            };
            let permits = self.dice.shuffled(actor.transcript.permits(round)).into_iter().take(2);
            noise.extend(permits.map(|permit| Message::Vote(like(permit).bare(epoch))));
        }
        if self.cast.leader(round.next()) == actor.seat && self.tries(Tactic::UnprovenBlocks) {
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
        let (terms, mut round) = (cast.terms(actor.state.round), actor.state.round);
        let (epoch, own) = (terms.id(), cast.seat_in(round, actor.seat).unwrap_or(Seat(0)));
        while terms.committee().leader(round) != own {
            round = round.next();
        }
        let signers = terms.committee().seats().map(|seat| if repeats { own } else { seat });
        let genesis = Position::Tip(terms.anchor());
        let permit = |seat| Permit::sign(epoch, seat, key, round, genesis.clone(), Head::Anchor);
        match self.dice.below(4) {
            3 => {
                let State { round, position, head, .. } = actor.state.clone();
                let mut vote = cast.permit(actor.seat, round.next(), position, head).bare(epoch);
                vote.round = self.dice.one_of(&[round, round.next().next()]);
                Message::Vote(vote)
            }
            0 => {
                let votes: Vec<Vote> =
                    signers.map(|seat| Timeout::sign(epoch, seat, key, round).vote).collect();
                Message::Evidence(Some(Evidence::Timeouts(TimeoutCertificate { round, votes })))
            }
            1 => Message::Proposal(Proposal::sign(epoch, key, round, signers.map(permit).collect())),
            _ => {
                let permits: Vec<_> = signers.map(permit).collect();
                let proof = Proof::gather(epoch, round, genesis, &permits);
                let parents = actor.transcript.layer(proof.position.blocks());
                Message::Block(Block::build(epoch, key, proof, &parents, Body::default(), 0))
            }
        }
    }

    fn flood(&mut self, actor: Actor) -> Vec<Message> {
        let cast = self.cast.clone();
        let epoch = cast.epoch_id(actor.state.round);
        match self.dice.below(3) {
            0 => {
                let near = (1..=cast.committee().size() as u64).map(|ahead| actor.state.round.0 + ahead);
                let rounds = near.chain(self.dice.percent(10).then_some(u64::MAX)).map(Round);
                let (position, head) = (&actor.state.position, &actor.state.head);
                let say = |round| {
                    let permit = cast.permit(actor.seat, round, position.clone(), head.clone());
                    [
                        Message::Vote(permit.bare(epoch)),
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
                let count = ORPHAN_PAYMENTS_PER_PEER_MAX * cast.committee().size();
                vec![Message::Pending(vec![self.unfunded(); count], Vec::new())]
            }
        }
    }
}
