//! PermitBFT as a state machine: events and the time go in, actions come out.
//!
//! It promises that a validator signs one permit and at most one result in a round, across crashes too,
//! provided that its actions pass through a [`Gate`]. It persists its [`State`] before each permit, and the
//! blocks and seals that the state rests on. The node and the simulator run this same code.
//!
//! This crate is a part of `permit-node`. Its items may change in any release.

mod accepted;
mod action;
mod amend;
mod answer;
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
mod mempool;
mod message;
mod ordered;
mod peer;
mod pending;
mod rejoin;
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
pub use mempool::Refusal;
pub use message::{Evidence, Fetch, FetchedBlock, Message, Progress};
pub use ordered::{Finality, History, OrderedLayer};
use permit_ledger::{Chain, Epoch, EpochId, Handover, PublicKey, Round, Seat, SignedAmendment, Verified};
pub use rejoin::Role;
pub use slow::PassedOver;
pub use snapshot::{Offer, SnapshotAnswer, SnapshotReply, SnapshotRequest, SnapshotStore};
pub use state::{Durable, Restored, State};
pub use thaw::Thaws;

use self::action::Actions;
use self::clock::{Clock, Turn};
use self::compact::RecentPayments;
use self::equivocation::EquivocationLog;
use self::fetch::Fetcher;
use self::mempool::Mempool;
use self::peer::Peer;
use self::pending::Gossip;
use self::rejoin::RejoinProgress;
use self::slow::OldestEntries;
use self::snapshot::Loader;
use self::stamp::ClockLead;
use self::tree::Tree;

/// One node's part in the protocol.
pub struct Consensus {
    me: Identity,
    state: State,
    /// While it rejoins.
    rejoin: Option<RejoinProgress>,
    turn: Turn,
    clock: Clock,
    wall_clock: ClockLead,
    tree: Tree,
    pool: Mempool,
    /// By seat. This validator's own permit and timeout are in its own.
    peers: Vec<Peer>,
    fetcher: Fetcher,
    gossip: Gossip,
    swap_at: Time,
    equivocations: EquivocationLog,
    recent: RecentPayments,
    loader: Loader,
    /// The highest round that it has seen a proposal for.
    proposed_in: Option<Round>,
    /// The timeout certificates that it has followed since it started.
    timeouts: u64,
    oldest: OldestEntries,
    accepted: Accepted,
    thaws: Thaws,
    amendment: Option<Verified<SignedAmendment>>,
    /// From a seal of this step. Seats change with the epoch, so it waits until no rule is under way.
    made_handover: Option<Handover>,
    /// The epoch of the last well-signed handover that it could not follow, and has logged.
    refused_handover: Option<Epoch>,
}

impl Consensus {
    /// Starts from what was stored, or from the genesis.
    pub fn start(me: Identity, restored: Restored, now: Time) -> (Self, Vec<Action>) {
        let Restored { ledger, ordered_by, durable, mut blocks } = restored;
        let first = me.verifier.chain().terms_of(Epoch(0)).expect("a chain has a genesis");
        let restarted = durable.is_some();
        let Durable { state, seals, is_rejoining, accepted } =
            durable.unwrap_or_else(|| Durable::first(first));
        let mut this = Self {
            rejoin: is_rejoining.then(RejoinProgress::default),
            state,
            turn: Turn::new(now),
            clock: Clock::new(now),
            wall_clock: ClockLead::default(),
            tree: Tree::new(ledger, ordered_by, me.settings.checkpoint_spacing),
            pool: Mempool::new(me.seat, me.pool_sources()),
            peers: links::first_peers(&me),
            fetcher: Fetcher::default(),
            gossip: Gossip::default(),
            swap_at: now + me.delta * SWAP_DELTAS,
            equivocations: EquivocationLog::default(),
            recent: RecentPayments::default(),
            loader: Loader::new(me.settings.from_snapshot, now),
            proposed_in: None,
            timeouts: 0,
            oldest: OldestEntries::default(),
            accepted,
            thaws: Thaws::default(),
            amendment: None,
            made_handover: None,
            refused_handover: None,
            me,
        };

        let mut out = Actions::default();
        // The ledger file may have come from another node, or have outlived the journal.
        if this.state.round.epoch() < this.chain().epoch() {
            this.state = this.first_state(&mut out);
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
        this.turn.may_lead = !restarted;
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
            Event::Disconnected(key) => {
                if let Some(peer) = self.seat_of_peer(&key) {
                    self.peers[peer.index()].connected = false;
                }
            }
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
            Event::WallClock(reading) => self.wall_clock = ClockLead::of(reading, self.clock.now()),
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
        self.seat_of_peer(key).inspect(|seat| self.peers[seat.index()].heard(self.clock.now()))
    }

    fn receive(&mut self, from: Seat, message: Message, out: &mut Actions) {
        if let Some(epoch) = message.round().map(Round::epoch).filter(|epoch| *epoch != self.chain().epoch())
        {
            if self.peers[from.index()].allow_reply(self.clock.now(), self.me.delta) {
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
            _ if !self.is_validator(from) => {}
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
            Message::Decline(round) => self.peers[from.index()].declined = Some(round),
            Message::Nudge(round) => self.peers[from.index()].nudged = Some(round),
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

    fn chain(&self) -> &Chain {
        self.me.verifier.chain()
    }

    fn epoch_id(&self) -> &EpochId {
        self.chain().terms().id()
    }

    fn committee_size(&self) -> usize {
        self.chain().committee().size()
    }

    fn leader_of(&self, round: Round) -> Seat {
        self.chain().committee().leader(round)
    }

    fn quorum(&self) -> usize {
        self.chain().committee().quorum()
    }

    /// How often the timers are doubled: once for every rotation of the leaders since the highest sealed block.
    fn doublings(&self) -> u64 {
        self.unsealed_rounds() / self.rounds_per_doubling()
    }

    fn rounds_per_doubling(&self) -> u64 {
        self.committee_size().max(clock::ROTATION_ROUNDS_MIN) as u64
    }

    /// A timer of `deltas` Δ, with its doublings.
    fn backed_off(&self, deltas: u32) -> Duration {
        clock::doubled(self.me.delta, self.doublings()) * deltas
    }
}
