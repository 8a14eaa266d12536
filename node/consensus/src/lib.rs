//! PermitBFT as a state machine: events and the time go in, actions come out.
//!
//! It promises that a validator signs one permit and at most one result in a round, across crashes too,
//! provided that its actions pass through a [`Gate`]. It persists its [`State`] before each permit, and the
//! blocks and seals that the state rests on. The node and the simulator run this same code.
//!
//! [`Consensus`] is made of parts. Each keeps its fields to its own file, with the rules that change them. What belongs to
//! one epoch is in `InEpoch`, and what belongs to one round in its `Turn`. Each of those is replaced whole.
//!
//! This crate is a part of `permit-node`. Its items may change in any release.

mod accepted;
mod action;
mod answer;
mod awaited;
mod clock;
mod commit;
mod compact;
mod early;
mod epoch;
mod equivocation;
mod fetch;
mod follow;
mod gate;
mod identity;
mod inspect;
mod lead;
pub mod limits;
mod links;
mod message;
mod ordered;
mod permits;
mod pool;
mod rejoin;
mod replies;
mod round;
mod slow;
mod snapshot;
mod stamp;
mod state;
mod swap;
mod thaw;
mod timeout;
mod tree;
mod votes;
pub mod wire;

use std::time::Duration;

pub use accepted::Accepted;
pub use action::{Action, Effect, Event, Notice, Ticket};
pub use answer::Answer;
pub use clock::{SWAP_DELTAS, Time};
pub use compact::CompactBlock;
pub use gate::{Gate, Host, JournalWrite};
pub use identity::{Identity, Settings, Voting};
pub use inspect::{Footprint, PeerReport};
pub use message::{Evidence, Fetch, FetchedBlock, Message, Progress};
pub use ordered::{Finality, History, OrderedLayer};
use permit_ledger::{Epoch, PublicKey, Round, Seat};
pub use pool::Refusal;
pub use rejoin::Role;
pub use slow::PassedOver;
pub use snapshot::{Offer, SnapshotAnswer, SnapshotReply, SnapshotRequest, SnapshotStore};
pub use state::{Durable, Restored, State};
pub use thaw::Thaws;

use self::action::Actions;
use self::clock::Clock;
use self::compact::RecentPayments;
use self::epoch::{Handovers, InEpoch};
use self::equivocation::EquivocationLog;
use self::links::Links;
use self::pool::{Mempool, Resend};
use self::rejoin::Rejoin;
use self::snapshot::Loader;
use self::stamp::WallClock;
use self::swap::SwapTimer;
use self::tree::Tree;

/// One node's part in the protocol.
pub struct Consensus {
    me: Identity,
    epoch: InEpoch,
    handovers: Handovers,
    clock: Clock,
    wall_clock: WallClock,
    links: Links,
    swap: SwapTimer,
    rejoin: Rejoin,
    tree: Tree,
    loader: Loader,
    mempool: Mempool,
    recent: RecentPayments,
    thaws: Thaws,
    resend: Resend,
    accepted: Accepted,
    equivocations: EquivocationLog,
}

impl Consensus {
    /// Starts from what was stored, or from the genesis.
    pub fn start(me: Identity, restored: Restored, now: Time) -> (Self, Vec<Action>) {
        let Restored { ledger, ordered_by, durable, mut blocks } = restored;
        let first = me.verifier.chain().terms_of(Epoch(0)).expect("a chain has a genesis");
        let restarted = durable.is_some();
        let Durable { state, seals, is_rejoining, accepted } =
            durable.unwrap_or_else(|| Durable::first(first));
        let mut out = Actions::default();
        // The ledger file may have come from another node, or have outlived the journal.
        let is_outdated = state.round.epoch() < me.chain().epoch();
        let state =
            if is_outdated { epoch::first_state(me.chain(), state.round.epoch(), &mut out) } else { state };
        let loader = Loader::new(me.settings.from_snapshot, now);
        let mut this = Self {
            epoch: InEpoch::new(&me, state, &loader, now),
            handovers: Handovers::default(),
            clock: Clock::new(now),
            wall_clock: WallClock::default(),
            links: Links::new(&me),
            swap: SwapTimer::new(&me, now),
            rejoin: Rejoin::new(is_rejoining),
            tree: Tree::new(ledger, ordered_by, me.settings.checkpoint_spacing),
            loader,
            mempool: Mempool::new(me.seat, me.pool_sources()),
            recent: RecentPayments::default(),
            thaws: Thaws::default(),
            resend: Resend::default(),
            accepted,
            equivocations: EquivocationLog::default(),
            me,
        };

        if is_outdated {
            this.persist(&mut out);
        }
        blocks.sort_by_key(|block| (block.height(), block.round(), block.id()));
        for block in blocks {
            if let Ok(block) = this.me.verifier.verify(block) {
                this.take_block(&block, &mut out);
            }
        }
        for seal in this.me.verifier.verify_each(seals).into_iter().flatten() {
            this.take_seal(seal, &mut out);
        }
        out.forget_keeps();
        this.pool_unordered_entries(&mut out);

        // Whether it signed a result in this round before it stopped is not on disk, so it signs none.
        if restarted {
            this.epoch.turn.lead.finish();
        }
        this.announce(&mut out);
        this.advance(&mut out);
        (this, out.into())
    }

