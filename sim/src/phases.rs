//! The three phases of a run, and what each must end with.
//!
//! In the storm everything may fail. In the calm the network and the machines work, the Byzantine validators go
//! on, and every client must be served. In the quiet they fall silent too, and the network must come to rest.

use std::time::Duration;

use permit_consensus::{Consensus, Role};
use permit_ledger::Seat;

use super::world::{Scheduled, World};
use super::{DELTA, Property, Violation};

/// How often a phase's goal is looked at.
const LOOK: Duration = DELTA.saturating_mul(8);
/// How many looks a goal may take: some thirty rounds with the timers fully backed off.
const LOOKS_MAX: usize = 1000;
/// Long enough for two swaps of evidence, and for any pending payment to be sent again.
const STILLNESS: Duration = DELTA.saturating_mul(140);

impl World {
    pub(super) fn play(&mut self) -> Result<(), Violation> {
        self.storm()?;
        self.calm()?;
        self.quiet()
    }

    fn storm(&mut self) -> Result<(), Violation> {
        self.cluster.say(|| self.scenario.to_string());
        self.start_all();
        self.plan(Duration::ZERO, Scheduled::Conditions);
        self.plan(Duration::ZERO, Scheduled::Strike);
        self.pass(self.scenario.storm)?;
        if self.scenario.blackout {
            (0..self.seats.len()).for_each(|node| self.crash(node));
        }
        Ok(())
    }

    fn calm(&mut self) -> Result<(), Violation> {
        self.network.calm();
        self.cluster.say(|| format!("the calm begins; {}", self.network));
        (0..self.seats.len()).for_each(|node| self.cluster.set_fuse(node, None));
        self.start_all();
        self.plan(Duration::ZERO, Scheduled::Relink);
        self.reach(Self::clients_are_served)
    }

    fn quiet(&mut self) -> Result<(), Violation> {
        self.cluster.say(|| "the Byzantine validators fall silent".to_owned());
        (self.is_quiet, self.busy_at) = (true, self.cluster.now());
        self.reach(|world| world.clients_are_served().and_then(|()| world.is_at_rest()))?;
        self.cluster.say(|| "the network is at rest".to_owned());
        Ok(())
    }

    fn start_all(&mut self) {
        (0..self.seats.len()).for_each(|node| self.plan(Duration::ZERO, Scheduled::Start(node)));
    }

    fn reach(&mut self, goal: impl Fn(&Self) -> Result<(), Violation>) -> Result<(), Violation> {
        for _ in 0..LOOKS_MAX {
            self.pass(LOOK)?;
            if goal(self).is_ok() {
                break;
            }
        }
        goal(self)
    }

    fn correct(&self) -> impl Iterator<Item = (Seat, &Consensus)> {
        let up = |node: Seat| {
            (node, self.cluster.consensus(node.index()).expect("nothing crashes after the storm"))
        };
        self.cast.nodes().filter(|node| self.cast.is_correct(*node)).map(up)
    }

    fn clients_are_served(&self) -> Result<(), Violation> {
        self.correct().try_for_each(|(node, consensus)| {
            let round = consensus.state().round;
            self.clients.unserved(self.cluster.checker(), consensus).map_or(Ok(()), |task| {
                Err(Property::Liveness
                    .broken(format!("validator {node}, in round {round}, has not ordered {task}")))
            })
        })
    }

    fn is_at_rest(&self) -> Result<(), Violation> {
        let longest = self.correct().map(|(_, consensus)| entries(consensus)).max();
        self.correct().try_for_each(|(node, consensus)| {
            let held = consensus.footprint();
            let has_work = consensus.working_for().is_some() || held.pending + held.orphans > 0;
            Property::Rest
                .require(!has_work, || format!("validator {node} still has work, and holds {held:?}"))?;
            Property::Liveness.require(matches!(consensus.role(), Role::Voter | Role::Observer), || {
                format!("validator {node} has not rejoined")
            })?;
            Property::Rest.require(Some(entries(consensus)) == longest, || {
                format!("validator {node} stays behind the others' log")
            })
        })?;
        Property::Rest.require(self.cluster.now() >= self.busy_at + STILLNESS, || {
            "the validators go on talking".to_owned()
        })
    }
}

fn entries(consensus: &Consensus) -> u64 {
    consensus.ledger().top().totals().entry_count
}
