//! The agenda of a run: it carries messages, ticks, crashes and clients to the cluster, in the order of time.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use permit_consensus::wire::{Packet, Wire};
use permit_consensus::{Event, Message, Time};
use permit_ledger::{Seat, encode};

use super::adversary::Adversary;
use super::clients::Clients;
use super::dice::{Dice, Stream};
use super::network::Network;
use super::{Cast, Cluster, Output, Property, Scenario, Tactic, Violation};

/// Far more than any run needs. A run that takes more is going round in circles.
const STEPS_PER_LINK_MAX: usize = 50_000;

pub(super) enum Scheduled {
    /// A message reaches a node.
    Delivery(usize, Seat, Box<Message>),
    /// A Byzantine node sends what it held back.
    Post(usize, Seat, Box<Message>),
    /// A client goes to a validator.
    Visit(usize),
    /// A node starts, unless it is up.
    Start(usize),
    /// A node stores what it has ordered.
    Flush(usize),
    /// Nodes learn which of their links have changed.
    Relink,
    /// The storm changes the conditions.
    Conditions,
    /// The storm picks a node to crash.
    Strike,
}

pub(super) struct World {
    pub(super) scenario: Scenario,
    pub(super) cast: Rc<Cast>,
    pub(super) cluster: Cluster,
    pub(super) network: Network,
    pub(super) clients: Clients,
    adversary: Adversary,
    pub(super) dice: Dice,
    pub(super) seats: Vec<Seat>,
    agenda: BTreeMap<(Time, u64), Scheduled>,
    planned: u64,
    steps: usize,
    /// When a correct validator last said more than one at rest does.
    pub(super) busy_at: Time,
    /// Whether the Byzantine validators have fallen silent for good.
    pub(super) is_quiet: bool,
}

impl World {
    pub(super) fn new(scenario: Scenario, trace: bool) -> Self {
        let cast = Rc::new(Cast::new(
            scenario.validators,
            scenario.programs.clone(),
            &scenario.byzantine,
            scenario.block_bytes,
            scenario.rules,
        ));
        let twins = if scenario.tactics.contains(&Tactic::Twins) { &scenario.byzantine[..] } else { &[] };
        let cluster = Cluster::new(cast.clone(), twins, trace);
        let seats: Vec<_> = cluster.seats().collect();
        Self {
            network: Network::new(scenario.seed, seats.len()),
            clients: Clients::new(cast.clone(), &scenario),
            adversary: Adversary::new(cast.clone(), &scenario),
            dice: Dice::new(scenario.seed, Stream::Faults),
            agenda: BTreeMap::new(),
            planned: 0,
            steps: 0,
            busy_at: Time::ZERO,
            is_quiet: false,
            scenario,
            cast,
            cluster,
            seats,
        }
    }

    pub(super) fn plan(&mut self, delay: Duration, scheduled: Scheduled) {
        self.planned += 1;
        self.agenda.insert((self.cluster.now() + delay, self.planned), scheduled);
    }

    /// Lets everything happen that is due within `span`.
    pub(super) fn pass(&mut self, span: Duration) -> Result<(), Violation> {
        let end = self.cluster.now() + span;
        loop {
            for (at, client) in self.clients.take_visits() {
                self.plan(at.saturating_sub(self.cluster.now()), Scheduled::Visit(client));
            }
            let planned = self.agenda.first_key_value().map_or(Time::MAX, |((at, _), _)| *at);
            let (deadline, node) = self.cluster.next_deadline().unwrap_or((Time::MAX, 0));
            self.cluster.advance_to(planned.min(deadline).min(end));
            if planned.min(deadline) >= end {
                return Ok(());
            }
            self.steps += 1;
            Property::Rest.require(self.steps < STEPS_PER_LINK_MAX * self.seats.len().pow(2), || {
                "the validators talk without end".to_owned()
            })?;
            match self.agenda.first_entry().filter(|_| planned <= deadline) {
                Some(first) => {
                    let scheduled = first.remove();
                    self.happen(scheduled)?;
                }
                None => self.step(node, Event::Tick)?,
            }
        }
    }

