//! Going from one epoch to the next.
//!
//! A handover is evidence: with it a node enters the next epoch from any round, and gives every peer a new seat. It
//! names the closing layer, so the ledger can follow later, as it does after any other jump.

use std::cmp::Ordering;

use permit_ledger::{Epoch, Handover, HandoverError, Rules, Seat, Verifier};

use crate::action::Actions;
use crate::clock::{Clock, RESEND_DELTAS, SWAP_DELTAS, Turn};
use crate::limits::ANSWER_BYTES;
use crate::rejoin::RejoinProgress;
use crate::{Action, Consensus, Effect, Message, Notice, Progress, Refusal, State, links};

impl Consensus {
    /// Follows the handover that this node has made by itself. Says whether there was one.
    pub(crate) fn hand_over(&mut self, out: &mut Actions) -> bool {
        let Some(handover) = self.made_handover.take() else { return false };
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
            let alarm = match verifier.follow(handover) {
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
            if self.refused_handover.replace(handover.epoch()) != Some(handover.epoch()) {
                tracing::error!("{alarm}");
            }
            break;
        }
        if verifier.chain().epoch() > self.chain().epoch() {
            self.enter_epoch(verifier, out);
        }
    }

    fn enter_epoch(&mut self, verifier: Verifier, out: &mut Actions) {
        let (left, now) = (self.chain().epoch(), self.clock.now());
        self.me.follow(verifier);
        // These were set by the last epoch's Δ, which may have been far longer.
        self.swap_at = self.swap_at.min(now + self.me.delta * SWAP_DELTAS);
        self.gossip.resend_by(now + self.me.pace() * RESEND_DELTAS);
        self.reseat_peers();
        // It goes ahead of all that this node says in the new epoch, and need not wait for the disk.
        self.send_to_all(self.current_links(), self.handovers_after(left), out);
        self.state = self.first_state(out);
        // Rounds have jumped, so what the last committee showed says nothing of them.
        self.rejoin = self.rejoin.take().map(|_| RejoinProgress::default());
        (self.clock, self.turn) = (Clock::new(now), Turn::new(now));
        (self.fetcher, self.oldest, self.amendment, self.proposed_in) = Default::default();
        self.loader.start_over(now);
        self.persist(out);
        self.tell_committees(out);
        self.close_epochs(out);
        self.sign_and_send_permit(out);
        self.show_evidence_to_all(out);
        self.tell_progress(self.current_links(), out);
    }

    /// The state in which the chain's newest epoch begins. The handovers that the present state lacks go to disk with it.
    pub(crate) fn first_state(&self, out: &mut Actions) -> State {
        let handovers = self.chain().handovers_after(self.state.round.epoch());
        handovers.for_each(|handover| out.push(Action::KeepHandover(handover.clone())));
        State::first(self.chain().terms())
    }

    /// Only the links and the pool's shares are kept. All else that is known of a peer was about the last epoch.
    fn reseat_peers(&mut self) {
        let old = std::mem::replace(&mut self.peers, links::first_peers(&self.me));
        let mut sources = Vec::new();
        for peer in old {
            let seat = if peer.connected { self.seat_peer(peer.key) } else { self.seat_of_peer(&peer.key) };
            sources.push(seat.filter(|seat| self.is_validator(*seat)).unwrap_or(self.me.seat));
            if let Some(seat) = seat {
                self.peers[seat.index()] = peer.into_next_epoch(self.clock.now(), self.me.delta);
            }
        }
        self.pool.reseat(self.me.seat, self.me.pool_sources(), &sources);
    }

    /// The handover that ends the ledger's epoch, if this node is in a later one.
    pub(crate) fn next_handover(&self) -> Option<&Handover> {
        let epoch = self.chain().terms_at(self.tree.ordered_height().next()).epoch();
        self.chain().handovers_after(epoch).next()
    }

    /// Orders each closing layer whose blocks are at hand, and opens the next epoch on it.
    pub(crate) fn close_epochs(&mut self, out: &mut Actions) {
        while let Some(epoch) = self.next_handover().map(Handover::epoch) {
            let next = self.me.verifier.chain().terms_of(epoch).expect("its handover is in the chain");
            let Some(ordered) = self.tree.close_epoch(next) else { return };
            self.put_out(ordered, out);
            // Until now, a pending payment may have been ordered under the old params.
            if self.next_handover().is_none() {
                let outdated = self.pool.remove_outdated(self.me.verifier.chain().terms());
                outdated
                    .into_iter()
                    .for_each(|payment| out.notify(Notice::Rejected(payment, Refusal::Outdated)));
            }
        }
    }

    pub(crate) fn tell_committees(&self, out: &mut Actions) {
        let next = self.amendment.as_ref().map(|signed| Box::new(signed.amendment.clone()));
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
        Message::Handovers(self.chain().handovers_after(known).take_while(has_room).cloned().collect())
    }

    pub(crate) fn progress(&self) -> Progress {
        Progress {
            epoch: self.chain().epoch(),
            ordered: self.tree.ordered_height(),
            newest_rules: Rules::NEWEST,
            can_vote: self.rejoin.is_none(),
        }
    }

    pub(crate) fn tell_progress(&self, to: impl IntoIterator<Item = Seat>, out: &mut Actions) {
        let links = self.current_links();
        self.send_to_all(
            to.into_iter().filter(|seat| links.contains(seat)),
            Message::Progress(self.progress()),
            out,
        );
    }

    pub(crate) fn on_progress(&mut self, from: Seat, progress: Progress, out: &mut Actions) {
        let behind = self.tree.ordered_height().0.saturating_sub(progress.ordered.0);
        let (now, epoch) = (self.clock.now(), self.chain().epoch());
        let peer = &mut self.peers[from.index()];
        peer.progress = Some((progress, behind));
        // An answer to an answer waits for Δ, or two nodes that cannot agree would go on without a pause.
        let may_bridge = match progress.epoch.cmp(&epoch) {
            Ordering::Less => peer.allow_answer(now, self.me.delta),
            Ordering::Equal => false,
            Ordering::Greater => peer.allow_reply(now, self.me.delta),
        };
        if may_bridge {
            self.bridge_epochs(from, progress.epoch, out);
        }
    }

    /// Asks a peer of a later epoch for its handovers. One of an earlier epoch gets this node's, and then all that it
    /// could not read before.
    pub(crate) fn bridge_epochs(&mut self, peer: Seat, its_epoch: Epoch, out: &mut Actions) {
        if its_epoch > self.chain().epoch() {
            self.tell_progress([peer], out);
        } else if self.current_links().contains(&peer) {
            self.send(peer, self.handovers_after(its_epoch), out);
            self.repeat_all(peer, out);
        }
    }
}
