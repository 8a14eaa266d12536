//! A cluster that a test drives by hand. Byzantine seats have no node: the test speaks for them.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use permit_consensus::wire::Wire;
use permit_consensus::{
    Consensus, Event, Evidence, Message, Notice, Refusal, Settings, Ticket, Time, Voting,
};
use permit_ledger::{
    Block, Body, Head, Outcome, Permit, Position, Proof, Proposal, Round, Rules, Seal, Seat, Transaction,
};
use permit_sim::{Cast, Change, Cluster, DELTA, Output, Payer, Program, Transcript};

/// The delay of every message in a [`Script::hop`].
pub const HOP: Duration = Duration::from_millis(10);

#[derive(Clone)]
pub struct Letter {
    pub from: u8,
    pub to: u8,
    pub message: Message,
    pub sent_at: Time,
}

pub struct Script {
    pub cast: Rc<Cast>,
    pub cluster: Cluster,
    /// Sent, and neither delivered nor lost.
    pub mail: Vec<Letter>,
    /// Every output so far, with its validator.
    pub outputs: Vec<(u8, Output)>,
}

pub fn program(voting: Voting) -> Program {
    Program { wire: Wire::V2, settings: Settings { voting: Some(voting), ..Settings::default() } }
}

/// On version 1 of the wire: it knows no votes and no early blocks.
pub fn old_program() -> Program {
    Program { wire: Wire::V1, ..program(Voting::ToLeader) }
}

/// An amendment to these nodes and the newest rules.
pub fn committee(nodes: &[u8]) -> Change {
    let members = nodes.iter().copied().map(Seat).collect();
    Change { members, raises_fee: false, block_bytes: 64 * 1024, rules: Rules::NEWEST, last_height: None }
}

pub fn tip(block: &Block) -> Position {
    Position::Tip(block.id())
}

pub fn merge(blocks: &[&Block]) -> Position {
    let mut blocks = blocks.to_vec();
    blocks.sort_by_key(|block| (block.round(), block.id()));
    Position::Merge(blocks.iter().map(|block| block.id()).collect())
}

pub fn head(block: &Block) -> Head {
    Head::Block(block.header().clone())
}

impl Letter {
    pub fn is_permit(&self, round: u64) -> bool {
        matches!(&self.message, Message::Permit(permit, _) if permit.round.0 == round)
    }

    pub fn is_timeout(&self, round: u64) -> bool {
        matches!(&self.message, Message::Timeout(timeout, _) if timeout.round.0 == round)
    }

    pub fn is_vote(&self, round: u64) -> bool {
        matches!(&self.message, Message::Vote(permit) if permit.round.0 == round)
    }

    pub fn is_result(&self, round: u64) -> bool {
        match &self.message {
            Message::Block(block) => block.round().0 == round,
            Message::Proposal(proposal) => proposal.round.0 == round,
            _ => false,
        }
    }
}

impl Script {
    /// The correct validators are up and linked, and their permits for round 0 are in the mail. They vote as in the paper.
    pub fn new(validators: usize, byzantine: &[u8]) -> Self {
        Self::with(validators, byzantine, Voting::ToLeader)
    }

    pub fn with(validators: usize, byzantine: &[u8], voting: Voting) -> Self {
        Self::of(validators, vec![program(voting); validators], byzantine)
    }

    /// The programs beyond the validators' are those of outsiders.
    pub fn of(validators: usize, programs: Vec<Program>, byzantine: &[u8]) -> Self {
        Self::under(Rules::FIRST, validators, programs, byzantine)
    }

    pub fn under(rules: Rules, validators: usize, programs: Vec<Program>, byzantine: &[u8]) -> Self {
        let byzantine: Vec<_> = byzantine.iter().copied().map(Seat).collect();
        let cast = Rc::new(Cast::new(validators, programs, &byzantine, 64 * 1024, rules));
        let cluster = Cluster::new(cast.clone(), &[], false);
        let mut script = Self { cast, cluster, mail: Vec::new(), outputs: Vec::new() };
        script.correct().into_iter().for_each(|seat| script.start(seat));
        script
            .cast
            .clone()
            .outsiders()
            .filter(|seat| !byzantine.contains(seat))
            .for_each(|seat| script.start(seat.0));
        script.mail.retain(|letter| letter.is_permit(0) || matches!(letter.message, Message::Vote(_)));
        script
    }