    fn happen(&mut self, scheduled: Scheduled) -> Result<(), Violation> {
        let now = self.cluster.now();
        let is_storm = now < self.scenario.storm;
        match scheduled {
            Scheduled::Delivery(node, from, message) => {
                if !self.cast.is_correct(self.seats[node]) {
                    self.adversary.hear(from, &message);
                }
                self.step(node, Event::Message(self.cast.public(from), *message))?;
            }
            Scheduled::Post(node, to, message) if !self.is_quiet => self.post(node, to, &message),
            Scheduled::Visit(client) => {
                let is_up = |seat: Seat| self.cluster.consensus(seat.index()).is_some();
                if let Some((seat, event)) = self.clients.visit(client, self.cluster.checker(), is_up, now) {
                    self.step(seat.index(), event)?;
                }
            }
            Scheduled::Start(node) if is_storm && self.scenario.absent == Some(self.seats[node]) => {}
            Scheduled::Start(node) if self.cluster.consensus(node).is_none() => {
                if self.scenario.forgetful == Some(self.seats[node]) {
                    // Rejoining rests on this, which a real link ensures: no message outlives its connection.
                    self.agenda.retain(|_, due| !matches!(due, Scheduled::Delivery(to, ..) if *to == node));
                }
                for peer in 0..self.seats.len() {
                    self.network.set_link(node, peer, false);
                    self.network.set_link(peer, node, false);
                }
                self.plan(Duration::ZERO, Scheduled::Relink);
                let outputs = self.cluster.start(node)?;
                self.route(node, outputs);
            }
            Scheduled::Flush(node) => self.flush(node),
            Scheduled::Relink => self.relink()?,
            Scheduled::Conditions if is_storm => {
                let lasts = self.network.storm();
                self.cluster.say(|| self.network.to_string());
                self.plan(Duration::ZERO, Scheduled::Relink);
                self.plan(lasts, Scheduled::Conditions);
            }
            Scheduled::Strike if is_storm => self.strike(),
            Scheduled::Post(..) | Scheduled::Start(_) | Scheduled::Conditions | Scheduled::Strike => {}
        }
        Ok(())
    }

    fn strike(&mut self) {
        let Some(gap) = self.scenario.crash_gap else { return };
        let node = self.dice.below(self.seats.len());
        if self.scenario.forgetful == Some(self.seats[node]) && self.dice.percent(50) {
            self.crash(node);
            let keeps_ledger = self.dice.percent(30);
            self.cluster.lose_journal(node, keeps_ledger);
        } else if self.dice.percent(20) {
            self.crash(node);
        } else {
            let fuse = self.dice.below(4 + self.seats.len());
            self.cluster.set_fuse(node, Some(fuse));
        }
        let pause = self.dice.deltas(gap);
        self.plan(pause, Scheduled::Strike);
    }

    pub(super) fn crash(&mut self, node: usize) {
        if self.cluster.consensus(node).is_some() {
            self.cluster.crash(node);
            self.route(node, vec![Output::Crash]);
        }
    }

    fn are_peers(&self, one: Seat, other: Seat) -> bool {
        let is_observer =
            one.max(other).index() >= self.scenario.validators && self.scenario.amendments.is_empty();
        !is_observer || self.scenario.observed.contains(&one.min(other))
    }

    /// Only the newest committee attests snapshots. So operators must not prune what all but `f` of a coming one lack.
    fn flush(&mut self, node: usize) {
        let height = self.cluster.consensus(node).map(|consensus| consensus.ledger().top().height());
        let has_it = |member: &&Seat| {
            let is_sound = self.cast.is_correct(**member) && self.scenario.forgetful != Some(**member);
            is_sound && Some(self.cluster.stored_height(member.index())) >= height
        };
        let coming = self.scenario.amendments.iter().skip(self.cast.chain().epoch().previous().0 as usize);
        let may_prune = coming
            .flatten()
            .all(|next| next.members.iter().filter(has_it).count() > (next.members.len() - 1) / 3);
        self.cluster.store_and_prune(node, may_prune);
    }

