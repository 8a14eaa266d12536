//! Entries that wait for a block: taking them in, passing them on, and whether there is work.

use std::collections::BTreeSet;

use permit_ledger::{Block, BlockId, Layer, Seal, Seat, Transaction, Verified};

use crate::Refusal;
use crate::action::Actions;
use crate::clock::RESEND_DELTAS;
use crate::limits::{PENDING_MESSAGE_BYTES_MAX, PENDING_MESSAGE_SEALS_MAX};
use crate::{Consensus, Effect, Message, Notice, Ticket, Time};

/// What is said again, and when.
#[derive(Default)]
pub(crate) struct Gossip {
    resend_at: Option<Time>,
    /// The releases that have been sent since they began to fit.
    releases_sent: Vec<BlockId>,
}

impl Gossip {
    pub(crate) fn resend_by(&mut self, latest: Time) {
        self.resend_at = self.resend_at.map(|at| at.min(latest));
    }
}

impl Consensus {
    pub(crate) fn submit(&mut self, ticket: Ticket, payments: &[Verified<Transaction>], out: &mut Actions) {
        let view = self.tree.view(self.state.position.blocks());
        let (mut results, mut new) = (Vec::with_capacity(payments.len()), Vec::new());
        let mut put_off = BTreeSet::new();
        for payment in view.prefetching(payments) {
            // One that spends from a payment for which there was no room is no more refused than that one.
            let follows = payment.inputs().iter().any(|coin| put_off.contains(&coin.outpoint.txid));
            let admitted = match self.me.verifier.chain().terms().admit(payment) {
                // It may have been checked just before a handover.
                Err(_) => Err(Refusal::Outdated),
                Ok(()) if follows => Err(Refusal::Full),
                Ok(()) => self.pool.admit(payment, self.me.seat, &view),
            };
            put_off.extend((admitted == Err(Refusal::Full)).then(|| payment.id()));
            new.extend((admitted == Ok(true)).then(|| Transaction::clone(payment)));
            results.push(admitted.map(|_| ()));
        }
        self.forward(new, out);
        out.effect(Effect::Reply(ticket, results));
    }

    /// Sends new payments to all, in as many messages as that takes.
    fn forward(&mut self, payments: Vec<Transaction>, out: &mut Actions) {
        self.remember(&payments, out);
        let mut payments = payments.into_iter().peekable();
        while payments.peek().is_some() {
            let mut room = PENDING_MESSAGE_BYTES_MAX;
            let mut fits =
                |payment: &Transaction| room.checked_sub(payment.bytes()).map(|left| room = left).is_some();
            let part = std::iter::from_fn(|| payments.next_if(&mut fits)).collect();
            self.broadcast(Message::Pending(part, Vec::new()), out);
        }
    }

    pub(crate) fn submit_release(&mut self, seal: Verified<Seal>, out: &mut Actions) {
        let message = Message::Pending(Vec::new(), vec![Seal::clone(&seal)]);
        if self.take_seal(seal, out) {
            self.broadcast(message, out);
        }
    }

    pub(crate) fn on_pending(
        &mut self,
        from: Seat,
        payments: Vec<Verified<Transaction>>,
        mut releases: Vec<Seal>,
        out: &mut Actions,
    ) {
        if let Some(seal) = releases.iter().rfind(|seal| self.tree.is_early(seal)) {
            self.peers[from.index()].sealed = Some(seal.block);
        }
        releases.retain(|seal| self.tree.wants_seal(seal));
        releases.truncate(PENDING_MESSAGE_SEALS_MAX);
        for seal in self.me.verifier.verify_each(releases).into_iter().flatten() {
            self.take_seal(seal, out);
        }
        // An observer may have a link to this validator alone, which passes its payments on as a client's.
        let (passes_on, mut new) = (!self.is_validator(from), Vec::new());
        let source = if passes_on { self.me.seat } else { from };
        let view = self.tree.view(self.state.position.blocks());
        for payment in view
            .prefetching(&payments)
            .filter(|payment| self.me.verifier.chain().terms().admit(payment).is_ok())
        {
            if self.pool.admit_forwarded(payment, source, &view) && passes_on {
                new.push(Transaction::clone(payment));
            }
        }
        if !new.is_empty() {
            self.forward(new, out);
        }
    }

    /// Pools what a block at the new position holds, and the payments that were waiting for its outputs.
    pub(crate) fn pool_entries_of(&mut self, block: &Verified<Block>, out: &mut Actions) {
        self.pool_amendment_of(block, out);
        let leader = self.leader_of(block.round());
        block.payments().for_each(|payment| self.pool.admit_included(&payment, leader));
        self.pool.retry_early(&self.tree.view(self.state.position.blocks()));
    }

