//! Nodes that follow without signing: observers, and validators that have lost their journal.
//!
//! Such a validator cannot know in which rounds it has signed. But it can have signed in round `r` only if a quorum
//! was in round `r - 1`, and any quorum of the others has a correct member of that one, whose evidence is of round
//! `r - 2` or later. So it has signed nothing in the round of a block a rotation past the newest evidence that
//! they show. With that block as its head, it is like a validator that was merely away.
//!
//! It may also have signed in an epoch that it has not heard of. Then its own epoch is closed, and a block that late
//! stands on the closing layer. So such a block does not count, and each handover starts the wait anew.
//!
//! A journal from a backup is as good as lost, and looks sound. But the peers hold votes that it knows nothing of.

use std::collections::BTreeSet;

use permit_ledger::{Block, Round, Seat};

use crate::action::Actions;
use crate::clock::ROUND_DELTAS;
use crate::{Accepted, Consensus, Evidence, Message, Notice, Time};

/// Whether a node signs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It is a validator, and signs.
    Voter,
    /// It has no seat in the committee.
    Observer,
    /// It rejoins, and so many of the others have shown it their evidence. It needs a quorum of them.
    AwaitingEvidence(usize),
    /// It rejoins, and signs again once it has accepted a block of this round or a later one.
    AwaitingBlock(Round),
}

/// Whether it may have signed more than its state says. That is stored, and outlasts an epoch.
pub(crate) struct Rejoin {
    is_under_way: bool,
}

impl Rejoin {
    pub(crate) fn new(is_under_way: bool) -> Self {
        Self { is_under_way }
    }

    pub(crate) fn is_under_way(&self) -> bool {
        self.is_under_way
    }
}

/// When it repeats its nudge, once it has sent one in this round.
#[derive(Default)]
pub(crate) struct NudgeTimer(Option<Time>);

/// What one committee has shown it. Rounds jump at a handover, so that says nothing of the next.
#[derive(Default)]
pub(crate) struct Survey {
    shown_by: BTreeSet<Seat>,
    /// The highest round that any of them was in.
    highest: Round,
}

impl Consensus {
    /// Whether it signs, and if not, until when.
    pub fn role(&self) -> Role {
        let Survey { shown_by, highest } = &self.epoch.survey;
        if !self.me.is_validator() {
            Role::Observer
        } else if !self.rejoin.is_under_way {
            Role::Voter
        } else if shown_by.len() < self.me.quorum() {
            Role::AwaitingEvidence(shown_by.len())
        } else {
            Role::AwaitingBlock(Round(highest.0.saturating_add(self.me.committee_size() as u64)))
        }
    }

    pub(crate) fn is_voting(&self) -> bool {
        self.role() == Role::Voter
    }

    /// Every link is newer than the loss, and so is all that a message on it shows.
    pub(crate) fn note_shown(&mut self, from: Seat, message: &Message) {
        let (Message::Evidence(evidence) | Message::Timeout(_, evidence)) = message else { return };
        if !matches!(self.role(), Role::AwaitingEvidence(_)) || !self.links.is_validator(from) {
            return;
        }
        let round = Evidence::round_after(evidence.as_ref());
        let is_true = round.epoch() == self.me.chain().epoch()
            && evidence.as_ref().is_none_or(|shown| shown.is_signed(&self.me.verifier));
        if is_true {
            let survey = &mut self.epoch.survey;
            survey.shown_by.insert(from);
            survey.highest = survey.highest.max(round);
        }
    }

    /// Shows a peer the last that it has signed, before any evidence could move it to sign more.
    pub(crate) fn return_votes(&self, seat: Seat, out: &mut Actions) {
        let vote = self.epoch.permits.newest_vote_of(seat).filter(|_| self.links.takes_votes(seat));
        match (vote, self.epoch.permits.newest_of(seat)) {
            (Some(vote), held) if held.is_none_or(|held| held.permit.round <= vote.round) => {
                self.links.send(seat, Message::Vote(vote.clone()), out);
            }
            (_, Some(held)) => self.links.send(seat, Message::Permit(held.permit.clone(), None), out),
            (_, None) => {}
        }
    }

    /// Takes the signers of something checked. A validator signs nothing for a round that is not on its disk, so its
    /// own signature for a later one makes it rejoin. While it rejoins, the wait runs from its newest signature, and
    /// does not end for as long as another node uses its key.
    pub(crate) fn note_signers(
        &mut self,
        signed: Round,
        signers: impl IntoIterator<Item = Seat>,
        out: &mut Actions,
    ) {
        let is_own = signed.epoch() == self.me.chain().epoch()
            && signers.into_iter().any(|signer| signer == self.me.seat);
        if self.me.settings.shares_key || !is_own {
            return;
        }
        if self.rejoin.is_under_way {
            self.epoch.survey.highest = self.epoch.survey.highest.max(signed);
        } else if signed > self.round() {
            // With no fault to spare there is no rejoining. Nor is there a need: every quorum holds all the others.
            if self.me.chain().committee().faulty() > 0 {
                self.rejoin.is_under_way = true;
                self.epoch.survey = Survey { shown_by: BTreeSet::new(), highest: signed };
                self.persist(out);
            }
            out.notify(Notice::StaleJournal { stored: self.round(), signed });
        }
    }

    pub(crate) fn finish_rejoining(&mut self, accepted: &Block) {
        let is_late_enough = matches!(self.role(), Role::AwaitingBlock(round) if accepted.round() >= round);
        if is_late_enough && !self.tree.view(accepted.parents()).top().is_closed() {
            tracing::info!("rejoined: this validator signs again from round {}", accepted.round().next());
            self.rejoin.is_under_way = false;
            self.accepted = Accepted::starting_in(accepted.round().next());
        }
    }

    /// A network at rest would never make the block that a rejoining validator waits for.
    pub(crate) fn nudge(&mut self, out: &mut Actions) {
        let first_at = self.epoch.state.entered_at() + self.me.delta * ROUND_DELTAS;
        let is_waiting = matches!(self.role(), Role::AwaitingBlock(_));
        if is_waiting && self.clock.reached(self.epoch.turn.nudge.0.unwrap_or(first_at)) {
            self.epoch.turn.nudge.0 = Some(self.clock.wake_in(self.me.pace() * ROUND_DELTAS));
            self.links.broadcast(Message::Nudge(self.round()), out);
        }
    }
}
