//! The consensus thread: takes inputs, steps the machine, and carries out its actions through the gate.

use std::time::{Duration, Instant, SystemTime};

use permit_ledger::Transaction;

use super::host::NodeHost;
use super::inbox::Input;
use super::{Handle, Machine};
use crate::consensus::{Action, Consensus, Effect, Event, Gate, Message, Time};
use crate::meter::timed;
use crate::net::Receipt;
use crate::store::StoreError;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

/// The wall clock as it was at the start, moved on by a clock that never jumps.
pub(super) struct Clock(Time, Instant);

impl Clock {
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
    pub(super) clock: Clock,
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
            self.node.news.look_at(consensus);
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
                Some(Input::Event(event, receipt)) => actions = self.step(event, receipt),
            }
        }
    }

    /// A peer pays for the time that it takes to find its message useless, unless this node is the one behind.
    fn step(&mut self, event: Event, receipt: Option<Receipt>) -> Vec<Action> {
        let (txids, has_block): (Vec<_>, _) = match &event {
            Event::Message(_, Message::Pending(payments, _)) => {
                (payments.iter().map(Transaction::id).collect(), false)
            }
            Event::Message(_, Message::Block(block)) => (Vec::new(), !block.body().payments.is_empty()),
            _ => Default::default(),
        };
        let paused = has_block.then(|| self.node.checker.pause());
        let (actions, cpu_time) = timed(|| self.machine.handle(event, self.clock.now()));
        drop(paused);
        let consensus = self.machine.consensus();
        let is_behind = consensus.is_catching_up() || self.node.news.is_loading();
        if let Some(mut receipt) = receipt.filter(|_| !is_behind && !actions.iter().any(is_progress)) {
            let pooled = txids.iter().filter(|txid| consensus.pending_payment(txid).is_some()).count();
            receipt.add(cpu_time);
            receipt.waste(txids.len().max(1) - pooled, txids.len());
        }
        actions
    }
}
