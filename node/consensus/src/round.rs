//! Entering a round, and the one permit that is signed in it. No other file can change the [`State`].

use std::ops::Deref;

use permit_ledger::{Block, BlockId, Head, Permit, Position, Proposal, TimeoutCertificate};

use crate::action::Actions;
use crate::lead::Lead;
use crate::permits::Held;
use crate::rejoin::NudgeTimer;
use crate::slow::Timing;
use crate::timeout::RoundTimer;
use crate::{Action, Consensus, Durable, Evidence, Message, State, Time};

/// The state, and when its round began.
pub(crate) struct Standing {
    state: State,
    entered_at: Time,
}

impl Deref for Standing {
    type Target = State;

    fn deref(&self) -> &State {
        &self.state
    }
}

impl Standing {
    pub(crate) fn new(state: State, now: Time) -> Self {
        Self { state, entered_at: now }
    }

    pub(crate) fn entered_at(&self) -> Time {
        self.entered_at
    }
}

/// All that belongs to one round, and need not be stored. The next round replaces it whole.
#[derive(Default)]
pub(crate) struct Turn {
    pub(crate) lead: Lead,
    pub(crate) timer: RoundTimer,
    pub(crate) timing: Timing,
    pub(crate) nudge: NudgeTimer,
}

/// What ends a round. It is checked, and of the present round or a later one.
pub(crate) enum Ending<'a> {
    Block(&'a Block),
    /// With its merge.
    Proposal(Proposal, Vec<BlockId>),
    Timeouts(TimeoutCertificate),
}

impl Consensus {
    /// Enters the round after the one that has ended.
    pub(crate) fn enter(&mut self, ending: Ending, out: &mut Actions) {
        let State { position, head, .. } = self.epoch.state.state.clone();
        let (position, head, evidence) = match ending {
            Ending::Block(block) => {
                let head = Head::Block(block.header().clone());
                (Position::Tip(block.id()), head, Evidence::Block(block.proven().clone()))
            }
            // The head stays: it protects a seal that nobody has shown yet.
            Ending::Proposal(proposal, merge) => (Position::Merge(merge), head, Evidence::Proposal(proposal)),
            Ending::Timeouts(certificate) => (position, head, Evidence::Timeouts(certificate)),
        };
        self.end_turn(&evidence);
        let (epoch, round) = (&mut self.epoch, evidence.round().next());
        epoch.state =
            Standing::new(State { round, position, head, evidence: Some(evidence) }, self.clock.now());
        epoch.turn = Turn::default();
        epoch.early.drop_before(round);
        epoch.awaited.drop_before(round).for_each(|sender| epoch.fetcher.stop_asking(sender));
        self.begin_turn();
        self.announce(out);
        self.tell_outsiders(out);
    }

    /// Makes the state durable, and only then signs its permit.
    pub(crate) fn announce(&mut self, out: &mut Actions) {
        self.persist(out);
        self.sign_and_send_permit(out);
    }

    pub(crate) fn sign_and_send_permit(&mut self, out: &mut Actions) {
        let Some(permit) = self.sign_permit() else { return };
        let bare = permit.bare(self.me.epoch_id());
        self.epoch.permits.keep_vote(bare.clone());
        if self.leader() == self.me.seat {
            self.epoch.permits.keep(Held { permit, bare: bare.clone() });
        } else {
            self.send_permit(permit, out);
        }
        self.send_vote(self.links.others(), out);
        self.form_seal(&bare, out);
    }

    pub(crate) fn persist(&mut self, out: &mut Actions) {
        self.accepted.prune(self.tree.ledger().top(), self.round());
        out.push(Action::Persist(Durable {
            state: State::clone(&self.epoch.state),
            seals: self.tree.seals().filter(|seal| !self.tree.is_unmatched(seal)).cloned().collect(),
            is_rejoining: self.rejoin.is_under_way(),
            accepted: self.accepted.clone(),
        }));
    }

    /// For a leader that may have missed it.
    pub(crate) fn repeat_permit(&self, out: &mut Actions) {
        if let Some(permit) = self.sign_permit() {
            self.send_permit(permit, out);
        }
    }

    fn send_permit(&self, permit: Permit, out: &mut Actions) {
        self.links.send(self.leader(), Message::Permit(permit, self.epoch.state.evidence.clone()), out);
    }

    fn sign_permit(&self) -> Option<Permit> {
        let (me, State { round, position, head, .. }) = (&self.me, &*self.epoch.state);
        self.is_voting()
            .then(|| Permit::sign(me.epoch_id(), me.seat, &me.key, *round, position.clone(), head.clone()))
    }
}
