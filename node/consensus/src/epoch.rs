//! Going from one epoch to the next.
//!
//! A handover is evidence: with it a node enters the next epoch from any round, and gives every peer a new seat. It
//! names the closing layer, so the ledger can follow later, as it does after any other jump.

use std::cmp::Ordering;

use permit_ledger::epoch::Handover;
use permit_ledger::{Chain, Epoch, HandoverError, Rules, Seat, Verifier};

use crate::action::Actions;
use crate::awaited::AwaitedResults;
use crate::clock::RESEND_DELTAS;
use crate::compact::PartialBlocks;
use crate::early::EarlyBlocks;
use crate::fetch::Fetcher;
use crate::limits::ANSWER_BYTES;
use crate::permits::Permits;
use crate::pool::PendingAmendment;
use crate::rejoin::Survey;
use crate::replies::Replies;
use crate::round::{Standing, Turn};
use crate::slow::Leaders;
use crate::snapshot::{Loader, Transfer};
use crate::timeout::Timeouts;
use crate::wire::Wire;
use crate::{Action, Consensus, Effect, Identity, Message, Notice, Progress, Refusal, State, Time};

/// All that holds for one committee only: whatever names its seats or its rounds, or was signed by it. A handover
/// replaces it whole.
pub(crate) struct InEpoch {
    pub(crate) state: Standing,
    pub(crate) turn: Turn,
    pub(crate) permits: Permits,
    pub(crate) timeouts: Timeouts,
    pub(crate) early: EarlyBlocks,
    pub(crate) partial: PartialBlocks,
    pub(crate) awaited: AwaitedResults,
    pub(crate) fetcher: Fetcher,
    pub(crate) replies: Replies,
    pub(crate) leaders: Leaders,
    pub(crate) survey: Survey,
    pub(crate) transfer: Transfer,
    pub(crate) amendment: PendingAmendment,
}

impl InEpoch {
    pub(crate) fn new(me: &Identity, state: State, loader: &Loader, now: Time) -> Self {
        Self {
            state: Standing::new(state, now),
            turn: Turn::default(),
            permits: Permits::default(),
            timeouts: Timeouts::default(),
            early: EarlyBlocks::default(),
            partial: PartialBlocks::default(),
            awaited: AwaitedResults::default(),
            fetcher: Fetcher::default(),
            replies: Replies::new(me.delta),
            leaders: Leaders::default(),
            survey: Survey::default(),
            transfer: Transfer::new(loader, now),
            amendment: PendingAmendment::default(),
        }
    }

    /// For a seat that an outsider may have given up. The other parts hold nothing of outsiders.
    pub(crate) fn vacate(&mut self, seat: Seat) {
        self.fetcher.forget(seat);
        self.replies.forget(seat);
    }
}

/// The handovers that it has not followed.
#[derive(Default)]
pub(crate) struct Handovers {
    /// From a seal of this step. Seats change with the epoch, so it waits until no rule is under way.
    made: Option<Handover>,
    /// The epoch of the last well-signed one that it could not follow, and has logged.
    refused: Option<Epoch>,
}

impl Handovers {
    pub(crate) fn note_made(&mut self, handover: Handover) {
        self.made = Some(handover);
    }
}

/// The state in which the chain's newest epoch begins. The handovers after the stored epoch go to disk with it.
pub(crate) fn first_state(chain: &Chain, stored: Epoch, out: &mut Actions) -> State {
    chain.handovers_since(stored).for_each(|handover| out.push(Action::KeepHandover(handover.clone())));
    State::first(chain.terms())
}

impl Consensus {
    /// Follows the handover that this node has made by itself. Says whether there was one.
    pub(crate) fn hand_over(&mut self, out: &mut Actions) -> bool {
        let Some(handover) = self.handovers.made.take() else { return false };
        self.on_handovers(&[handover], out);
        true
    }

    /// Enters the newest epoch that good handovers lead to.
    pub(crate) fn on_handovers(&mut self, handovers: &[Handover], out: &mut Actions) {
        // Anyone can repeat an old one, and each would cost a check.
        if !handovers.is_sorted_by(|earlier, later| earlier.epoch() < later.epoch()) {
            return;
        }
        let mut verifier = self.me.verifier.clone();
        for handover in handovers {
            let alarm = match verifier.advance(handover) {
                Ok(next) if next.chain().terms().rules() <= Rules::NEWEST => {
                    verifier = next;
                    continue;
                }
                Ok(_) => format!(
                    "epoch {} has rules {}; use a newer permit",
                    handover.epoch(),
                    handover.amendment.rules
                ),
                Err(rival @ HandoverError::Rival(_)) => rival.to_string(),
                Err(_) => break,
            };
            if self.handovers.refused.replace(handover.epoch()) != Some(handover.epoch()) {
                tracing::error!("{alarm}");
            }
            break;
        }
        if verifier.chain().epoch() > self.me.chain().epoch() {
            self.enter_epoch(verifier, out);
        }
    }

