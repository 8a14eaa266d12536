//! What waits for the consensus thread. Every sender holds a part of some bounded allowance for what it
//! puts here, until that has been handled.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use permit_ledger::{Seal, Transaction, Verified};
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::{Detail, View};
use crate::Refusal;
use crate::consensus::{Event, Ticket};
use crate::net::Bill;

/// Takes what became of each payment of a submission.
pub(super) type Reply = Box<dyn FnOnce(Vec<Result<(), Refusal>>) + Send>;

#[expect(clippy::large_enum_variant, reason = "nearly all of them are events")]
pub(super) enum Input {
    Event(Event, Option<Bill>),
    Submit(Vec<Verified<Transaction>>, Reply),
    /// A client's request that has one answer, as its event.
    Request(Box<dyn FnOnce(Ticket) -> Event + Send>, Reply),
    /// The sender is told once consensus has the seal.
    Release(Verified<Seal>, oneshot::Sender<()>, OwnedSemaphorePermit),
    /// The sender gets the view, and the CPU time that it took.
    View(Vec<Detail>, oneshot::Sender<(View, Duration)>),
}

#[derive(Default)]
struct Queues {
    urgent: VecDeque<Input>,
    bulk: VecDeque<Input>,
    /// How many urgent inputs in a row have gone before a bulk one.
    overtaken: usize,
    closed: bool,
}

#[derive(Default)]
pub(super) struct Inbox {
    queues: Mutex<Queues>,
    filled: Condvar,
}

/// Makes one submission of those that wait in a row, so that they go to the peers in one message.
fn gather(mut payments: Vec<Verified<Transaction>>, reply: Reply, waiting: &mut VecDeque<Input>) -> Input {
    let mut replies = vec![(payments.len(), reply)];
    while let Some(Input::Submit(more, reply)) =
        waiting.pop_front_if(|next| matches!(next, Input::Submit(..)))
    {
        replies.push((more.len(), reply));
        payments.extend(more);
    }
    let reply = move |results: Vec<_>| {
        let mut results = results.into_iter();
        replies.into_iter().for_each(|(count, reply)| reply(results.by_ref().take(count).collect()));
    };
    Input::Submit(payments, Box::new(reply))
}

impl Inbox {
    fn queues(&self) -> MutexGuard<'_, Queues> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Blocks, permits and timeouts go before payments and clients.
    pub(super) fn push(&self, input: Input) {
        let is_urgent = match &input {
            Input::Event(Event::Message(_, message), _) => !message.is_bulk(),
            // What a new link brings must not overtake the handovers of its handshake, or some of it would be dropped.
            Input::Event(Event::Handovers(_), _) => true,
            Input::Event(event, _) => {
                matches!(event, Event::PaymentsSeen(_) | Event::Connected(..) | Event::Disconnected(_))
            }
            Input::Submit(..) | Input::Request(..) | Input::Release(..) | Input::View(..) => false,
        };
        let mut queues = self.queues();
        if !queues.closed {
            if is_urgent { &mut queues.urgent } else { &mut queues.bulk }.push_back(input);
            drop(queues);
            self.filled.notify_one();
        }
    }

    /// The next input, a tick if none comes within `patience`, or nothing once it is closed.
    pub(super) fn pop(&self, patience: Duration) -> Option<Input> {
        const OVERTAKE_MAX: usize = 4;
        let is_idle =
            |queues: &mut Queues| queues.urgent.is_empty() && queues.bulk.is_empty() && !queues.closed;
        let waited = self.filled.wait_timeout_while(self.queues(), patience, is_idle);
        let mut queues = waited.unwrap_or_else(PoisonError::into_inner).0;
        if queues.closed {
            return None;
        }
        let takes_bulk =
            !queues.bulk.is_empty() && (queues.urgent.is_empty() || queues.overtaken >= OVERTAKE_MAX);
        queues.overtaken = if takes_bulk || queues.bulk.is_empty() { 0 } else { queues.overtaken + 1 };
        let input = if takes_bulk { queues.bulk.pop_front() } else { queues.urgent.pop_front() };
        match input.unwrap_or(Input::Event(Event::Tick, None)) {
            Input::Submit(payments, reply) => Some(gather(payments, reply, &mut queues.bulk)),
            input => Some(input),
        }
    }

    /// Drops what waits, and whatever comes later.
    pub(super) fn close(&self) {
        let dropped = std::mem::replace(&mut *self.queues(), Queues { closed: true, ..Queues::default() });
        drop(dropped);
        self.filled.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::{Epoch, PublicKey};

    use super::*;
    use crate::consensus::Message;

    #[test]
    fn the_handovers_of_a_handshake_come_before_the_messages_of_its_link() {
        let (inbox, message) = (Inbox::default(), Message::Nudge(Epoch(1).first_round()));
        inbox.push(Input::Event(Event::Handovers(Vec::new()), None));
        inbox.push(Input::Event(Event::Message(PublicKey::from_bytes([1; 32]), message), None));
        assert!(matches!(inbox.pop(Duration::ZERO), Some(Input::Event(Event::Handovers(_), _))));
    }
}
