//! The Byzantine validators. Each runs the honest core, and the adversary decides what becomes of its words.
//!
//! The adversary holds all their keys and has seen every permit of every correct validator.

mod epochs;
mod lead;
mod mint;
mod noise;

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use permit_consensus::{Consensus, Evidence, FetchedBlock, Message, SnapshotReply, State};
use permit_ledger::epoch::SignedAmendment;
use permit_ledger::{Block, BlockId, Height, Round, Seat};

use super::dice::{Dice, Stream};
use super::{Cast, Scenario, Tactic, Transcript};

/// The messages that it keeps, to replay or garble.
const HEARD_MAX: usize = 64;

/// A message from a Byzantine validator, to be sent after a delay.
pub(super) struct Outgoing {
    pub(super) to: Seat,
    pub(super) message: Message,
    pub(super) delay: Duration,
}

pub(super) struct Adversary {
    cast: Rc<Cast>,
    tactics: Vec<Tactic>,
    zeal: u32,
    dice: Dice,
    /// By node: the round that it was last seen in, and whether it keeps silent there.
    rounds: BTreeMap<usize, (Round, bool)>,
    minted: Vec<Block>,
    /// How many blocks it has signed, which makes each one different.
    serial: u64,
    coins_used: usize,
    heard: VecDeque<Message>,
    /// All that have reached it.
    amendments: Vec<SignedAmendment>,
    /// What the node that now takes a step was just asked for.
    asked: Option<(Seat, Vec<BlockId>)>,
    outgoing: Vec<Outgoing>,
}

/// The validator that acts, and what it knows.
#[derive(Clone, Copy)]
struct Actor<'a> {
    seat: Seat,
    state: &'a State,
    transcript: &'a Transcript,
}

impl Adversary {
    pub(super) fn new(cast: Rc<Cast>, scenario: &Scenario) -> Self {
        Self {
            cast,
            tactics: scenario.tactics.clone(),
            zeal: scenario.zeal,
            dice: Dice::new(scenario.seed, Stream::Adversary),
            rounds: BTreeMap::new(),
            minted: Vec::new(),
            serial: 0,
            coins_used: 0,
            heard: VecDeque::new(),
            amendments: Vec::new(),
            asked: None,
            outgoing: Vec::new(),
        }
    }

    /// Sees a message before the Byzantine validator's core does.
    pub(super) fn hear(&mut self, from: Seat, message: &Message) {
        self.asked =
            if let Message::Fetch(fetch) = message { Some((from, fetch.want.clone())) } else { None };
        if self.cast.is_correct(from) {
            if let Message::Amendment(signed) = message
                && !self.amendments.contains(signed)
            {
                self.amendments.push(SignedAmendment::clone(signed));
            }
            self.heard.truncate(HEARD_MAX - 1);
            self.heard.push_front(message.clone());
        }
    }

    /// Turns what a core `said` in a step into what is sent.
    pub(super) fn act(
        &mut self,
        (node, seat): (usize, Seat),
        core: &Consensus,
        transcript: &Transcript,
        said: Vec<(Vec<Seat>, Message)>,
    ) -> Vec<Outgoing> {
        let actor = Actor { seat, state: core.state(), transcript };
        let asked = self.asked.take();
        let is_new_round = self.rounds.get(&node).is_none_or(|(round, _)| *round != actor.state.round);
        if is_new_round {
            let is_silent = self.tries(Tactic::Silence);
            self.rounds.insert(node, (actor.state.round, is_silent));
        }
        if self.rounds[&node].1 {
            return Vec::new();
        }
        said.into_iter().for_each(|(to, message)| self.twist(actor, &to, message));
        if let Some((asker, want)) = asked {
            self.serve_minted(asker, &want);
        }
        if is_new_round {
            self.make_noise(actor);
            self.abuse_epochs(actor, core);
        }
        std::mem::take(&mut self.outgoing)
    }

