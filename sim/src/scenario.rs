//! The shape of a run, drawn from its seed.

use std::fmt;
use std::time::Duration;

use permit_consensus::wire::Wire;
use permit_consensus::{Settings, Voting};
use permit_ledger::limits::BLOCK_BYTES_MIN;
use permit_ledger::{Height, Rules, Seat};

use super::dice::{Dice, Stream};
use super::{Change, DELTA, Program};

/// Small committees come up more often: a run is cheaper, and a fault is a larger part of a quorum.
const COMMITTEES: [usize; 16] = [1, 4, 4, 4, 4, 4, 4, 4, 5, 5, 5, 6, 6, 7, 7, 10];

/// A way to misbehave.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tactic {
    /// Says nothing for whole rounds.
    Silence,
    /// Signs rival blocks on one proof, or rival proposals.
    Equivocation,
    /// Sends its result to some only.
    PartialResults,
    /// Sends its result to some of them late.
    LateResults,
    /// Signs a block and a proposal in one round.
    BlockAndProposal,
    /// Shows seals that nobody else holds, rounds later.
    HiddenSeals,
    /// Sends headers without bodies, and answers no fetch.
    WithheldBodies,
    /// Sends bodies that miss their root or break the ledger's rules.
    InvalidBodies,
    /// Names heads and positions that it never held, or that do not exist.
    FalseHeads,
    /// Signs in other seats, claims quorums that it lacks, and garbles bytes.
    Forgery,
    /// Sends old messages again as its own.
    Replay,
    /// Floods with siblings, future rounds, fetches and payments that never fit.
    Floods,
    /// Times out in every round, at once.
    Timeouts,
    /// Keeps the rounds turning with empty blocks, and passes no payment on.
    Censorship,
    /// Runs two honest copies with one key.
    Twins,
    /// Votes for some and not for others, for each position that it could complete a proof for, and late.
    PartialVotes,
    /// Sends early blocks that get no proof, and keeps back the proofs that it has.
    UnprovenBlocks,
    /// Holds each result until just before the timeout.
    Stalling,
    /// Makes the next leader look slow: it keeps its results, timeouts and payments from that one alone.
    Framing,
    /// Spoils the chunks of snapshots, sends them slowly, and claims to have pruned.
    FalseSnapshots,
    /// Testifies that it accepted whatever suits it, and offers thaws on too little.
    FalseTestimony,
    /// Goes on signing for an epoch that has ended, and names its blocks in the next.
    OldEpochs,
}

impl Tactic {
    /// Every one.
    pub const ALL: [Self; 22] = [
        Self::Silence,
        Self::Equivocation,
        Self::PartialResults,
        Self::LateResults,
        Self::BlockAndProposal,
        Self::HiddenSeals,
        Self::WithheldBodies,
        Self::InvalidBodies,
        Self::FalseHeads,
        Self::Forgery,
        Self::Replay,
        Self::Floods,
        Self::Timeouts,
        Self::Censorship,
        Self::Twins,
        Self::PartialVotes,
        Self::UnprovenBlocks,
        Self::Stalling,
        Self::Framing,
        Self::FalseSnapshots,
        Self::FalseTestimony,
        Self::OldEpochs,
    ];
}

/// What is fixed before a run starts. Each run has only some of the faults, so that none hides another.
#[derive(Debug, Clone)]
pub struct Scenario {
    /// All else follows from it.
    pub seed: u64,
    /// The committee's size.
    pub validators: usize,
    /// Up to `f` of each committee.
    pub byzantine: Vec<Seat>,
    /// What they do.
    pub tactics: Vec<Tactic>,
    /// How often they take a chance to, in percent.
    pub zeal: u32,
    /// How long the network and the machines fail.
    pub storm: Duration,
    /// The longest time between two crashes, in Δ, if there are any.
    pub crash_gap: Option<u32>,
    /// A seat that is down for the whole storm.
    pub absent: Option<Seat>,
    /// Whether the storm ends with every validator down.
    pub blackout: bool,
    /// Whether messages cross the wire as bytes.
    pub bytes: bool,
    /// The cap on a block's body.
    pub block_bytes: usize,
    /// A correct seat that loses its disk in some crashes, and rejoins. It counts among the `f` that fail.
    pub forgetful: Option<Seat>,
    /// The rules of the genesis.
    pub rules: Rules,
    /// For each later epoch, the amendments that compete to open it. The first cannot lapse.
    pub amendments: Vec<Vec<Change>>,
    /// What each validator runs, and after them each outsider: an observer, or the nodes that may get a seat.
    pub programs: Vec<Program>,
    /// The validators that the observer has links to, one of them correct. With amendments all nodes have all links.
    pub observed: Vec<Seat>,
}

/// The smallest block that has room for a thaw.
fn tightest(validators: usize) -> usize {
    BLOCK_BYTES_MIN.max(110 * validators)
}

/// All vote in one way, or each in its own, and then some have the first version of the wire.
fn programs(dice: &mut Dice, nodes: usize, byzantine: &[Seat], are_current: bool) -> Vec<Program> {
    let all_to_all_percent = dice.one_of(&[0, 60, 80, 100, 100, 100]);
    let (prunes, spacing, compact_payments_min) =
        (dice.percent(30), dice.one_of(&[8, 24]), dice.one_of(&[1, 2, 16]));
    let program = |seat| {
        let voting = if dice.percent(all_to_all_percent) { Voting::AllToAll } else { Voting::ToLeader };
        let is_byzantine = byzantine.contains(&seat);
        let settings = Settings {
            voting: Some(voting),
            prunes,
            from_snapshot: prunes && dice.percent(20),
            // The adversary wants whole blocks to work on.
            compact_payments_min: if is_byzantine { usize::MAX } else { compact_payments_min },
            checkpoint_spacing: Some(spacing),
            shares_key: is_byzantine,
        };
        let is_old = voting == Voting::ToLeader && dice.percent(50) && !are_current;
        Program { wire: if is_old { Wire::V1 } else { Wire::V2 }, settings }
    };
    (0..nodes as u8).map(Seat).map(program).collect()
}

