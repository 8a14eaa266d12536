//! A node's ordered layers as actions of the model, and what the model makes of their payments.

use std::sync::Arc;

use foldhash::HashMap;
use permit_consensus::OrderedLayer;
use permit_ledger::epoch::Handover;
use permit_ledger::{Block, BlockId, Outcome};

use super::text::Value;
use super::{Checked, Model};

/// What each applied layer does in the model, by payment. The model has no numbers in the log, so they are all 0.
pub(super) type Outcomes = HashMap<Value, Vec<(Value, Outcome)>>;

impl Model {
    pub(super) fn load(&mut self, top: &[BlockId]) -> Checked {
        let layer = self.things.layer(top);
        self.act("load", &[layer])
    }

    pub(super) fn order(&mut self, layers: &[Arc<OrderedLayer>]) -> Checked {
        let Some(([.., last], Some(seal))) = layers.last().map(|last| last.headers_above()) else {
            return self.require(false, "it orders layers without a seal");
        };
        self.seal(seal)?;
        let mut values = Vec::new();
        for layer in layers {
            layer.blocks.iter().for_each(|block| _ = self.things.header(block.header()));
            values.push(self.things.layer(&layer.blocks.iter().map(Block::id).collect::<Vec<_>>()));
        }
        let sealed = self.things.header(last);
        for (layer, value) in layers.iter().zip(values) {
            if !self.outcomes.contains_key(&value) {
                self.apply(layer, value)?;
            }
            self.act("order", &[value, sealed])?;
            let mut outcomes: Vec<_> = (layer.entries.iter())
                .map(|entry| match (self.things.payment(&entry.transaction), entry.outcome) {
                    (payment, Outcome::Ordered(_)) => (payment, Outcome::Ordered(0)),
                    other => other,
                })
                .collect();
            outcomes.sort_by_key(|(payment, _)| *payment);
            self.require(outcomes == self.outcomes[&value], "a layer's outcomes are not the model's")?;
            if let Some(handover) = layer.handover() {
                self.order_anchor(handover)?;
            }
        }
        Ok(())
    }

    fn order_anchor(&mut self, handover: &Handover) -> Checked {
        let anchor = self.hand_over(handover)?;
        let layer = self.things.machine.value("reach", &[anchor]);
        if !self.things.machine.holds("applied", &[layer]) {
            self.take("apply", &[layer])?;
        }
        self.act("order", &[layer, anchor])
    }

    fn apply(&mut self, layer: &Arc<OrderedLayer>, value: Value) -> Checked {
        layer.blocks.iter().for_each(|block| self.things.body(block));
        self.settle_forks(layer, value)?;
        self.take("apply", &[value])?;
        let machine = &self.things.machine;
        let below = machine.value("below", &[value]);
        let outcome = |payment| {
            let change = |name| [below, value].map(|layer| machine.holds(name, &[layer, payment]));
            match (change("executed"), change("frozen")) {
                ([false, true], _) => Some((payment, Outcome::Ordered(0))),
                (_, [false, true]) => Some((payment, Outcome::Frozen)),
                (_, [true, false]) => Some((payment, Outcome::Dropped)),
                _ => None,
            }
        };
        self.outcomes.insert(value, self.things.payments().filter_map(outcome).collect());
        Ok(())
    }
}