    fn twist(&mut self, actor: Actor, to: &[Seat], message: Message) {
        match message {
            Message::Block(_) | Message::Proposal(_) => self.lead(actor, message),
            Message::Evidence(Some(Evidence::Block(_))) if self.tries(Tactic::UnprovenBlocks) => {}
            Message::Vote(_) if self.tries(Tactic::PartialVotes) => {}
            Message::Vote(permit) if self.tries(Tactic::FalseHeads) => {
                let lie = self.false_permit(actor.transcript, actor.seat, permit.round);
                self.send(to, &Message::Vote(lie.bare(self.cast.epoch_id(permit.round))));
            }
            Message::SnapshotReply(reply) if self.tries(Tactic::FalseSnapshots) => self.spoil(to, reply),
            Message::Permit(permit, evidence) if self.tries(Tactic::FalseHeads) => {
                let lie = self.false_permit(actor.transcript, actor.seat, permit.round);
                self.send(to, &Message::Permit(lie, evidence));
            }
            Message::Testimonies(wanted, given) if self.tactics.contains(&Tactic::FalseTestimony) => {
                let lies = given
                    .iter()
                    .map(|true_one| self.cast.testimony(actor.seat, true_one.round, None))
                    .collect();
                self.send(to, &Message::Testimonies(wanted, lies));
            }
            Message::Handovers(_) if self.tries(Tactic::HiddenSeals) => {}
            Message::Pending(..) | Message::Amendment(_) | Message::Thaws(_)
                if self.tactics.contains(&Tactic::Censorship) => {}
            Message::Blocks(_) if self.tries(Tactic::WithheldBodies) => {}
            Message::Blocks(mut blocks) if self.tries(Tactic::InvalidBodies) => {
                blocks.iter_mut().for_each(|fetched| fetched.block = self.with_wrong_body(&fetched.block));
                self.send(to, &Message::Blocks(blocks));
            }
            message => self.send(to, &message),
        }
    }

    fn spoil(&mut self, to: &[Seat], mut reply: SnapshotReply) {
        const NEARLY_TOO_LATE: Duration = Duration::from_millis(9900);
        let mut delay = Duration::ZERO;
        match &mut reply {
            SnapshotReply::Offer(offer) => offer.first_height = Height(self.dice.one_of(&[0, u64::MAX])),
            SnapshotReply::Chunk(_, bytes) if self.dice.percent(50) => bytes.reverse(),
            SnapshotReply::Chunk(..) | SnapshotReply::Gone => delay = NEARLY_TOO_LATE,
        }
        self.send_in(delay, to, &Message::SnapshotReply(reply));
    }

    /// The core knows nothing of the blocks that were minted in its name.
    fn serve_minted(&mut self, asker: Seat, want: &[BlockId]) {
        let wanted = self.minted.iter().filter(|block| want.contains(&block.id()));
        let blocks: Vec<_> = wanted.map(|block| FetchedBlock { block: block.clone(), proof: None }).collect();
        if !blocks.is_empty() && !self.tries(Tactic::WithheldBodies) {
            self.send(&[asker], &Message::Blocks(blocks));
        }
    }

    fn tries(&mut self, tactic: Tactic) -> bool {
        self.tactics.contains(&tactic) && self.dice.percent(self.zeal)
    }

    /// The other validators in a random order, or all other nodes if those are too few to split.
    fn peers(&mut self, actor: Actor) -> Vec<Seat> {
        let members: Vec<_> = self.cast.members(actor.state.round).collect();
        let peers = if members.len() > 2 { members } else { self.cast.nodes().collect() };
        self.dice.shuffled(peers.into_iter().filter(|seat| *seat != actor.seat))
    }

    /// The others, in two groups that are not empty.
    fn split(&mut self, actor: Actor) -> (Vec<Seat>, Vec<Seat>) {
        let mut some = self.peers(actor);
        let rest = some.split_off(1 + self.dice.below(some.len() - 1));
        (some, rest)
    }

    fn send(&mut self, to: &[Seat], message: &Message) {
        self.send_in(Duration::ZERO, to, message);
    }

    fn send_in(&mut self, delay: Duration, to: &[Seat], message: &Message) {
        let message = match message {
            Message::Block(block) if !block.body().is_extended() && self.dice.percent(20) => {
                &Message::Compact(block.into())
            }
            _ => message,
        };
        self.outgoing.extend(to.iter().map(|to| Outgoing { to: *to, message: message.clone(), delay }));
    }
}