    pub fn correct(&self) -> Vec<u8> {
        self.cast.correct().map(|seat| seat.0).collect()
    }

    pub fn node(&self, seat: u8) -> &Consensus {
        self.cluster.consensus(seat.into()).expect("the validator is up")
    }

    pub fn transcript(&self) -> &Transcript {
        self.cluster.checker().transcript()
    }

    pub fn round(&self, seat: u8) -> u64 {
        self.node(seat).state().round.0
    }

    pub fn position(&self, seat: u8) -> Position {
        self.node(seat).state().position.clone()
    }

    /// The block that a validator last accepted.
    pub fn accepted(&self, seat: u8) -> Block {
        let state = self.node(seat).state();
        let id = state.head.id(self.cast.epoch_id(state.round));
        self.transcript().block(&id).expect("it has accepted a block").clone()
    }

    /// What the layers that a validator has ordered did to a payment.
    pub fn outcomes(&self, seat: u8, payment: &Transaction) -> Vec<Outcome> {
        let layers = self.outputs.iter().flat_map(|output| match output {
            (by, Output::Order(layers)) if *by == seat => &layers[..],
            _ => &[],
        });
        let entries = layers.flat_map(|layer| &layer.entries).filter(|entry| entry.transaction == *payment);
        entries.map(|entry| entry.outcome).collect()
    }

    #[track_caller]
    pub fn assert_everywhere(&self, payment: &Transaction, outcomes: &[Outcome]) {
        for seat in self.correct() {
            assert_eq!(self.outcomes(seat, payment), outcomes, "at validator {seat}");
        }
    }

    /// A seal of `block`, if the correct permits so far and the Byzantine keys make one.
    pub fn seal_of(&self, block: &Block) -> Option<Seal> {
        self.transcript().seals().iter().find(|seal| seal.block == block.id()).cloned()
    }

    /// Whether a node has told its clients, since output `since`, that a payment is confirmed or ordered.
    pub fn confirms(&self, seat: u8, payment: &Transaction, since: usize) -> bool {
        self.outputs[since..].iter().filter(|(by, _)| *by == seat).any(|(_, output)| match output {
            Output::Notice(Notice::Sealed(block, _)) => block.body().payments.contains(payment),
            Output::Order(layers) => {
                layers.iter().flat_map(|layer| layer.log()).any(|(_, entry)| entry.transaction == *payment)
            }
            _ => false,
        })
    }

    /// What a node has sent since output `since`.
    pub fn sent(&self, seat: u8, since: usize) -> impl Iterator<Item = &Message> {
        self.outputs[since..].iter().filter_map(move |output| match output {
            (by, Output::Send(_, message)) if *by == seat => Some(message),
            _ => None,
        })
    }

    pub fn honest_payment(&self, coin: usize) -> Transaction {
        self.cast.pay(&self.cast.coins(Payer::Honest)[coin..=coin], 5)
    }

    pub fn rivals(&self) -> [Transaction; 2] {
        [1, 2].map(|units| self.cast.pay(&self.cast.coins(Payer::DoubleSpender)[..1], units))
    }

    /// A Byzantine leader's block, on the proof that it can assemble for its round.
    pub fn mint(&self, round: u64, payments: &[Transaction], time_ms: u64) -> Block {
        self.mint_body(round, payments.to_vec().into(), time_ms)
    }

    pub fn mint_body(&self, round: u64, body: Body, time_ms: u64) -> Block {
        let proof: &Proof = self.transcript().proofs(Round(round)).next().expect("the round has a proof");
        assert_eq!(proof.round.0, round);
        let key = self.cast.key(self.cast.leader(proof.round));
        Block::build(
            self.cast.epoch_id(proof.round),
            key,
            proof.clone(),
            &self.transcript().layer(proof.position.blocks()),
            body,
            time_ms,
        )
    }

    /// A Byzantine leader's proposal, from the permits of `heard` and its own with this head.
    pub fn proposal(&self, round: u64, heard: &[u8], head: Head) -> Message {
        let (round, leader) = (Round(round), self.cast.leader(Round(round)));
        let heard = self.transcript().permits(round).filter(|permit| heard.contains(&permit.signer.0));
        let own = self.cast.permit(leader, round, Position::Tip(head.id(self.cast.epoch_id(round))), head);
        let permits: Vec<Permit> = heard.cloned().chain([own]).collect();
        Message::Proposal(Proposal::sign(self.cast.epoch_id(round), self.cast.key(leader), round, permits))
    }

