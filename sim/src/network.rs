//! The virtual network: conditions that change during the storm, and links that validators see go up and down.

use std::fmt;
use std::time::Duration;

use super::DELTA;
use super::dice::{Dice, Stream};

/// How messages fare for a while.
struct Conditions {
    delay_max: Duration,
    loss_percent: u32,
    duplicate_percent: u32,
    /// The chance that a message is held up for many Δ.
    straggle_percent: u32,
    /// The nodes on the far side of a partition.
    apart: Vec<usize>,
    partition: Partition,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Partition {
    /// Links go down, and both ends know it.
    Open,
    /// Messages vanish.
    Silent,
    /// Those from the far side vanish.
    OneWay,
}

pub(super) struct Network {
    dice: Dice,
    conditions: Conditions,
    /// Whether a node believes its link to another to be up. It sends on no other.
    links: Vec<Vec<bool>>,
}

impl Conditions {
    fn calm(dice: &mut Dice) -> Self {
        Self {
            delay_max: DELTA / dice.one_of(&[1, 1, 2, 10]),
            loss_percent: 0,
            duplicate_percent: 0,
            straggle_percent: 0,
            apart: Vec::new(),
            partition: Partition::Silent,
        }
    }
}

impl Network {
    pub(super) fn new(seed: u64, nodes: usize) -> Self {
        let mut dice = Dice::new(seed, Stream::Network);
        Self { conditions: Conditions::calm(&mut dice), dice, links: vec![vec![false; nodes]; nodes] }
    }

    /// Changes the conditions, and says how long they last.
    pub(super) fn storm(&mut self) -> Duration {
        let (dice, nodes) = (&mut self.dice, self.links.len());
        let mut apart = dice.shuffled(0..nodes);
        apart.truncate(if dice.percent(40) { 1 + dice.below(nodes) } else { 0 });
        apart.sort_unstable();
        self.conditions = Conditions {
            delay_max: DELTA * dice.one_of(&[1, 2, 4, 4, 12]) / 4,
            loss_percent: dice.one_of(&[0, 0, 5, 15, 35]),
            duplicate_percent: dice.one_of(&[0, 0, 15]),
            straggle_percent: dice.one_of(&[0, 5, 25]),
            apart,
            partition: dice.one_of(&[Partition::Open, Partition::Open, Partition::Silent, Partition::OneWay]),
        };
        dice.deltas(30)
    }

    /// From now on every message arrives within Δ.
    pub(super) fn calm(&mut self) {
        self.conditions = Conditions::calm(&mut self.dice);
    }

    /// Whether the conditions let two nodes keep a link.
    pub(super) fn allows_link(&self, one: usize, other: usize) -> bool {
        let Conditions { apart, partition, .. } = &self.conditions;
        *partition != Partition::Open || apart.contains(&one) == apart.contains(&other)
    }

    /// Says whether that is news to `node`.
    pub(super) fn set_link(&mut self, node: usize, peer: usize, is_up: bool) -> bool {
        std::mem::replace(&mut self.links[node][peer], is_up) != is_up
    }

    /// The delay of each copy of a message that arrives. Copies overtake each other freely.
    pub(super) fn carry(&mut self, from: usize, to: usize) -> Vec<Duration> {
        let (dice, conditions) = (&mut self.dice, &self.conditions);
        let sides = (conditions.apart.contains(&from), conditions.apart.contains(&to));
        let is_cut = if conditions.partition == Partition::OneWay {
            sides == (true, false)
        } else {
            sides.0 != sides.1
        };
        if is_cut || !self.links[from][to] || dice.percent(conditions.loss_percent) {
            return Vec::new();
        }
        let copies = 1 + usize::from(dice.percent(conditions.duplicate_percent));
        let delay = |_| {
            if dice.percent(conditions.straggle_percent) {
                dice.deltas(16)
            } else {
                dice.span(conditions.delay_max)
            }
        };
        (0..copies).map(delay).collect()
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Conditions { delay_max, loss_percent, duplicate_percent, straggle_percent, apart, partition } =
            &self.conditions;
        write!(
            f,
            "conditions: delays up to {delay_max:?}, {loss_percent}% lost, {duplicate_percent}% doubled, \
             {straggle_percent}% held up"
        )?;
        if apart.is_empty() { Ok(()) } else { write!(f, ", nodes {apart:?} apart ({partition:?})") }
    }
}
