//! The validators of a run and the checker that watches them. Whoever drives it carries the messages.
//!
//! Nodes are numbered as the cast has them. A twin, a second node with a Byzantine one's key, comes after them all.

use std::rc::Rc;

use permit_consensus::{Action, Consensus, Event, Gate, Time};
use permit_ledger::{Epoch, Height, Round, Seat};

use super::disk::Disk;
use super::model::Model;
use super::node::Node;
use super::trace::Trace;
use super::{Cast, Checker, Output, Violation};

/// Validators on one clock. Every step of a correct one is checked.
pub struct Cluster {
    cast: Rc<Cast>,
    nodes: Vec<Node>,
    checker: Checker,
    /// It judges each step before the checker does.
    model: Option<Model>,
    now: Time,
    trace: Trace,
}

impl Cluster {
    /// One node for each seat and for each of `twins`, none of them started.
    pub fn new(cast: Rc<Cast>, twins: &[Seat], trace: bool) -> Self {
        let seats = cast.nodes().chain(twins.iter().copied());
        Self {
            nodes: seats.map(|seat| Node::new(seat, cast.clone())).collect(),
            checker: Checker::new(cast.clone()),
            model: Some(Model::new(cast.clone())),
            now: Time::ZERO,
            trace: Trace::new(trace, cast.clone()),
            cast,
        }
    }

    /// The seat of each node.
    pub fn seats(&self) -> impl Iterator<Item = Seat> + '_ {
        self.nodes.iter().map(|node| node.seat)
    }

    /// A node's state machine, unless it is down.
    pub fn consensus(&self, node: usize) -> Option<&Consensus> {
        self.nodes[node].running.as_ref().map(|(consensus, _)| consensus)
    }

    /// What the checker knows.
    pub fn checker(&self) -> &Checker {
        &self.checker
    }

    /// Goes on with the checker alone.
    pub fn drop_model(&mut self) {
        self.model = None;
    }

    /// The present.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Moves the clock forward. It wakes nobody.
    pub fn advance_to(&mut self, time: Time) {
        self.now = self.now.max(time);
    }

    /// The earliest deadline, and the node that then needs a tick.
    pub fn next_deadline(&self) -> Option<(Time, usize)> {
        (0..self.nodes.len()).filter_map(|node| Some((self.consensus(node)?.deadline(), node))).min()
    }

    /// Starts a node from its disk.
    pub fn start(&mut self, node: usize) -> Result<Vec<Output>, Violation> {
        let Node { seat, running, machine } = &mut self.nodes[node];
        let (restored, verifier) = machine.disk.restore(self.cast.genesis(), self.cast.verifier_of(Epoch(0)));
        let height = restored.ledger.top().height();
        self.trace.say(self.now, || format!("node {node} starts with its ledger at height {height}"));
        self.checker.on_start(*seat, height);
        if let Some(model) = self.model.as_mut().filter(|_| self.cast.is_correct(*seat)) {
            model.on_start(*seat, &restored)?;
        }
        let (consensus, actions) = Consensus::start(self.cast.identity(*seat, verifier), restored, self.now);
        *running = Some((consensus, Gate::default()));
        self.carry_out(node, actions)
    }

    /// Gives a node an event, unless it is down.
    pub fn step(&mut self, node: usize, event: Event) -> Result<Vec<Output>, Violation> {
        let Node { seat, running: Some((consensus, _)), .. } = &mut self.nodes[node] else {
            return Ok(Vec::new());
        };
        self.trace.event(self.now, node, &event);
        if let Some(model) = self.model.as_mut().filter(|_| self.cast.is_correct(*seat)) {
            model.on_event(*seat, consensus, &event)?;
        }
        let actions = consensus.handle(event, self.now);
        self.carry_out(node, actions)
    }

    /// Cuts a node's power now. It loses whatever it has not synced.
    pub fn crash(&mut self, node: usize) {
        self.nodes[node].machine.fuse = None;
        if self.nodes[node].running.take().is_some() {
            self.trace.say(self.now, || format!("node {node} crashes"));
            self.checker.on_crash(self.nodes[node].seat);
        }
    }

    /// Takes a node's disk away. It will start as a validator that is told to rejoin.
    pub fn wipe(&mut self, node: usize) {
        self.lose_journal(node, false);
    }

    /// The same, perhaps leaving it the ordered layers that it has stored.
    pub fn lose_journal(&mut self, node: usize, keeps_ledger: bool) {
        self.swap_disk(
            node,
            self.nodes[node].machine.disk.without_journal(self.cast.terms(Round(0)), keeps_ledger),
        );
        if let Some(model) = &mut self.model {
            model.on_wipe(self.nodes[node].seat);
        }
    }

    /// A copy of a node's disk.
    pub fn disk(&self, node: usize) -> Disk {
        self.nodes[node].machine.disk.clone()
    }

    /// Stops a node, and gives it another disk. The model has no such step, and so ends here.
    pub fn replace_disk(&mut self, node: usize, disk: Disk) {
        self.drop_model();
        self.swap_disk(node, disk);
    }

    fn swap_disk(&mut self, node: usize, disk: Disk) {
        self.crash(node);
        self.trace.say(self.now, || format!("node {node} loses its disk"));
        self.nodes[node].machine.disk = disk;
        self.checker.on_wipe(self.nodes[node].seat);
    }

    /// Lets a node carry out so many more syncs and effects before it crashes, or with `None` any number.
    pub fn set_fuse(&mut self, node: usize, fuse: Option<usize>) {
        self.nodes[node].machine.fuse = fuse;
    }

    /// Lets a node's ledger on disk catch up with the one in its memory.
    pub fn store_ordered(&mut self, node: usize) {
        self.store_and_prune(node, true);
    }

    /// The height of a node's ledger on disk.
    pub(super) fn stored_height(&self, node: usize) -> Height {
        self.nodes[node].machine.disk.stored_height()
    }

    pub(super) fn store_and_prune(&mut self, node: usize, may_prune: bool) {
        if let Node { running: Some((consensus, _)), machine, .. } = &mut self.nodes[node] {
            machine.disk.store_ordered(consensus.identity().settings.prunes && may_prune);
        }
    }

    /// Adds a line to the trace, if there is one.
    pub fn say(&mut self, line: impl FnOnce() -> String) {
        self.trace.say(self.now, line);
    }

    /// The trace so far.
    pub fn take_trace(&mut self) -> Vec<String> {
        self.trace.take()
    }

    fn carry_out(&mut self, index: usize, actions: Vec<Action>) -> Result<Vec<Output>, Violation> {
        for action in &actions {
            self.trace.action(self.now, index, action);
            if let Action::Keep(block) = action {
                self.checker.on_valid_block(block)?;
            }
        }
        let node = &mut self.nodes[index];
        let mut model = self.model.as_mut().filter(|_| self.cast.is_correct(node.seat));
        if let Some(model) = &mut model {
            model.on_actions(&actions);
        }
        let outputs = node.carry_out(actions);
        outputs.iter().for_each(|output| self.trace.output(self.now, index, output));
        if let Some((consensus, _)) = node.running.as_ref().filter(|_| self.cast.is_correct(node.seat)) {
            if let Some(model) = model {
                model.on_step(consensus, &outputs, &node.machine.syncs, self.checker.transcript())?;
            }
            self.checker.on_step(node.seat, consensus, &outputs, &node.machine.disk, self.now)?;
        }
        if matches!(outputs.last(), Some(Output::Crash)) {
            self.crash(index);
        }
        Ok(outputs)
    }
}
