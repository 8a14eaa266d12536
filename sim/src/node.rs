//! A simulated validator: the production core and gate, on a machine that can lose power at any point.

use std::rc::Rc;
use std::sync::Arc;

use permit_consensus::Refusal;
use permit_consensus::{
    Action, Consensus, Durable, Effect, Gate, Host, JournalWrite, Message, Notice, OrderedLayer, Ticket,
};
use permit_ledger::{Height, Seat};

use super::Cast;
use super::disk::Disk;

/// What came out of a validator in a step.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "nearly every output is a message")]
pub enum Output {
    /// One message for these nodes.
    Send(Vec<Seat>, Message),
    /// The next layers of its ledger.
    Order(Vec<Arc<OrderedLayer>>),
    /// It has reached a checkpoint, whose snapshot it stores with the layers.
    Checkpoint,
    /// Its ledger goes on from a snapshot of this height.
    ReplaceLedger(Height),
    /// The answer to a client.
    Reply(Ticket, Vec<Result<(), Refusal>>),
    /// News for clients.
    Notice(Notice),
    /// It lost power, and did nothing after the outputs before this one.
    Crash,
}

pub(super) struct Node {
    pub(super) seat: Seat,
    pub(super) running: Option<(Consensus, Gate)>,
    pub(super) machine: SimHost,
}

pub(super) struct SimHost {
    cast: Rc<Cast>,
    pub(super) disk: Disk,
    /// How many more syncs and effects it carries out. Each copy of a broadcast counts.
    pub(super) fuse: Option<usize>,
    outputs: Vec<Output>,
    /// The states that its last step synced, each with the number of outputs before it.
    pub(super) syncs: Vec<(usize, Durable)>,
}

pub(super) struct PowerLoss;

impl Node {
    pub(super) fn new(seat: Seat, cast: Rc<Cast>) -> Self {
        let machine =
            SimHost { cast, disk: Disk::default(), fuse: None, outputs: Vec::new(), syncs: Vec::new() };
        Self { seat, running: None, machine }
    }

    pub(super) fn carry_out(&mut self, actions: Vec<Action>) -> Vec<Output> {
        self.machine.syncs.clear();
        if self.running.as_mut().is_some_and(|(_, gate)| gate.pass(actions, &mut self.machine).is_err()) {
            self.machine.outputs.push(Output::Crash);
        }
        std::mem::take(&mut self.machine.outputs)
    }
}

impl SimHost {
    fn burn(&mut self) -> Result<(), PowerLoss> {
        self.fuse = self.fuse.map(|left| left.checked_sub(1).ok_or(PowerLoss)).transpose()?;
        Ok(())
    }

    fn send(&mut self, mut to: Vec<Seat>, message: Message) -> Result<(), PowerLoss> {
        let (meant, reached) = (to.len(), 1 + (1..to.len()).take_while(|_| self.burn().is_ok()).count());
        to.truncate(reached);
        self.outputs.push(Output::Send(to, message));
        if reached < meant { Err(PowerLoss) } else { Ok(()) }
    }
}

impl Host for SimHost {
    type Error = PowerLoss;

    fn sync(&mut self, write: JournalWrite) -> Result<(), PowerLoss> {
        self.burn()?;
        self.syncs.extend(write.durable.clone().map(|durable| (self.outputs.len(), durable)));
        self.disk.sync(write);
        Ok(())
    }

    fn perform(&mut self, effect: Effect) -> Result<(), PowerLoss> {
        self.burn()?;
        let output = match effect {
            Effect::Send(to, message) => {
                return self.send(to.iter().map(|key| self.cast.node_of(key)).collect(), message);
            }
            Effect::Committees(..) => return Ok(()),
            Effect::SnapshotAnswer(to, answer) => {
                let Ok(message) = answer.complete(&mut self.disk);
                Output::Send(vec![self.cast.node_of(&to)], message)
            }
            Effect::Answer(to, answer) => {
                let Ok(message) = answer.complete(&self.disk);
                Output::Send(vec![self.cast.node_of(&to)], message)
            }
            Effect::Order(layers) => {
                self.disk.append(&layers);
                Output::Order(layers)
            }
            Effect::Checkpoint(ledger) => {
                self.disk.checkpoint(ledger);
                Output::Checkpoint
            }
            Effect::ReplaceLedger(ledger, chain) => {
                let height = ledger.top().height();
                self.disk.replace_ledger(ledger, &chain);
                Output::ReplaceLedger(height)
            }
            Effect::Reply(ticket, results) => Output::Reply(ticket, results),
            Effect::Notify(notice) => Output::Notice(notice),
        };
        self.outputs.push(output);
        Ok(())
    }
}
