//! Passing over slow leaders.
//!
//! A timeout binds nobody, so it may be sent at any time. Each validator times each leader's turns, and times out at
//! once on one that has lately taken several times as long as is usual for the others. After some rotations that
//! leader gets a trial, which ends where slowness begins. Each relapse doubles the wait for the next.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use permit_ledger::{Block, Position, Round, Seat};

use crate::clock::LEADER_DELTAS;
use crate::fetch::GRACE_PARTS;
use crate::pool::Name;
use crate::{Consensus, Evidence, Time};

/// A turn is slow if it takes this many times as long as is usual, and longer than Δ.
const SLOW_FACTOR: u32 = 3;
/// A leader's usual time is the median of so many turns.
const TIMED_TURNS: usize = 5;
/// A turn is allowed Δ more for so many bytes in its block and its parent.
const BYTES_PER_DELTA: u32 = 256 * 1024;
/// And so many Δ more where the permits are split: a correct leader waits for the rest of them, and fetches a head.
const SPLIT_DELTAS: u32 = LEADER_DELTAS + 1;
/// A fetch adds its grace and so many usual turns: the evidence that names the block, the request and the answer.
const FETCH_TURNS: u32 = 3;
/// A slow leader sits out 2 rotations at first, and after so many relapses 256.
const RELAPSES_MAX: u32 = 7;
/// The turns in good time after which its record is clean.
const GOOD_TURNS: u32 = 16;

/// Why a validator does not wait for a leader.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PassedOver {
    /// There is no link to it.
    Unreachable,
    /// It let its last turn pass without a word, and has said nothing since.
    Silent,
    /// Its turns were slow.
    Slow {
        /// The longest of them.
        took: Duration,
        /// What the other leaders take.
        usual: Duration,
        /// It gets a trial at its first turn from this round on.
        until: Round,
    },
}

#[derive(Default)]
struct LeaderRecord {
    /// Its last turns, each with whether it was slow.
    turns: VecDeque<(Duration, bool)>,
    penalty: Option<Penalty>,
    /// The start of its last turn.
    began: Option<(Round, Time)>,
}

struct Penalty {
    took: Duration,
    until: Round,
    relapses: u32,
    /// Since the last relapse.
    good_turns: u32,
    /// Whether its wait has been cut short since its last good turn.
    was_pardoned: bool,
}

/// What it has seen of one committee's leaders.
#[derive(Default)]
pub(crate) struct Leaders {
    records: BTreeMap<Seat, LeaderRecord>,
    /// The pending entries that have waited longest, each with the round since which it has.
    waiting: BTreeMap<Name, Round>,
}

impl Leaders {
    fn penalty(&self, leader: Seat) -> Option<&Penalty> {
        self.records.get(&leader)?.penalty.as_ref()
    }
}

/// What excuses the length of the present turn.
#[derive(Default)]
pub(crate) struct Timing {
    /// Whether the leader is known to have had work from the start, so that the round's length says how fast it is.
    is_timed: bool,
    /// The bodies that the leader had to deal with: its parent's, and its own as far as that is known.
    body_bytes: [usize; 2],
    /// Whether the leader has fetched from this validator, and whether this validator has from the leader.
    fetches: [bool; 2],
}

impl Timing {
    pub(crate) fn note_fetch_by_leader(&mut self) {
        self.fetches[0] = true;
    }

    pub(crate) fn note_fetch_from_leader(&mut self) {
        self.fetches[1] = true;
    }

    /// A Byzantine validator can force one fetch each way on a correct leader's turn: it withholds the parent from that
    /// leader, or gives it payments that nobody else has.
    fn fetches(&self) -> u32 {
        self.fetches.into_iter().map(u32::from).sum()
    }

    fn time_for_bodies(&self, delta: Duration) -> Duration {
        let bytes: usize = self.body_bytes.iter().sum();
        delta * u32::try_from(bytes).unwrap_or(u32::MAX) / BYTES_PER_DELTA
    }
}

impl LeaderRecord {
    fn usual(&self) -> Option<Duration> {
        let mut times: Vec<_> = self.turns.iter().map(|(time, _)| *time).collect();
        times.sort_unstable();
        times.get(times.len() / 2).copied()
    }

