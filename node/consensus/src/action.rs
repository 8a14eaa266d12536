//! What goes into consensus, and what comes out.

use std::sync::Arc;

use permit_ledger::epoch::{Amendment, Handover, SignedAmendment};
use permit_ledger::{
    Block, Chain, Equivocation, Height, Ledger, PublicKey, Round, Seal, Transaction, Verified, Verifier,
};

use crate::wire::Wire;
use crate::{Answer, Durable, Message, OrderedLayer, Refusal, SnapshotAnswer, Time};

/// Pairs a submission with its answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ticket(pub u64);

/// Something that happened to a node. A peer is named by its key, since seats change with the epoch.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "nearly every event is a message")]
pub enum Event {
    /// A peer spoke.
    Message(PublicKey, Message),
    /// The first half of a [`Message::Pending`], for a host that checks signatures on other threads: the payments
    /// as they came. A compact block need not wait for their check.
    PaymentsSeen(Vec<Transaction>),
    /// The second half: the good ones among them, and the message's seals.
    PaymentsChecked(PublicKey, Vec<Verified<Transaction>>, Vec<Seal>),
    /// A link is up. What was sent while it was down may be lost.
    Connected(PublicKey, Wire),
    /// A link is down.
    Disconnected(PublicKey),
    /// A client submitted payments.
    Submit(Ticket, Vec<Verified<Transaction>>),
    /// A client submitted a seal.
    Release(Verified<Seal>),
    /// A client submitted an amendment.
    Amend(Ticket, Box<SignedAmendment>),
    /// A client asked for a thaw of the fork at this height.
    Thaw(Ticket, Height),
    /// Handovers came from someone who has no link, unchecked.
    Handovers(Vec<Handover>),
    /// The wall clock has been set, and reads this. Blocks are stamped by it, and timers are not moved.
    WallClock(Time),
    /// Time passed.
    Tick,
}

/// Something that a validator must do.
#[derive(Debug, Clone)]
pub enum Action {
    /// Store a valid block with the next state, and keep it until its height is stored as ordered.
    Keep(Block),
    /// Store a handover with the next state, for good.
    KeepHandover(Handover),
    /// Make this state, and all that is kept, durable before any later effect.
    Persist(Durable),
    /// Let the outside see something.
    Effect(Effect),
}

/// Something that the outside can see.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "nearly every effect is a message")]
pub enum Effect {
    /// One message for these peers. It may be lost.
    Send(Vec<PublicKey>, Message),
    /// [Complete](Answer::complete) an answer to a fetch, and send it.
    Answer(PublicKey, Answer),
    /// [Complete](SnapshotAnswer::complete) an answer about a snapshot, and send it.
    SnapshotAnswer(PublicKey, SnapshotAnswer),
    /// The next layers of the ledger. They must be stored all or none, and the last has its own seal from above.
    Order(Vec<Arc<OrderedLayer>>),
    /// The ledger after one of the layers just ordered. Every node takes a snapshot there.
    Checkpoint(Ledger),
    /// The ledger goes on from here. Store it in place of all ordered layers, with the chain's handovers, before any
    /// later effect.
    ReplaceLedger(Ledger, Chain),
    /// The epoch or the pending amendment has changed. The node needs links to the validators of both.
    Committees(Verifier, Option<Box<Amendment>>),
    /// What became of each payment of an [`Event::Submit`], or of an amendment or a request for a thaw.
    Reply(Ticket, Vec<Result<(), Refusal>>),
    /// For clients and operators.
    Notify(Notice),
}

/// News that changes nothing.
#[derive(Debug, Clone)]
pub enum Notice {
    /// A new valid block.
    Block(Block),
    /// A valid block's seal.
    Sealed(Block, Seal),
    /// A payment left the pool without an outcome.
    Rejected(Transaction, Refusal),
    /// A leader signed two blocks in one round.
    Equivocation(Box<Equivocation>),
    /// A peer has shown this validator its own signature for a round that its journal has not reached. So its home
    /// is an old copy, or another node has its key.
    StaleJournal {
        /// The journal's round.
        stored: Round,
        /// The signature's.
        signed: Round,
    },
    /// A leader's new block is stamped far from this node's wall clock.
    ClockOff {
        /// The leader.
        leader: PublicKey,
        /// How far its clock is ahead. It is negative if that is behind.
        ahead_ms: i64,
    },
}

/// The actions of one step, in order.
#[derive(Default)]
pub(crate) struct Actions(Vec<Action>);

impl Actions {
    pub(crate) fn push(&mut self, action: Action) {
        self.0.push(action);
    }

    pub(crate) fn effect(&mut self, effect: Effect) {
        self.0.push(Action::Effect(effect));
    }

    pub(crate) fn notify(&mut self, notice: Notice) {
        self.effect(Effect::Notify(notice));
    }

    /// For blocks that came from the store.
    pub(crate) fn forget_keeps(&mut self) {
        self.0.retain(|action| !matches!(action, Action::Keep(_)));
    }
}

impl From<Actions> for Vec<Action> {
    fn from(actions: Actions) -> Self {
        actions.0
    }
}