    fn enter_epoch(&mut self, verifier: Verifier, out: &mut Actions) {
        let (left, now) = (self.me.chain().epoch(), self.clock.now());
        self.me.follow(verifier);
        // These were set by the last epoch's Δ, which may have been far longer.
        self.swap.hasten(&self.me, now);
        self.resend.hasten(now + self.me.pace() * RESEND_DELTAS);
        let seats = self.links.reseat(&self.me);
        let source =
            |seat: &Option<Seat>| seat.filter(|seat| self.links.is_validator(*seat)).unwrap_or(self.me.seat);
        let sources: Vec<_> = seats.iter().map(source).collect();
        self.mempool.reseat(self.me.seat, self.me.pool_sources(), &sources);
        // It goes ahead of all that this node says in the new epoch, and need not wait for the disk.
        self.links.send_if_known(self.links.everyone(), self.handovers_after(left), out);
        let state = first_state(self.me.chain(), self.round().epoch(), out);
        self.epoch = InEpoch::new(&self.me, state, &self.loader, now);
        // The handover is the reply to their last messages of the old epoch.
        seats.into_iter().flatten().for_each(|seat| _ = self.epoch.replies.allow_reply(seat, now));
        self.persist(out);
        self.tell_committees(out);
        self.close_epochs(out);
        self.sign_and_send_permit(out);
        self.show_evidence_to_all(out);
        self.tell_progress(self.links.everyone(), out);
    }

    /// The handover that ends the ledger's epoch, if this node is in a later one.
    pub(crate) fn next_handover(&self) -> Option<&Handover> {
        let epoch = self.me.chain().terms_at(self.tree.ordered_height().next()).epoch();
        self.me.chain().handovers_since(epoch).next()
    }

    /// Orders each closing layer whose blocks are at hand, and opens the next epoch on it.
    pub(crate) fn close_epochs(&mut self, out: &mut Actions) {
        while let Some(epoch) = self.next_handover().map(Handover::epoch) {
            let next = self.me.chain().terms_of(epoch).expect("its handover is in the chain");
            let Some(ordered) = self.tree.close_epoch(next) else { return };
            self.put_out(ordered, out);
            // Until now, a pending payment may have been ordered under the old params.
            if self.next_handover().is_none() {
                let outdated = self.mempool.remove_outdated(self.me.chain().terms());
                outdated
                    .into_iter()
                    .for_each(|payment| out.notify(Notice::Rejected(payment, Refusal::Outdated)));
            }
        }
    }

    pub(crate) fn tell_committees(&self, out: &mut Actions) {
        let next = self.epoch.amendment.get().cloned().map(Box::new);
        out.effect(Effect::Committees(self.me.verifier.clone(), next));
    }

    /// As many as one message takes.
    fn handovers_after(&self, known: Epoch) -> Message {
        let mut bytes = 0;
        let has_room = |handover: &&Handover| {
            let before = bytes;
            bytes += borsh::object_length(handover).unwrap_or(ANSWER_BYTES);
            before < ANSWER_BYTES / 2
        };
        Message::Handovers(self.me.chain().handovers_since(known).take_while(has_room).cloned().collect())
    }

    pub(crate) fn progress(&self) -> Progress {
        Progress {
            epoch: self.me.chain().epoch(),
            ordered: self.tree.ordered_height(),
            newest_rules: Rules::NEWEST,
            can_vote: !self.rejoin.is_under_way(),
        }
    }

    pub(crate) fn tell_progress(&self, to: impl IntoIterator<Item = Seat>, out: &mut Actions) {
        self.links.send_if_known(to, Message::Progress(self.progress()), out);
    }

    pub(crate) fn on_progress(&mut self, from: Seat, progress: Progress, out: &mut Actions) {
        let behind = self.tree.ordered_height().0.saturating_sub(progress.ordered.0);
        let (now, epoch) = (self.clock.now(), self.me.chain().epoch());
        self.links.note_progress(from, progress, behind);
        // An answer to an answer waits for Δ, or two nodes that cannot agree would go on without a pause.
        let may_bridge = match progress.epoch.cmp(&epoch) {
            Ordering::Less => self.epoch.replies.allow_answer(from, now),
            Ordering::Equal => false,
            Ordering::Greater => self.epoch.replies.allow_reply(from, now),
        };
        if may_bridge {
            self.bridge_epochs(from, progress.epoch, out);
        }
    }

    /// Asks a peer of a later epoch for its handovers. One of an earlier epoch gets this node's, and then all that it
    /// could not read before.
    pub(crate) fn bridge_epochs(&mut self, peer: Seat, its_epoch: Epoch, out: &mut Actions) {
        if its_epoch > self.me.chain().epoch() {
            self.tell_progress([peer], out);
        } else if self.links.speaks(peer, Wire::V2) {
            self.links.send(peer, self.handovers_after(its_epoch), out);
            self.repeat_all(peer, out);
        }
    }
}
