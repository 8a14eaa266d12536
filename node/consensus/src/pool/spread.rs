//! Sending pending entries: when they are new, on a new link, and again at steady intervals.

use std::collections::BTreeSet;

use permit_ledger::{BlockId, Body, Seat, Transaction};

use super::{Room, releases};
use crate::action::Actions;
use crate::clock::RESEND_DELTAS;
use crate::limits::{MESSAGE_FORKS_MAX, PENDING_MESSAGE_BYTES_MAX};
use crate::{Consensus, Message, Notice, Time};

#[derive(Default)]
pub(crate) struct Resend {
    at: Option<Time>,
    /// The releases that have been sent since they began to fit.
    releases_sent: Vec<BlockId>,
}

impl Resend {
    pub(crate) fn hasten(&mut self, latest: Time) {
        self.at = self.at.map(|at| at.min(latest));
    }
}

/// The messages that carry these entries, as many as that takes.
fn messages(Body { payments, mut releases, thaws, amendment }: Body) -> Vec<Message> {
    let mut messages = Vec::from_iter(amendment.map(|signed| Message::Amendment(Box::new(signed))));
    messages.extend(thaws.chunks(MESSAGE_FORKS_MAX).map(|part| Message::Thaws(part.to_vec())));
    let mut payments = payments.into_iter().peekable();
    while payments.peek().is_some() || !releases.is_empty() {
        let mut room = Room(PENDING_MESSAGE_BYTES_MAX);
        let mut fits = |payment: &Transaction| room.take(payment.bytes());
        let part = std::iter::from_fn(|| payments.next_if(&mut fits)).collect();
        messages.push(Message::Pending(part, std::mem::take(&mut releases)));
    }
    messages
}

impl Consensus {
    /// Sends entries to all who can read them.
    pub(crate) fn pass_on(&self, entries: Body, out: &mut Actions) {
        for message in messages(entries) {
            self.links.send_if_known(self.links.everyone(), message, out);
        }
    }

    /// With its payments the peer gets the highest seal, in place of releases.
    pub(crate) fn send_pending_to(&mut self, peer: Seat, out: &mut Actions) {
        let mut rest = Body { releases: Vec::new(), ..self.pool().to_repeat() };
        let first = Body { releases: self.highest_seal(), ..std::mem::take(&mut rest.payments).into() };
        for message in [first, rest].into_iter().flat_map(messages) {
            self.links.send_if_known([peer], message, out);
        }
    }

    /// Says things again at steady intervals, whatever the rounds do: otherwise a Byzantine validator that
    /// keeps the rounds turning could censor a payment that only one correct validator holds.
    pub(crate) fn spread(&mut self, out: &mut Actions) {
        let pool = self.pool();
        let (is_waiting, top) = (pool.is_waiting(), pool.on.top().clone());
        let mut releases: Vec<_> = releases(&self.tree, &top).cloned().collect();
        let fitting = releases.iter().map(|seal| seal.block).collect();
        let sent = std::mem::replace(&mut self.resend.releases_sent, fitting);
        if !is_waiting {
            self.resend.at = None;
            return;
        }
        let interval = self.me.pace() * RESEND_DELTAS;
        let entries = if self.clock.reached(*self.resend.at.get_or_insert(self.clock.now() + interval)) {
            self.resend.at = Some(self.clock.wake_in(interval));
            self.sweep_mempool(out);
            self.pool().to_repeat()
        } else {
            // A seal becomes a release when its block's payments freeze, and is new from then.
            releases.retain(|seal| !sent.contains(&seal.block));
            Body { releases, ..Body::default() }
        };
        self.pass_on(entries, out);
    }

    fn sweep_mempool(&mut self, out: &mut Actions) {
        let path = self.tree.path(self.epoch.state.position.blocks()).unwrap_or_default();
        let view = self.tree.ledger().view(path);
        let frozen = view.top().frozen().forks().flat_map(|fork| &fork.payments);
        let sealed =
            frozen.filter(|payment| payment.blocks.iter().any(|block| self.tree.seal(block).is_some()));
        let releasing: BTreeSet<_> = sealed.map(|payment| payment.transaction.id()).collect();
        for (payment, refusal) in
            self.mempool.sweep(&view, self.tree.ledger(), |txid| releasing.contains(txid))
        {
            out.notify(Notice::Rejected(payment, refusal));
        }
    }
}