    /// The same for every block at or under the position that is not ordered.
    pub(crate) fn pool_unordered_entries(&mut self, out: &mut Actions) {
        let path = self.tree.path(self.state.position.blocks()).unwrap_or_default();
        for id in path.iter().flat_map(|layer| layer.ids()) {
            if let Some(block) = self.tree.block(id).cloned() {
                self.pool_entries_of(&block, out);
            }
        }
    }

    /// The seals at hand that a block on `layer` could carry as releases.
    pub(crate) fn releases_on(&self, layer: &Layer) -> Vec<Seal> {
        self.tree.seals().filter(|seal| layer.frozen().awaits(seal)).cloned().collect()
    }

    /// Whether a block on `layer` could carry a thaw or an amendment.
    pub(crate) fn has_rare_entry_on(&self, layer: &Layer) -> bool {
        self.thaws.on(layer).next().is_some() || self.amendment_on(layer).is_some()
    }

    /// The state that says what still waits. An observer's position says nothing: it can be a block behind when the
    /// network rests, or on a block that no validator has, and it has no timeout to ask for another.
    fn waiting_on(&self) -> Vec<BlockId> {
        match self.is_validator(self.me.seat) {
            true => self.state.position.blocks().to_vec(),
            false => self.tree.ledger().top().ids().to_vec(),
        }
    }

    /// Whether the ledger needs another block. Timeouts are counted apart.
    pub(crate) fn has_work(&mut self) -> bool {
        self.has_work_at(&self.waiting_on())
    }

    pub(crate) fn has_work_at(&mut self, ids: &[BlockId]) -> bool {
        let is_validator = self.is_validator(self.me.seat);
        let view = self.tree.view(ids);
        let top = view.top().clone();
        // The seal that ordered an observer's top is not in it.
        (is_validator && top.totals().unordered.is_some())
            || self.pool.oldest_fitting(&view).is_some()
            || !self.releases_on(&top).is_empty()
            || self.has_rare_entry_on(&top)
    }

    /// As many as one message takes.
    fn oldest_pending(&mut self) -> Vec<Transaction> {
        let ids = self.waiting_on();
        self.pool.select(&self.tree.view(&ids), PENDING_MESSAGE_BYTES_MAX)
    }

    pub(crate) fn send_pending_to(&mut self, peer: Seat, out: &mut Actions) {
        let (payments, seals) = (self.oldest_pending(), self.highest_seal());
        if !payments.is_empty() || !seals.is_empty() {
            self.send(peer, Message::Pending(payments, seals), out);
        }
        self.send_rare_entries(self.current_links().into_iter().filter(|seat| *seat == peer).collect(), out);
    }

    fn send_rare_entries(&self, to: Vec<Seat>, out: &mut Actions) {
        self.send_amendment(to.clone(), out);
        self.send_thaws(to, out);
    }

    /// Says things again at steady intervals, whatever the rounds do: otherwise a Byzantine validator that
    /// keeps the rounds turning could censor a payment that only one correct validator holds.
    pub(crate) fn spread(&mut self, out: &mut Actions) {
        let ids = self.waiting_on();
        let top = self.tree.view(&ids).top().clone();
        let mut releases = self.releases_on(&top);
        let fitting: Vec<_> = releases.iter().map(|seal| seal.block).collect();
        let sent = std::mem::replace(&mut self.gossip.releases_sent, fitting);
        let has_rare = self.amendment.is_some() || self.thaws.has_pending();
        if releases.is_empty() && !has_rare && self.pool.len() + self.pool.early_len() == 0 {
            self.gossip.resend_at = None;
            return;
        }
        let interval = self.me.pace() * RESEND_DELTAS;
        let mut payments = Vec::new();
        if self.clock.reached(*self.gossip.resend_at.get_or_insert(self.clock.now() + interval)) {
            self.gossip.resend_at = Some(self.clock.wake_in(interval));
            self.sweep_pool(out);
            self.send_rare_entries(self.current_links(), out);
            payments = self.oldest_pending();
        } else {
            releases.retain(|seal| !sent.contains(&seal.block));
        }
        if !payments.is_empty() || !releases.is_empty() {
            self.broadcast(Message::Pending(payments, releases), out);
        }
    }

    fn sweep_pool(&mut self, out: &mut Actions) {
        let path = self.tree.path(self.state.position.blocks()).unwrap_or_default();
        let view = self.tree.ledger().view(path);
        let frozen = view.top().frozen().forks().flat_map(|fork| &fork.payments);
        let sealed =
            frozen.filter(|payment| payment.blocks.iter().any(|block| self.tree.seal(block).is_some()));
        let releasing: BTreeSet<_> = sealed.map(|payment| payment.transaction.id()).collect();
        for (payment, refusal) in self.pool.sweep(&view, self.tree.ledger(), |txid| releasing.contains(txid))
        {
            out.notify(Notice::Rejected(payment, refusal));
        }
    }
}
