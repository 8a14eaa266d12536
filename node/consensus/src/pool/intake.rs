//! Taking in payments and releases: from clients, from peers and from accepted blocks.

use std::collections::BTreeSet;

use permit_ledger::{Block, Body, Seal, Seat, Transaction, Verified};

use crate::action::Actions;
use crate::limits::PENDING_MESSAGE_SEALS_MAX;
use crate::{Consensus, Effect, Refusal, Ticket};

impl Consensus {
    pub(crate) fn submit(&mut self, ticket: Ticket, payments: &[Verified<Transaction>], out: &mut Actions) {
        let view = self.tree.view(self.epoch.state.position.blocks());
        let (mut results, mut new) = (Vec::with_capacity(payments.len()), Vec::new());
        let mut put_off = BTreeSet::new();
        for payment in view.prefetching(payments) {
            // One that spends from a payment for which there was no room is no more refused than that one.
            let follows = payment.body().inputs().iter().any(|coin| put_off.contains(&coin.outpoint().txid));
            let admitted = match self.me.chain().terms().admit(payment) {
                // It may have been checked just before a handover.
                Err(_) => Err(Refusal::Outdated),
                Ok(()) if follows => Err(Refusal::Full),
                Ok(()) => self.mempool.admit(payment, self.me.seat, &view),
            };
            put_off.extend((admitted == Err(Refusal::Full)).then(|| payment.id()));
            new.extend((admitted == Ok(true)).then(|| Transaction::clone(payment)));
            results.push(admitted.map(|_| ()));
        }
        self.forward(new, out);
        out.effect(Effect::Reply(ticket, results));
    }

    fn forward(&mut self, payments: Vec<Transaction>, out: &mut Actions) {
        self.remember(&payments, out);
        self.pass_on(payments.into(), out);
    }

    pub(crate) fn submit_release(&mut self, seal: Verified<Seal>, out: &mut Actions) {
        let releases = vec![Seal::clone(&seal)];
        if self.take_seal(seal, out) {
            self.pass_on(Body { releases, ..Body::default() }, out);
        }
    }

    pub(crate) fn on_pending(
        &mut self,
        from: Seat,
        payments: Vec<Verified<Transaction>>,
        mut releases: Vec<Seal>,
        out: &mut Actions,
    ) {
        if let Some(seal) = releases.iter().rfind(|seal| self.tree.is_unmatched(seal)) {
            self.epoch.fetcher.note_sealed(from, seal.block);
        }
        releases.retain(|seal| self.tree.wants_seal(seal));
        releases.truncate(PENDING_MESSAGE_SEALS_MAX);
        for seal in self.me.verifier.verify_each(releases).into_iter().flatten() {
            self.take_seal(seal, out);
        }
        // An observer may have a link to this validator alone, which passes its payments on as a client's.
        let (passes_on, mut new) = (!self.links.is_validator(from), Vec::new());
        let source = if passes_on { self.me.seat } else { from };
        let view = self.tree.view(self.epoch.state.position.blocks());
        for payment in
            view.prefetching(&payments).filter(|payment| self.me.chain().terms().admit(payment).is_ok())
        {
            if self.mempool.admit_forwarded(payment, source, &view) && passes_on {
                new.push(Transaction::clone(payment));
            }
        }
        if !new.is_empty() {
            self.forward(new, out);
        }
    }

    /// Pools what a block at the new position holds, so that it is not lost if that block is left behind, and the
    /// payments that were waiting for its outputs.
    pub(crate) fn pool_entries_of(&mut self, block: &Verified<Block>, out: &mut Actions) {
        self.pool_amendment_of(block, out);
        let leader = self.me.leader_of(block.round());
        block.payments().for_each(|payment| self.mempool.admit_included(&payment, leader));
        self.mempool.retry_orphans(&self.tree.view(self.epoch.state.position.blocks()));
    }

    /// The same for every block at or under the position that is not ordered.
    pub(crate) fn pool_unordered_entries(&mut self, out: &mut Actions) {
        let path = self.tree.path(self.epoch.state.position.blocks()).unwrap_or_default();
        for id in path.iter().flat_map(|layer| layer.ids()) {
            if let Some(block) = self.tree.block(id).cloned() {
                self.pool_entries_of(&block, out);
            }
        }
    }
}