    pub fn step(&mut self, seat: u8, event: Event) {
        let outputs = self.cluster.step(seat.into(), event);
        self.collect(seat, outputs.unwrap_or_else(|violation| panic!("{violation}")));
    }

    pub fn start(&mut self, seat: u8) {
        let outputs = self.cluster.start(seat.into());
        self.collect(seat, outputs.unwrap_or_else(|violation| panic!("{violation}")));
        for peer in self.cast.nodes().filter(|peer| peer.0 != seat) {
            let wire = self.cast.wire(Seat(seat), peer);
            self.step(seat, Event::Connected(self.cast.public(peer), wire));
            self.step(peer.0, Event::Connected(self.cast.public(Seat(seat)), wire));
        }
    }

    pub fn restart(&mut self, seat: u8) {
        self.cluster.crash(seat.into());
        self.start(seat);
    }

    fn collect(&mut self, from: u8, outputs: Vec<Output>) {
        for output in outputs {
            if let Output::Send(to, message) = &output {
                let sent_at = self.cluster.now();
                self.mail.extend(to.iter().map(|to| Letter {
                    from,
                    to: to.0,
                    message: message.clone(),
                    sent_at,
                }));
            }
            self.outputs.push((from, output));
        }
    }

    pub fn submit(&mut self, seat: u8, payment: &Transaction) {
        let payment = self.cast.verifier().verify(payment.clone()).unwrap();
        self.step(seat, Event::Submit(Ticket(0), vec![payment]));
    }

    /// The same, and the other validators never get the payment from this one.
    pub fn submit_privately(&mut self, seat: u8, payment: &Transaction) {
        self.submit(seat, payment);
        self.mail.retain(|letter| !matches!(letter.message, Message::Pending(..)));
    }

    /// Gives a node a client's event, and says how it answered.
    pub fn ask(&mut self, seat: u8, event: Event) -> Result<(), Refusal> {
        let since = self.outputs.len();
        self.step(seat, event);
        let reply = |(_, output): &(u8, Output)| {
            if let Output::Reply(_, results) = output { Some(results[0]) } else { None }
        };
        self.outputs[since..].iter().find_map(reply).expect("it answers at once")
    }

    pub fn amend(&mut self, seat: u8, change: &Change) -> Result<(), Refusal> {
        self.ask(seat, Event::Amend(Ticket(0), Box::new(self.cast.amendment(change))))
    }

    pub fn epoch(&self, seat: u8) -> u64 {
        self.node(seat).state().round.epoch().0
    }

    /// Byzantine validator 0 signs two blocks in round 0, each with one of the rivals, and shows each to one side.
    pub fn fork(&mut self, sides: [&[u8]; 2]) -> [Block; 2] {
        let blocks = self.rivals().map(|payment| self.mint(0, &[payment], 0));
        (0..2).for_each(|side| self.say(0, sides[side], &Message::Block(blocks[side].clone())));
        blocks
    }

    pub fn show(&mut self, seat: u8, seal: Seal) {
        self.step(seat, Event::Release(self.cast.verifier().verify(seal).unwrap()));
    }

    /// Delivers a message at once.
    pub fn say(&mut self, from: u8, to: &[u8], message: &Message) {
        to.iter()
            .for_each(|to| self.step(*to, Event::Message(self.cast.public(Seat(from)), message.clone())));
    }

    /// A Byzantine validator's permit, straight to the round's leader.
    pub fn permit(&mut self, from: u8, round: u64, position: Position, head: Head) {
        let permit = self.cast.permit(Seat(from), Round(round), position, head);
        self.say(from, &[self.cast.leader(Round(round)).0], &Message::Permit(permit, None));
    }

    /// A Byzantine validator's vote for the tip of a block.
    pub fn vote(&mut self, from: u8, to: &[u8], round: u64, block: &Block) {
        let permit = self.cast.permit(Seat(from), Round(round), tip(block), head(block));
        self.say(from, to, &Message::Vote(permit.bare(self.cast.epoch_id(permit.round))));
    }

