//! Where each message from a peer goes.

use permit_ledger::{PublicKey, Seal, Transaction};

use super::Inputs;
use super::checker::Job;
use super::inbox::Input;
use crate::consensus::{Event, Message};
use crate::limits::PENDING_MESSAGE_BYTES_MAX;
use crate::net::{Arrival, Bill};

impl Inputs {
    pub(super) fn arrive(&self, arrival: Arrival) {
        let (event, bill) = match arrival {
            Arrival::Connected(key, wire) => (Event::Connected(key, wire), None),
            Arrival::Disconnected(key) => (Event::Disconnected(key), None),
            Arrival::Handovers(handovers) => (Event::Handovers(handovers), None),
            Arrival::Message(from, Message::Pending(payments, releases), bill) if !payments.is_empty() => {
                return self.check_forwarded(from, payments, releases, bill);
            }
            Arrival::Message(from, message, bill) => (Event::Message(from, message), Some(bill)),
        };
        self.inbox.push(Input::Event(event, bill));
    }

    fn check_forwarded(
        &self,
        from: PublicKey,
        payments: Vec<Transaction>,
        releases: Vec<Seal>,
        mut bill: Bill,
    ) {
        if payments.iter().map(Transaction::bytes).sum::<usize>() > PENDING_MESSAGE_BYTES_MAX {
            return bill.waste();
        }
        let inbox = self.inbox.clone();
        inbox.push(Input::Event(Event::PaymentsSeen(payments.clone()), Some(bill.share())));
        self.checker.check(Job::new(payments, Some(bill), move |checked, bill| {
            let good = checked.into_iter().flatten().collect();
            inbox.push(Input::Event(Event::PaymentsChecked(from, good, releases), bill));
        }));
    }
}
