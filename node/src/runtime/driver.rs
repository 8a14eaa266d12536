//! The consensus thread: takes inputs, steps the machine, and carries out its actions through the gate.

use std::time::{Duration, Instant, SystemTime};

use permit_ledger::{Block, Seat, Transaction};

use super::host::NodeHost;
use super::inbox::Input;
use super::{Handle, Machine};
use crate::consensus::{Action, Consensus, Effect, Event, Gate, Message, Time};
use crate::meter::timed;
use crate::net::Receipt;
use crate::store::StoreError;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

/// The wall clock as it was at the start, moved on by a clock that never jumps.
pub(super) struct WallClock(Time, Instant);

impl WallClock {
    pub(super) fn start() -> Self {
        Self(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(), Instant::now())
    }

    pub(super) fn now(&self) -> Time {
        self.0 + self.1.elapsed()
    }
}

pub(super) struct Driver<M> {
    pub(super) node: Handle,
    pub(super) machine: M,
    pub(super) host: NodeHost,
    pub(super) clock: WallClock,
}

fn is_progress(action: &Action) -> bool {
    matches!(action, Action::Keep(_) | Action::Persist(_) | Action::Effect(Effect::Order(_)))
}

fn tell_progress(consensus: &Consensus) {
    let goal = consensus.highest_named().map(|height| format!(" of {height}"));
    tracing::info!("catching up: height {}{}", consensus.ledger().top().height(), goal.unwrap_or_default());
}

impl<M: Machine> Driver<M> {
    pub(super) fn run(mut self, mut actions: Vec<Action>) -> Result<(), StoreError> {
        const PATIENCE_MAX: Duration = Duration::from_secs(3600);
        let (mut gate, mut tell_at) = (Gate::default(), Time::ZERO);
        loop {
            gate.pass(std::mem::take(&mut actions), &mut self.host)?;
            let (consensus, now) = (self.machine.consensus(), self.clock.now());
            self.node.gauges.look_at(consensus);
            if now >= tell_at && consensus.is_catching_up() {
                tell_at = now + PROGRESS_INTERVAL;
                tell_progress(consensus);
            }
            let input = match self.machine.deadline().saturating_sub(now).min(PATIENCE_MAX) {
                Duration::ZERO => Some(Input::Event(Event::Tick, None)),
                patience => self.node.inbox.pop(patience),
            };
            match input {
                None => return Ok(()),
                Some(Input::Ask(question)) => question(consensus),
                Some(Input::Submit(payments, reply)) => {
                    let event = Event::Submit(self.host.ticket_for(reply), payments);
                    actions = self.machine.handle(event, self.clock.now());
                }
                Some(Input::Event(Event::Message(from, message), receipt)) => {
                    actions = self.hear(from, message, receipt)
                }
                Some(Input::Event(event, _)) => actions = self.machine.handle(event, self.clock.now()),
            }
        }
    }

    /// A peer pays for the time that it takes to find its message useless, unless this node is the one behind.
    fn hear(&mut self, from: Seat, message: Message, mut receipt: Option<Receipt>) -> Vec<Action> {
        let awaited = |machine: &M| machine.consensus().peer(from).and_then(|peer| peer.awaited);
        let (awaited_before, mut txids, mut paused) = (awaited(&self.machine), Vec::new(), None);
        match (&message, &mut receipt) {
            (Message::Pending(payments, _), _) => txids.extend(payments.iter().map(Transaction::id)),
            (Message::Blocks(_), Some(receipt)) if self.host.expects_answer(from) => receipt.forgive(),
            (Message::Block(block), receipt)
                if self.is_due(from, block) && !block.body().payments.is_empty() =>
            {
                let started = Instant::now();
                paused = Some(self.node.checker.pause());
                receipt.iter_mut().for_each(|receipt| receipt.add(started.elapsed()));
            }
            _ => {}
        }
        let (actions, cpu_time) =
            timed(|| self.machine.handle(Event::Message(from, message), self.clock.now()));
        drop(paused);
        let consensus = self.machine.consensus();
        let is_useful = actions.iter().any(is_progress) || awaited(&self.machine) > awaited_before;
        let is_behind = consensus.is_catching_up() || self.node.gauges.is_loading();
        if let Some(mut receipt) = receipt.filter(|_| !is_useful && !is_behind) {
            receipt.add(cpu_time);
            let refused = txids.iter().filter(|txid| consensus.pending_payment(txid).is_none()).count();
            if txids.is_empty() {
                receipt.waste()
            } else {
                receipt.refuse(refused as f64 / txids.len() as f64)
            }
        }
        actions
    }

    fn is_due(&self, from: Seat, block: &Block) -> bool {
        block.round() >= self.machine.consensus().state().round
            && from == self.node.verifier.chain().committee().leader(block.round())
    }
}
