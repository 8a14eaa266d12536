//! All that is kept for one sender: one permit, two votes, one timeout, and one each of the blocks that wait for
//! their proof, their payments and their parents.

use std::collections::VecDeque;
use std::time::Duration;

use permit_ledger::{
    BarePermit, Block, BlockId, EarlyBlock, Height, Permit, Proposal, ProvenHeader, PublicKey, Round,
    Timeout, Verified,
};

use crate::compact::PartialBlock;
use crate::limits::{ANSWERS_BURST, ASKED_BLOCKS_MAX};
use crate::slow::LeaderRecord;
use crate::stamp::LeaderClock;
use crate::wire::Wire;
use crate::{Progress, Time};

/// A leader's result that is good so far, and cannot be judged until more blocks are at hand.
pub(crate) enum Awaited {
    /// Its parents are missing.
    Block(Verified<Block>),
    /// Its body is missing.
    Header(Verified<ProvenHeader>),
    /// Some of the blocks of its merge, which is given, are missing.
    Proposal(Verified<Proposal>, Vec<BlockId>),
    /// It has been judged. The sender gets no second try in that round.
    Tried(Round),
}

impl Awaited {
    pub(crate) fn round(&self) -> Round {
        match self {
            Self::Block(block) => block.round(),
            Self::Header(proven) => proven.signed.header.round,
            Self::Proposal(proposal, _) => proposal.round,
            Self::Tried(round) => *round,
        }
    }

    /// The blocks that it needs, and the height that it claims for them.
    pub(crate) fn needs(&self) -> (Vec<BlockId>, Height) {
        match self {
            Self::Block(block) => (block.parents().to_vec(), block.height().previous()),
            Self::Header(proven) => (vec![proven.signed.header.id()], proven.signed.header.height),
            Self::Proposal(proposal, merge) => {
                let heads = proposal.permits.iter().filter_map(|permit| permit.head.header());
                (
                    merge.clone(),
                    heads.max_by_key(|header| header.round).map_or(Height(0), |header| header.height),
                )
            }
            Self::Tried(_) => (Vec::new(), Height(0)),
        }
    }
}

/// A permit for a round that this validator leads.
pub(crate) struct Held {
    pub(crate) permit: Permit,
    pub(crate) bare: BarePermit,
}

pub(crate) struct Peer {
    pub(crate) key: PublicKey,
    /// What it last said of itself, and how many layers it was behind this node then.
    pub(crate) progress: Option<(Progress, u64)>,
    pub(crate) connected: bool,
    pub(crate) wire: Wire,
    /// How many of its messages were worth their check, though they changed nothing that is stored.
    pub(crate) useful_messages: u64,
    pub(crate) heard_at: Option<Time>,
    /// It let its last turn pass without a word, and has said nothing since.
    pub(crate) silent: bool,
    pub(crate) missed_turns: u64,
    pub(crate) as_leader: LeaderRecord,
    pub(crate) clock: LeaderClock,
    pub(crate) declined: Option<Round>,
    pub(crate) nudged: Option<Round>,
    pub(crate) permit: Option<Held>,
    /// The copies of its newest two permits, the older one first.
    votes: [Option<BarePermit>; 2],
    pub(crate) timeout: Option<Timeout>,
    pub(crate) early: Option<Verified<EarlyBlock>>,
    /// The last round in which it sent one.
    pub(crate) early_round: Option<Round>,
    pub(crate) partial: Option<PartialBlock>,
    pub(crate) awaited: Option<Awaited>,
    /// A block that it showed the seal of.
    pub(crate) sealed: Option<BlockId>,
    /// When it is next asked for the blocks that it named, if any are missing.
    pub(crate) fetch_at: Option<Time>,
    /// The blocks that it was last asked for, the oldest first.
    asked: VecDeque<BlockId>,
    next_reply_at: Time,
    answers_paid_until: Time,
}

