//! Where each packet from a peer goes.

use permit_ledger::{Seal, Seat, Transaction, Verified};

use super::Handle;
use super::checker::Job;
use super::inbox::Input;
use crate::consensus::{Event, Message};
use crate::limits::PENDING_MESSAGE_BYTES_MAX;
use crate::meter::timed;
use crate::net::{Arrival, Receipt};
use crate::wire::Packet;

impl Handle {
    pub(super) fn arrive(&self, arrival: Arrival) {
        match arrival {
            Arrival::Connected(seat) => self.inbox.push(Input::Event(Event::Connected(seat), None)),
            Arrival::Disconnected(seat) => self.inbox.push(Input::Event(Event::Disconnected(seat), None)),
            Arrival::Packet(from, packet, receipt) => self.route(from, packet, receipt),
        }
    }

    fn route(&self, from: Seat, packet: Packet, mut receipt: Receipt) {
        let is_validator = self.verifier.chain().committee().key(from).is_some();
        let message = match packet {
            Packet::Message(Message::Blocks(_)) | Packet::Outline(_) | Packet::Supply(_) if !is_validator => {
                return receipt.waste();
            }
            Packet::Message(Message::Pending(payments, releases)) if !payments.is_empty() => {
                return self.check_forwarded(from, payments, releases, receipt);
            }
            Packet::Message(message) => message,
            Packet::Outline(outline) => {
                let (message, cpu_time) = timed(|| self.relay.expand(from, outline));
                receipt.add(cpu_time);
                message
            }
            Packet::Request(request) => {
                return self.suppliers[from.index()].try_send(request).unwrap_or_default();
            }
            Packet::Supply(supply) => return self.loader.send((from, supply, receipt)).unwrap_or_default(),
        };
        if matches!(&message, Message::Blocks(blocks) if blocks.is_empty()) {
            self.empty_answer.notify_one();
        }
        self.inbox.push(Input::Event(Event::Message(from, message), Some(receipt)));
    }

    /// Each block that this finishes has had its header in the inbox with a receipt, so it needs none.
    pub(super) fn remember(&self, payments: &[Transaction]) {
        for (leader, block) in self.relay.remember(payments) {
            self.inbox.push(Input::Event(Event::Message(leader, block), None));
        }
    }

    fn check_forwarded(
        &self,
        from: Seat,
        payments: Vec<Transaction>,
        releases: Vec<Seal>,
        mut receipt: Receipt,
    ) {
        if payments.iter().map(Transaction::bytes).sum::<usize>() > PENDING_MESSAGE_BYTES_MAX {
            return receipt.waste();
        }
        self.remember(&payments);
        let inbox = self.inbox.clone();
        self.checker.check(Job::new(payments, Some(receipt), move |checked, receipt| {
            let good = checked.into_iter().flatten().map(Verified::into_inner).collect();
            inbox.push(Input::Event(Event::Message(from, Message::Pending(good, releases)), receipt));
        }));
    }
}
