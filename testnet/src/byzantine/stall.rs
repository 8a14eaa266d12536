//! A leader that is as slow as the round timer lets it be.

use std::collections::VecDeque;

use permit_consensus::{Action, Consensus, Effect, Event, Message, Time};
use permit_ledger::Round;

/// The others time out after 8Δ, and the block needs up to Δ to reach them.
const HOLD_DELTAS: u32 = 7;

#[derive(Default)]
pub(super) struct Staller {
    /// Its blocks, each with the time at which it goes out.
    blocks: VecDeque<(Time, Action)>,
    /// The round whose block is a secret, and all that it has had to say since, which would give that away.
    secret: Option<(Round, Vec<Action>)>,
}

impl Staller {
    pub(super) fn step(&mut self, core: &mut Consensus, event: Event, now: Time) -> Vec<Action> {
        let others_round = match &event {
            Event::Message(_, Message::Vote(permit)) => Some(permit.round),
            Event::Message(_, Message::Evidence(Some(evidence))) => Some(evidence.round().next()),
            _ => None,
        };
        let mut actions = Vec::new();
        while let Some((_, block)) = self.blocks.pop_front_if(|(due, _)| *due <= now) {
            actions.push(block);
        }
        let is_out = self.blocks.is_empty();
        if let Some((_, unsaid)) = self.secret.take_if(|(round, _)| is_out || others_round > Some(*round)) {
            actions.extend(unsaid);
        }
        for action in core.handle(event, now) {
            let Action::Effect(Effect::Send(_, message)) = &action else {
                actions.push(action);
                continue;
            };
            let led = match message {
                Message::Block(block) => Some(block.round()),
                Message::Compact(compact) => Some(compact.proven.signed.header.round),
                _ => None,
            };
            match (led, &mut self.secret) {
                (Some(round), secret) => {
                    self.blocks.push_back((now + core.identity().delta * HOLD_DELTAS, action));
                    secret.get_or_insert((round, Vec::new()));
                }
                (None, Some((_, unsaid))) => unsaid.push(action),
                (None, None) => actions.push(action),
            }
        }
        actions
    }

    pub(super) fn deadline(&self) -> Time {
        self.blocks.front().map_or(Time::MAX, |(due, _)| *due)
    }
}