    fn relink(&mut self) -> Result<(), Violation> {
        let is_up = |node| self.cluster.consensus(node).is_some();
        let mut news = Vec::new();
        for (node, seat) in self.seats.iter().enumerate() {
            for (peer, peer_seat) in self.seats.iter().enumerate().filter(|(_, other)| *other != seat) {
                let works = is_up(node)
                    && is_up(peer)
                    && self.network.allows_link(node, peer)
                    && self.are_peers(*seat, *peer_seat);
                if self.network.set_link(node, peer, works) {
                    news.push((
                        node,
                        if works {
                            Event::Connected(self.cast.public(*peer_seat), self.cast.wire(*seat, *peer_seat))
                        } else {
                            Event::Disconnected(self.cast.public(*peer_seat))
                        },
                    ));
                }
            }
        }
        news.into_iter().try_for_each(|(node, event)| self.step(node, event))
    }

    fn step(&mut self, node: usize, event: Event) -> Result<(), Violation> {
        let outputs = self.cluster.step(node, event)?;
        self.route(node, outputs);
        Ok(())
    }

    fn route(&mut self, node: usize, outputs: Vec<Output>) {
        let (seat, now) = (self.seats[node], self.cluster.now());
        let mut said = Vec::new();
        for output in outputs {
            self.clients.hear(seat, &output, now);
            match output {
                Output::Send(to, message) => said.push((to, message)),
                Output::Order(_) if self.dice.percent(30) => self.flush(node),
                Output::Checkpoint => {
                    let delay = self.dice.deltas(2);
                    self.plan(delay, Scheduled::Flush(node));
                }
                Output::Crash => {
                    let longest = self.dice.one_of(&[1, 4, 40]);
                    let (noticed, down) = (self.dice.deltas(2), self.dice.deltas(longest));
                    self.plan(noticed, Scheduled::Relink);
                    self.plan(down, Scheduled::Start(node));
                }
                _ => {}
            }
        }
        self.clients.watch(self.cluster.checker(), now);
        if self.cast.is_correct(seat) {
            for (to, message) in said {
                self.note_activity(&to, &message);
                to.into_iter().for_each(|to| self.post(node, to, &message));
            }
        } else if let Some(consensus) = self.cluster.consensus(node).filter(|_| !self.is_quiet) {
            let transcript = self.cluster.checker().transcript();
            for outgoing in self.adversary.act((node, seat), consensus, transcript, said) {
                self.plan(outgoing.delay, Scheduled::Post(node, outgoing.to, Box::new(outgoing.message)));
            }
        }
    }

    /// At rest, peers still swap evidence and a seal, which a leader's peers answer with their permits. A validator also
    /// goes on asking a Byzantine peer for what that one named, and for its testimony.
    fn note_activity(&mut self, to: &[Seat], message: &Message) {
        let is_idle = match message {
            Message::Evidence(_) | Message::Permit(..) | Message::Progress(_) | Message::Testimonies(..) => {
                true
            }
            Message::Pending(payments, _) => payments.is_empty(),
            Message::Fetch(_) => to.iter().all(|seat| !self.cast.is_correct(*seat)),
            _ => false,
        };
        if !is_idle {
            self.busy_at = self.cluster.now();
        }
    }

    fn post(&mut self, from: usize, to: Seat, message: &Message) {
        if self.cast.wire(self.seats[from], to) < Wire::needed_for(message) {
            return;
        }
        for node in 0..self.seats.len() {
            let delays = if self.seats[node] == to { self.network.carry(from, node) } else { Vec::new() };
            for delay in delays {
                let copy = if self.scenario.bytes {
                    let bytes = encode(&Packet(message.clone()));
                    borsh::from_slice::<Packet>(&bytes).expect("a message decodes from its own bytes").0
                } else {
                    message.clone()
                };
                self.plan(delay, Scheduled::Delivery(node, self.seats[from], Box::new(copy)));
            }
        }
    }
}