    /// Stops a validator, and tells the others.
    pub fn kill(&mut self, seat: u8) {
        self.cluster.crash(seat.into());
        self.correct().into_iter().for_each(|peer| self.disconnect(peer, Seat(seat)));
    }

    /// Tells a node that its link to a peer is down.
    pub fn disconnect(&mut self, seat: u8, peer: Seat) {
        self.step(seat, Event::Disconnected(self.cast.public(peer)));
    }

    /// Delivers the letters that match, and those that follow from them and match.
    pub fn deliver(&mut self, matches: impl Fn(&Letter) -> bool) {
        while let Some(index) = self.mail.iter().position(&matches) {
            let Letter { from, to, message, .. } = self.mail.remove(index);
            self.say(from, &[to], &message);
        }
    }

    /// Lets time pass with nothing delivered.
    pub fn wait(&mut self, span: Duration) {
        let end = self.cluster.now() + span;
        while let Some((deadline, node)) = self.cluster.next_deadline().filter(|(at, _)| *at <= end) {
            self.cluster.advance_to(deadline);
            self.step(node as u8, Event::Tick);
        }
        self.cluster.advance_to(end);
    }

    /// One message delay: all that is in the mail now arrives.
    pub fn hop(&mut self) {
        self.hop_slowly(|_| 1);
    }

    /// The same, where each letter takes as many hops as `hops` says.
    pub fn hop_slowly(&mut self, hops: impl Fn(&Letter) -> u32) {
        let end = self.cluster.now() + HOP;
        let due: Vec<_> =
            self.mail.extract_if(.., |letter| letter.sent_at + HOP * hops(letter) <= end).collect();
        self.wait(HOP);
        due.into_iter().for_each(|letter| self.say(letter.from, &[letter.to], &letter.message));
    }

    /// Lets time pass with every fetch between correct validators answered, and nothing else delivered.
    pub fn wait_fetching(&mut self, deltas: u32) {
        for _ in 0..deltas {
            self.wait(DELTA);
            self.deliver(|letter| matches!(letter.message, Message::Fetch(_) | Message::Blocks(_)));
        }
    }

    /// Makes everyone who is in `round` time out there, and lets only `movers` see the quorum.
    pub fn time_out(&mut self, round: u64, movers: &[u8]) {
        let mut present = self.correct();
        present.retain(|seat| self.round(*seat) == round);
        for seat in self.cast.clone().byzantine() {
            self.say(seat.0, &present, &Message::Timeout(self.cast.timeout(*seat, Round(round)), None));
        }
        let others = self.cast.committee().size() - 1;
        let has_sent = |mail: &[Letter], seat| {
            let sent = mail.iter().filter(|letter| letter.from == seat && letter.is_timeout(round));
            sent.map(|letter| letter.to).collect::<BTreeSet<_>>().len() >= others
        };
        self.until(
            |script| present.iter().all(|seat| has_sent(&script.mail, *seat)),
            |script| script.wait(DELTA),
        );
        self.deliver(|letter| letter.is_timeout(round) && movers.contains(&letter.to));
        self.mail.retain(|letter| !letter.is_timeout(round));
        for seat in movers {
            let evidence = &self.node(*seat).state().evidence;
            assert!(matches!(evidence, Some(Evidence::Timeouts(quorum)) if quorum.round.0 == round));
        }
    }

    /// Repeats a move until the goal is reached, and says how often that took.
    #[track_caller]
    pub fn until(&mut self, goal: impl Fn(&Self) -> bool, mut again: impl FnMut(&mut Self)) -> usize {
        for moves in 0..10_000 {
            if goal(self) {
                return moves;
            }
            again(self);
        }
        panic!("the goal was not reached");
    }

    /// Delivers everything, with the Byzantine validators silent, until nobody has work.
    #[track_caller]
    pub fn settle(&mut self) {
        let is_idle = |script: &Self, seat: Seat| {
            script.cluster.consensus(seat.index()).is_none_or(|node| node.working_for().is_none())
        };
        self.until(
            |script| script.mail.is_empty() && script.cast.nodes().all(|seat| is_idle(script, seat)),
            Self::hop,
        );
    }

    /// Delivers everything for so many Δ.
    pub fn run_for(&mut self, deltas: u32) {
        let end = self.cluster.now() + DELTA * deltas;
        self.until(|script| script.cluster.now() >= end, Self::hop);
    }
}
