//! Where each message from a peer goes.

use permit_ledger::{PublicKey, Seal, Transaction};

use super::Inputs;
use super::checker::Job;
use super::inbox::Input;
use crate::consensus::{Event, Message};
use crate::limits::PENDING_MESSAGE_BYTES_MAX;
use crate::net::{Arrival, Receipt};

impl Inputs {
    pub(super) fn arrive(&self, arrival: Arrival) {
        let (event, receipt) = match arrival {
            Arrival::Connected(key, wire) => (Event::Connected(key, wire), None),
            Arrival::Disconnected(key) => (Event::Disconnected(key), None),
            Arrival::Handovers(handovers) => (Event::Handovers(handovers), None),
            Arrival::Message(from, Message::Pending(payments, releases), receipt) if !payments.is_empty() => {
                return self.check_forwarded(from, payments, releases, receipt);
            }
            Arrival::Message(from, message, receipt) => (Event::Message(from, message), Some(receipt)),
        };
        self.inbox.push(Input::Event(event, receipt));
    }

    fn check_forwarded(
        &self,
        from: PublicKey,
        payments: Vec<Transaction>,
        releases: Vec<Seal>,
        mut receipt: Receipt,
    ) {
        if payments.iter().map(Transaction::bytes).sum::<usize>() > PENDING_MESSAGE_BYTES_MAX {
            return receipt.waste();
        }
        let inbox = self.inbox.clone();
        inbox.push(Input::Event(Event::PaymentsSeen(payments.clone()), Some(receipt.share())));
        self.checker.check(Job::new(payments, Some(receipt), move |checked, receipt| {
            let good = checked.into_iter().flatten().collect();
            inbox.push(Input::Event(Event::PaymentsChecked(from, good, releases), receipt));
        }));
    }
}