    /// Takes one step. The actions must pass through a [`Gate`], in order.
    pub fn handle(&mut self, event: Event, now: Time) -> Vec<Action> {
        self.clock.set(now);
        let mut out = Actions::default();
        match event {
            Event::Message(from, message) => {
                if let Some(from) = self.hear(&from) {
                    self.receive(from, message, &mut out);
                }
            }
            Event::PaymentsSeen(payments) => self.remember(&payments, &mut out),
            Event::PaymentsChecked(from, payments, releases) => {
                if let Some(from) = self.hear(&from) {
                    self.on_pending(from, payments, releases, &mut out);
                }
            }
            Event::Connected(key, wire) => self.greet(key, wire, &mut out),
            Event::Disconnected(key) => self.links.disconnect(&key),
            Event::Submit(ticket, payments) => self.submit(ticket, &payments, &mut out),
            Event::Release(seal) => self.submit_release(seal, &mut out),
            Event::Amend(ticket, signed) => {
                let result = self.on_amendment(*signed, &mut out);
                out.effect(Effect::Reply(ticket, vec![result]));
            }
            Event::Thaw(ticket, height) => {
                let result = self.request_thaw(height, &mut out);
                out.effect(Effect::Reply(ticket, vec![result]));
            }
            Event::Handovers(handovers) => self.on_handovers(&handovers, &mut out),
            Event::WallClock(reading) => self.wall_clock.set(reading, self.clock.now()),
            Event::Tick => {}
        }
        self.advance(&mut out);
        out.into()
    }

    /// When it needs an [`Event::Tick`], unless another event comes first.
    pub fn deadline(&self) -> Time {
        self.clock.alarm()
    }

    fn hear(&mut self, key: &PublicKey) -> Option<Seat> {
        let seat = self.links.seat_of(key)?;
        self.links.note_heard(seat, self.clock.now());
        self.epoch.timeouts.note_heard(seat);
        Some(seat)
    }

    fn receive(&mut self, from: Seat, message: Message, out: &mut Actions) {
        if let Some(epoch) =
            message.round().map(Round::epoch).filter(|epoch| *epoch != self.me.chain().epoch())
        {
            if self.epoch.replies.allow_reply(from, self.clock.now()) {
                self.bridge_epochs(from, epoch, out);
            }
            return;
        }
        self.note_shown(from, &message);
        match message {
            Message::Pending(payments, releases) => {
                self.remember(&payments, out);
                let good = self.me.verifier.verify_each(payments).into_iter().flatten().collect();
                self.on_pending(from, good, releases, out);
            }
            Message::SnapshotRequest(request) => self.on_snapshot_request(from, request, out),
            Message::Fetch(fetch) => self.on_fetch(from, fetch, out),
            Message::Progress(progress) => self.on_progress(from, progress, out),
            Message::Handovers(handovers) => self.on_handovers(&handovers, out),
            Message::Amendment(signed) => _ = self.on_amendment(*signed, out),
            Message::Testimonies(wanted, given) => self.on_testimonies(from, wanted, given, out),
            Message::Thaws(thaws) => self.on_thaws(thaws, out),
            // Only the validators that have left may have the last blocks of their epoch.
            Message::Blocks(blocks) if self.next_handover().is_some() => self.on_blocks(from, blocks, out),
            _ if !self.links.is_validator(from) => {}
            Message::Block(block) => {
                self.compare_clocks(from, block.header(), out);
                self.on_block(from, block, out);
            }
            Message::Compact(compact) => {
                self.compare_clocks(from, &compact.proven.signed.header, out);
                self.on_compact(from, compact, out);
            }
            Message::Vote(permit) => self.on_vote(from, permit, out),
            Message::SnapshotReply(reply) => self.on_snapshot_reply(from, reply),
            Message::Proposal(proposal) => self.on_evidence(from, Evidence::Proposal(proposal), out),
            Message::Permit(permit, evidence) => self.on_permit(from, permit, evidence, out),
            Message::Timeout(timeout, evidence) => self.on_timeout(from, timeout, evidence, out),
            Message::Evidence(evidence) => self.on_swap(from, evidence, out),
            Message::Decline(round) => self.epoch.timeouts.note_declined(from, round),
            Message::Nudge(round) => self.epoch.timeouts.note_nudged(from, round),
            Message::Blocks(blocks) => self.on_blocks(from, blocks, out),
        }
    }

    /// Applies every rule whose condition holds, and sets the alarm for the next one that time will bring.
    fn advance(&mut self, out: &mut Actions) {
        loop {
            self.clock.clear_alarm();
            self.load_snapshot(out);
            self.gather_testimonies(out);
            let moved_on = self.hand_over(out)
                || self.complete_early(out)
                || self.finish_awaited(out)
                || self.lead(out)
                || self.time_out(out);
            if !moved_on {
                break;
            }
        }
        self.nudge(out);
        self.fetch_missing(out);
        self.swap_if_due(out);
        self.drop_lapsed_amendment(out);
        self.spread(out);
    }

    fn round(&self) -> Round {
        self.epoch.state.round
    }

    fn leader(&self) -> Seat {
        self.me.leader_of(self.round())
    }

    /// How often the timers are doubled: once for every rotation of the leaders since the highest sealed block.
    fn doublings(&self) -> u64 {
        self.unsealed_rounds() / self.rounds_per_doubling()
    }

    fn rounds_per_doubling(&self) -> u64 {
        self.me.committee_size().max(clock::ROTATION_ROUNDS_MIN) as u64
    }

    /// A timer of `deltas` Δ, with its doublings.
    fn backed_off(&self, deltas: u32) -> Duration {
        clock::doubled(self.me.delta, self.doublings()) * deltas
    }
}
