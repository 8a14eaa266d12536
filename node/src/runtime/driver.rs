//! The consensus thread: takes inputs, steps the machine, and carries out its actions through the gate.

use std::sync::Arc;
use std::time::{Duration, Instant};

use permit_ledger::{ProvenHeader, PublicKey};

use super::clock::Clock;
use super::host::NodeHost;
use super::inbox::Input;
use super::participation::Participation;
use super::{EventBus, Inputs, Machine, View};
use crate::consensus::{Action, Consensus, Effect, Event, Gate, Message, Time};
use crate::meter::timed;
use crate::net::Bill;
use crate::store::StoreError;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

pub(super) struct Driver<M> {
    pub(super) inputs: Inputs,
    pub(super) machine: M,
    pub(super) host: NodeHost,
    pub(super) events: Arc<EventBus>,
    pub(super) participation: Participation,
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
            self.inputs.gauges.look_at(consensus);
            self.participation.look_at(consensus, now);
            if now >= tell_at && consensus.is_catching_up() {
                tell_at = now + PROGRESS_INTERVAL;
                tell_progress(consensus);
            }
            let input = match self.machine.deadline().saturating_sub(now).min(PATIENCE_MAX) {
                Duration::ZERO => Some(Input::Event(Event::Tick, None)),
                patience => self.inputs.inbox.pop(patience),
            };
            let now = self.clock.now();
            if let Some(reading) = self.clock.wall_if_set(now) {
                gate.pass(self.machine.handle(Event::WallClock(reading), now), &mut self.host)?;
            }
            if let Some(Input::Event(event, _)) = &input {
                self.participation.note(event, now);
            }
            match input {
                None => return Ok(()),
                Some(Input::View(details, reply)) => {
                    let (consensus, published) = (self.machine.consensus(), self.events.published());
                    _ = reply
                        .send(timed(|| View::take(consensus, &details, &self.participation, published, now)));
                }
                Some(Input::Release(seal, taken, _place)) => {
                    actions = self.machine.handle(Event::Release(seal), now);
                    _ = taken.send(());
                }
                Some(Input::Submit(payments, reply)) => {
                    let event = Event::Submit(self.host.ticket_for(reply), payments);
                    actions = self.machine.handle(event, now);
                }
                Some(Input::Request(event, reply)) => {
                    actions = self.machine.handle(event(self.host.ticket_for(reply)), now);
                }
                Some(Input::Event(event, Some(bill))) => actions = self.hear(event, bill),
                Some(Input::Event(event, None)) => actions = self.machine.handle(event, now),
            }
        }
    }

    /// A peer pays for the time that it takes to find its message useless, unless this node is the one behind.
    fn hear(&mut self, event: Event, mut bill: Bill) -> Vec<Action> {
        let (from, txids) = match &event {
            Event::Message(from, message) => {
                if matches!(message, Message::Blocks(_)) && self.host.expects_answer(from) {
                    bill.forgive();
                }
                (Some(*from), Vec::new())
            }
            Event::PaymentsChecked(from, payments, _) => {
                (Some(*from), payments.iter().map(|each| each.id()).collect())
            }
            _ => (None, Vec::new()),
        };
        let paused = self.may_check_block(&event).then(|| {
            let started = Instant::now();
            let paused = self.inputs.checker.pause();
            bill.add(started.elapsed());
            paused
        });
        let useful = |machine: &M| from.map(|from| machine.consensus().useful_messages(&from));
        let useful_before = useful(&self.machine);
        let (actions, cpu_time) = timed(|| self.machine.handle(event, self.clock.now()));
        drop(paused);
        let consensus = self.machine.consensus();
        let is_useful = actions.iter().any(is_progress) || useful(&self.machine) > useful_before;
        let is_behind = consensus.is_catching_up() || consensus.is_loading_snapshot();
        if from.is_some() && !is_useful && !is_behind {
            bill.add(cpu_time);
            let refused = txids.iter().filter(|txid| consensus.pending_payment(txid).is_none()).count();
            if txids.is_empty() { bill.waste() } else { bill.refuse(refused as f64 / txids.len() as f64) }
        }
        actions
    }

    /// Whether the event may bring a leader's block whose payments are with the checker.
    fn may_check_block(&self, event: &Event) -> bool {
        let consensus = self.machine.consensus();
        let committee = consensus.identity().verifier.chain().committee();
        let is_due = |from: &PublicKey, proven: &ProvenHeader| {
            let round = proven.signed.header.round;
            round >= consensus.state().round && committee.key(committee.leader(round)) == Some(from)
        };
        match event {
            Event::Message(from, Message::Block(block)) => {
                is_due(from, block.proven()) && !block.body().payments.is_empty()
            }
            Event::Message(from, Message::Compact(compact)) => is_due(from, &compact.proven),
            Event::PaymentsSeen(_) => consensus.awaits_payments(),
            _ => false,
        }
    }
}