    /// Two slow turns of the last three earn a penalty. With a penalty, one is a relapse.
    fn add(&mut self, round: Round, took: Duration, is_slow: bool, rotation: u64) {
        self.turns.truncate(TIMED_TURNS - 1);
        self.turns.push_front((took, is_slow));
        let until = |relapses: u32| Round(round.0.saturating_add((rotation << (1 + relapses)) + 1));
        match &mut self.penalty {
            Some(penalty) if !is_slow => {
                (penalty.until, penalty.was_pardoned) = (round, false);
                penalty.good_turns += 1;
                self.penalty.take_if(|penalty| penalty.good_turns >= GOOD_TURNS);
            }
            Some(penalty) if round >= penalty.until => {
                let relapses = RELAPSES_MAX.min(penalty.relapses + 1);
                let took = took.max(penalty.took);
                *penalty = Penalty { took, until: until(relapses), relapses, good_turns: 0, ..*penalty };
            }
            None if self.turns.iter().take(3).filter(|(_, is_slow)| *is_slow).count() >= 2 => {
                self.penalty =
                    Some(Penalty { took, until: until(0), relapses: 0, good_turns: 0, was_pardoned: false });
            }
            _ => {}
        }
    }
}

impl Consensus {
    /// Only the ledger says for certain that the leader has work. A pending payment may have been kept from it.
    pub(crate) fn begin_turn(&mut self) {
        let (round, leader) = (self.round(), self.leader());
        let has_penalties = self.epoch.leaders.records.values().any(|record| record.penalty.is_some());
        let may_be_timed = leader != self.me.seat && self.doublings() == 0;
        let (position, before) =
            (self.epoch.state.position.clone(), std::mem::take(&mut self.epoch.leaders.waiting));
        let pool = self.pool_on(position.blocks());
        let (top, waiting) = (pool.view().top().clone(), pool.longest_waiting(&before, round, has_penalties));
        self.epoch.leaders.waiting = waiting;
        self.epoch.leaders.records.entry(leader).or_default().began = Some((round, self.clock.now()));
        self.epoch.turn.timing.is_timed = may_be_timed && top.totals().unordered.is_some();
        self.epoch.turn.timing.body_bytes[0] = top.blocks().iter().map(|block| block.body().bytes()).sum();
    }

    /// A leader that is passed over may be fast again, and then its blocks would race the timeouts in every rotation.
    /// So a block that comes in good time earns it a trial, even if it has lost that race.
    pub(crate) fn note_arrival(&mut self, from: Seat, block: &Block) {
        if from == self.leader() && block.round() == self.round() {
            self.epoch.turn.timing.body_bytes[1] =
                block.body().bytes().min(self.me.chain().max_block_bytes());
        }
        let Some(record) = self.epoch.leaders.records.get(&from) else { return };
        let Some((round, began_at)) = record.began.filter(|_| record.penalty.is_some()) else { return };
        let is_prompt = self.slow_after(from, 0).is_some_and(|limit| self.clock.now() <= began_at + limit);
        if let Some(penalty) =
            self.epoch.leaders.records.get_mut(&from).and_then(|record| record.penalty.as_mut())
            && (round == block.round() && is_prompt && round < penalty.until && !penalty.was_pardoned)
        {
            (penalty.until, penalty.was_pardoned) = (round.next(), true);
        }
    }

    pub(crate) fn end_turn(&mut self, evidence: &Evidence) {
        let (round, leader) = (self.round(), self.leader());
        if !self.epoch.turn.timing.is_timed || evidence.round() != round {
            return;
        }
        let timing = &self.epoch.turn.timing;
        let took = (self.clock.now() - self.epoch.state.entered_at())
            .saturating_sub(timing.time_for_bodies(self.me.delta));
        let time_for_split = self.time_for_split(Some(evidence));
        let is_slow =
            self.slow_after(leader, timing.fetches()).is_some_and(|limit| took >= limit + time_for_split);
        let is_usual = time_for_split.is_zero() && timing.fetches() == 0;
        if is_slow || (is_usual && !matches!(evidence, Evidence::Timeouts(_))) {
            let rotation = self.me.committee_size() as u64;
            self.epoch.leaders.records.entry(leader).or_default().add(round, took, is_slow, rotation);
        }
    }