impl Peer {
    pub(crate) fn new(key: PublicKey) -> Self {
        Self {
            key,
            progress: None,
            connected: false,
            wire: Wire::default(),
            useful_messages: 0,
            heard_at: None,
            silent: false,
            missed_turns: 0,
            as_leader: LeaderRecord::default(),
            clock: LeaderClock::default(),
            declined: None,
            nudged: None,
            permit: None,
            votes: [None, None],
            timeout: None,
            early: None,
            early_round: None,
            partial: None,
            awaited: None,
            sealed: None,
            fetch_at: None,
            asked: VecDeque::new(),
            next_reply_at: Time::ZERO,
            answers_paid_until: Time::ZERO,
        }
    }

    /// Keeps what is about the link. It is being sent the handover, so its last messages of the old epoch need no reply.
    pub(crate) fn into_next_epoch(self, now: Time, delta: Duration) -> Self {
        let Self { key, progress, connected, wire, useful_messages, heard_at, missed_turns, clock, .. } =
            self;
        let next_reply_at = now + delta;
        Self {
            progress,
            connected,
            wire,
            useful_messages,
            heard_at,
            missed_turns,
            clock,
            next_reply_at,
            ..Self::new(key)
        }
    }

    pub(crate) fn heard(&mut self, now: Time) {
        (self.heard_at, self.silent) = (Some(now), false);
    }

    pub(crate) fn is_down(&self) -> bool {
        !self.connected || self.silent
    }

    pub(crate) fn permit_for(&self, round: Round) -> Option<&Held> {
        self.permit.as_ref().filter(|held| held.permit.round == round)
    }

    pub(crate) fn vote_for(&self, round: Round) -> Option<&BarePermit> {
        self.votes.iter().flatten().find(|vote| vote.round == round)
    }

    pub(crate) fn newest_vote(&self) -> Option<&BarePermit> {
        self.votes[1].as_ref()
    }

    pub(crate) fn has_voted_since(&self, round: Round) -> bool {
        self.newest_vote().is_some_and(|vote| vote.round >= round)
    }

    pub(crate) fn wants_vote(&self, round: Round) -> bool {
        self.votes[0].as_ref().is_none_or(|older| older.round < round) && self.vote_for(round).is_none()
    }

    pub(crate) fn keep_vote(&mut self, vote: BarePermit) {
        if self.wants_vote(vote.round) {
            self.votes[0] = Some(vote);
            self.votes.sort_by_key(|vote| vote.as_ref().map(|vote| vote.round));
        }
    }

    pub(crate) fn keep_awaited(&mut self, awaited: Awaited) {
        self.awaited = Some(awaited);
        self.useful_messages += 1;
    }

    pub(crate) fn note_asked(&mut self, ids: &[BlockId]) {
        self.asked.retain(|id| !ids.contains(id));
        self.asked.extend(ids);
        self.asked.drain(..self.asked.len().saturating_sub(ASKED_BLOCKS_MAX));
    }

    pub(crate) fn was_asked_for(&self, id: &BlockId) -> bool {
        self.asked.contains(id)
    }

    pub(crate) fn timeout_for(&self, round: Round) -> Option<Timeout> {
        self.timeout.filter(|timeout| timeout.round == round)
    }

    /// Allows one piece of evidence, or one repeated permit, in each Δ.
    pub(crate) fn allow_reply(&mut self, now: Time, delta: Duration) -> bool {
        let allowed = now >= self.next_reply_at;
        if allowed {
            self.next_reply_at = now + delta;
        }
        allowed
    }

    /// Allows a burst of answers to fetches in every 2Δ.
    pub(crate) fn allow_answer(&mut self, now: Time, delta: Duration) -> bool {
        let paid_until = self.answers_paid_until.max(now) + 2 * delta / ANSWERS_BURST;
        let allowed = paid_until <= now + 2 * delta;
        if allowed {
            self.answers_paid_until = paid_until;
        }
        allowed
    }
}
