//! The requests that wait for a batch. Each client has only a share of the places.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use permit_api::{ApiError, FaucetPayment, code};
use tokio::sync::{mpsc, oneshot};

use crate::book::Grant;
use crate::limits::{CLIENT_WAITING_MAX, WAITING_MAX};

pub(crate) type Answer = Result<FaucetPayment, ApiError>;

/// It holds one of its client's places until it is sent, even if that client has hung up.
pub(crate) struct Reply {
    sender: oneshot::Sender<Answer>,
    _place: Arc<()>,
}

pub(crate) type Waiting = (Grant, Reply);

pub(crate) struct Queue {
    sender: mpsc::Sender<Waiting>,
    places: Mutex<HashMap<[u8; 16], Weak<()>>>,
}

impl Reply {
    pub(crate) fn send(self, answer: Answer) {
        let _ = self.sender.send(answer);
    }
}

impl Queue {
    pub(crate) fn new() -> (Self, mpsc::Receiver<Waiting>) {
        let (sender, requests) = mpsc::channel(WAITING_MAX);
        (Self { sender, places: Mutex::default() }, requests)
    }

    fn take_place(&self, client: [u8; 16]) -> Option<Arc<()>> {
        let mut places = self.places.lock().unwrap_or_else(PoisonError::into_inner);
        places.retain(|_, taken| taken.strong_count() > 0);
        let place = places.get(&client).and_then(Weak::upgrade).unwrap_or_default();
        places.insert(client, Arc::downgrade(&place));
        (Arc::strong_count(&place) <= CLIENT_WAITING_MAX).then_some(place)
    }

    pub(crate) async fn ask(&self, grant: Grant) -> Answer {
        let busy = || ApiError::new(code::BUSY, "the faucet is busy; try again shortly");
        let (sender, answer) = oneshot::channel();
        let reply = Reply { sender, _place: self.take_place(grant.client).ok_or_else(busy)? };
        self.sender.try_send((grant, reply)).map_err(|_| busy())?;
        answer.await.map_err(|_| ApiError::new(code::UNAVAILABLE, "the faucet is stopping"))?
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_with_all_its_places_keeps_no_other_out_and_gets_them_back() {
        let (queue, _requests) = Queue::new();
        let mut taken: Vec<_> = (0..WAITING_MAX).filter_map(|_| queue.take_place([1; 16])).collect();
        assert_eq!(taken.len(), CLIENT_WAITING_MAX);
        assert!(queue.take_place([2; 16]).is_some());
        taken.pop();
        assert!(queue.take_place([1; 16]).is_some());
        assert_eq!(queue.places.lock().unwrap().len(), 1);
    }
}