/// A committee that has room for its faults: mostly of the last one's nodes, or of newcomers alone.
fn committee(dice: &mut Dice, last: &[Seat], nodes: usize, failing: &[Seat]) -> Vec<Seat> {
    let mut size = dice.one_of(&[1, 4, 4, 4, 4, 5, 7]);
    let (mut stay, new): (Vec<_>, Vec<_>) =
        dice.shuffled((0..nodes as u8).map(Seat)).into_iter().partition(|node| last.contains(node));
    let leave = stay.split_off(if dice.percent(30) { 0 } else { dice.below(stay.len() + 1) });
    let candidates = [stay, new, leave].concat();
    loop {
        let mut faults = 0;
        let has_room = |node: &&Seat| {
            faults += usize::from(failing.contains(node));
            !failing.contains(node) || faults <= (size - 1) / 3
        };
        match candidates.iter().filter(has_room).take(size).copied().collect::<Vec<_>>() {
            members if members.len() == size => return dice.shuffled(members),
            _ => size -= 1,
        }
    }
}

impl Scenario {
    fn draw_amendments(&mut self, dice: &mut Dice) {
        let failing: Vec<_> = self.byzantine.iter().copied().chain(self.forgetful).collect();
        let (mut last, mut rules): (Vec<_>, _) = ((0..self.validators as u8).map(Seat).collect(), self.rules);
        for _ in 0..dice.one_of(&[1, 1, 2, 3]) {
            rules = dice.one_of(&[rules, Rules::NEWEST]);
            let change = |rank| Change {
                members: committee(dice, &last, self.programs.len(), &failing),
                raises_fee: dice.percent(30),
                block_bytes: dice.one_of(&[tightest(self.validators), 64 * 1024]),
                rules,
                last_height: (rank > 0 && dice.percent(50)).then(|| Height(dice.below(12) as u64)),
            };
            let rivals: Vec<_> = (0..1 + self.seed % 3 / 2).map(change).collect();
            last = rivals[0].members.clone();
            self.amendments.push(rivals);
        }
    }

    /// Draws the scenario of a seed.
    pub fn new(seed: u64, validators: Option<usize>) -> Self {
        let mut dice = Dice::new(seed, Stream::Scenario);
        let validators = validators.unwrap_or(dice.one_of(&COMMITTEES));
        let most = (validators - 1) / 3;
        let mut byzantine = dice.shuffled((0..validators as u8).map(Seat));
        byzantine.truncate(if dice.percent(80) { most } else { dice.below(most + 1) });
        byzantine.sort_unstable();
        let mut tactics = dice.shuffled(Tactic::ALL);
        tactics.truncate(1 + dice.below(5));
        // Forks are where the hard paths begin.
        tactics.extend(dice.percent(50).then_some(Tactic::Equivocation));
        tactics.retain(|_| !byzantine.is_empty());
        tactics.sort_unstable();
        tactics.dedup();
        let correct: Vec<_> =
            (0..validators as u8).map(Seat).filter(|seat| !byzantine.contains(seat)).collect();
        let unlucky = Some(correct[seed as usize % correct.len()]);
        let forgetful = unlucky.filter(|_| byzantine.len() < most);
        let mut later = Dice::new(seed, Stream::Amendments);
        let is_amended = later.percent(30);
        let outsiders = if is_amended { later.one_of(&[1, 3, 4, 4]) } else { usize::from(dice.percent(30)) };
        byzantine.extend(
            (is_amended && !tactics.is_empty() && later.percent(50)).then_some(Seat(validators as u8)),
        );
        let rules = later.one_of(&[Rules::FIRST, Rules::NEWEST, Rules::NEWEST]);
        // A node on version 1 of the wire knows no other rules.
        let programs =
            programs(&mut dice, validators + outsiders, &byzantine, is_amended || rules > Rules::FIRST);
        // A snapshot takes the word of several.
        let share = if programs[0].settings.prunes { 100 } else { 40 };
        let observed =
            (0..validators as u8).map(Seat).filter(|seat| Some(*seat) == unlucky || dice.percent(share));
        let mut scenario = Self {
            rules,
            amendments: Vec::new(),
            observed: observed.collect(),
            programs,
            forgetful,
            seed,
            validators,
            byzantine,
            tactics,
            zeal: dice.one_of(&[40, 70, 100, 100]),
            storm: DELTA * 10 + dice.deltas(150),
            crash_gap: dice.one_of(&[None, Some(8), Some(20), Some(60)]),
            absent: dice.percent(15).then(|| Seat(dice.below(validators) as u8)),
            blackout: dice.percent(20),
            bytes: dice.percent(25),
            block_bytes: dice.one_of(&[tightest(validators), 64 * 1024]),
        };
        if is_amended {
            scenario.draw_amendments(&mut later);
        }
        scenario
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seats: Vec<_> = self.byzantine.iter().map(|seat| seat.0).collect();
        let ways: Vec<_> =
            self.programs.iter().map(|program| (program.wire, program.settings.voting)).collect();
        write!(
            f,
            "seed {}: {} validators, nodes with {ways:?}, Byzantine {seats:?} with {:?}; a storm of {:.1?}; blocks of {} bytes; rules {}; amendments {:?}",
            self.seed,
            self.validators,
            self.tactics,
            self.storm,
            self.block_bytes,
            self.rules,
            self.amendments
        )
    }
}