    /// How long the present leader gets, if that is less than any other would.
    pub(crate) fn slow_leader_limit(&self) -> Option<Duration> {
        let (leader, timing) = (self.leader(), &self.epoch.turn.timing);
        match self.penalty(leader)? {
            penalty if self.round() < penalty.until => Some(Duration::ZERO),
            _ => Some(
                self.slow_after(leader, timing.fetches())?
                    + timing.time_for_bodies(self.me.delta)
                    + self.time_for_split(None),
            ),
        }
    }

    /// Whether this node would give up on a validator's turn at once, and why.
    pub(crate) fn passed_over(&self, seat: Seat) -> Option<PassedOver> {
        if !self.links.is_validator(seat) || seat == self.me.seat {
            return None;
        }
        if self.is_down(seat) {
            return Some(if self.links[seat].connected {
                PassedOver::Silent
            } else {
                PassedOver::Unreachable
            });
        }
        let Penalty { took, until, .. } =
            *self.penalty(seat).filter(|penalty| self.round() < penalty.until)?;
        Some(PassedOver::Slow { took, usual: self.usual_for_others(seat)?, until })
    }

    /// A penalty that is in force. At most `f` leaders are passed over, the dead first and then the slowest.
    ///
    /// Validators' lists differ, and together they could take the turns of up to `2f - 1` correct leaders. So none is
    /// in force while blocks go unsealed, or while an entry waits for two rotations.
    fn penalty(&self, leader: Seat) -> Option<&Penalty> {
        let leaders = &self.epoch.leaders;
        let penalty = leaders.penalty(leader)?;
        let is_overdue = |since: Round| self.round().0 - since.0 >= 2 * self.me.committee_size() as u64;
        if self.doublings() > 0 || leaders.waiting.values().copied().any(is_overdue) {
            return None;
        }
        let rank = |seat: Seat| {
            let slowness = leaders.penalty(seat).map(|penalty| (penalty.good_turns == 0, penalty.took));
            (self.is_down(seat), slowness, Reverse(seat))
        };
        let worse = self.links.others().filter(|seat| rank(*seat) > rank(leader)).count();
        (worse < self.me.chain().committee().faulty()).then_some(penalty)
    }

    /// A median that `f` leaders cannot bring down.
    fn usual_for_others(&self, leader: Seat) -> Option<Duration> {
        let others = self.links.others().filter(|seat| *seat != leader);
        let mut times: Vec<_> =
            others.filter_map(|seat| self.epoch.leaders.records.get(&seat)?.usual()).collect();
        times.sort_unstable();
        times.get((times.len() / 2).max(self.me.chain().committee().faulty())).copied()
    }

    fn slow_after(&self, leader: Seat, fetches: u32) -> Option<Duration> {
        let usual = self.usual_for_others(leader)?;
        let fetch = self.me.delta / GRACE_PARTS + usual * FETCH_TURNS;
        Some(self.me.delta.max(usual * SLOW_FACTOR + fetch * fetches))
    }

    /// A Byzantine leader can split the permits of the next round, and so frame that round's leader. But it earns only
    /// the time that a correct leader would need, or an accomplice's false permit would excuse any delay.
    fn time_for_split(&self, result: Option<&Evidence>) -> Duration {
        let (round, leader) = (self.round(), self.leader());
        let votes = self.epoch.permits.votes_in(round).filter(|vote| vote.vote.signer != leader);
        let mut positions: Vec<&Position> = votes.map(|vote| &vote.position).collect();
        match result {
            Some(Evidence::Block(proven)) => positions.push(&proven.proof.position),
            Some(Evidence::Proposal(proposal)) => {
                let permits = proposal.permits.iter().filter(|permit| permit.signer != leader);
                positions.extend(permits.map(|permit| &permit.position));
            }
            Some(Evidence::Timeouts(_) | Evidence::Handover(_)) | None => {}
        }
        let is_split = positions.iter().any(|position| *position != positions[0]);
        if is_split { self.me.delta * SPLIT_DELTAS } else { Duration::ZERO }
    }
}
