//! What consensus tells the rest of the node without being asked. Telling never waits for a reader.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use permit_ledger::{Seat, Txid};
use tokio::sync::broadcast;

use crate::Refusal;
use crate::consensus::{Notice, OrderedLayer};
use crate::limits::{NEWS_BACKLOG_MAX, REJECTIONS_MAX};

#[derive(Clone)]
pub(crate) enum News {
    Notice(Notice),
    Ordered(Arc<OrderedLayer>),
}

#[derive(Default)]
struct Rejections {
    reasons: HashMap<Txid, Refusal>,
    oldest_first: VecDeque<Txid>,
}

pub(crate) struct Newsroom {
    sender: broadcast::Sender<News>,
    rejections: Mutex<Rejections>,
    /// By seat.
    equivocations: Vec<AtomicU64>,
}

impl Newsroom {
    pub(super) fn new(validators: usize, equivocators: impl Iterator<Item = Seat>) -> Self {
        let newsroom = Self {
            sender: broadcast::Sender::new(NEWS_BACKLOG_MAX),
            rejections: Mutex::default(),
            equivocations: (0..validators).map(|_| AtomicU64::new(0)).collect(),
        };
        equivocators.for_each(|seat| newsroom.equivocated(seat));
        newsroom
    }

    pub(super) fn publish(&self, news: News) {
        let _ = self.sender.send(news);
    }

    /// A payment that this node refused may have been ordered all the same, and is then no longer a rejected one.
    pub(super) fn ordered(&self, layer: Arc<OrderedLayer>) {
        let mut rejections = self.rejections.lock().unwrap_or_else(PoisonError::into_inner);
        layer.entries.iter().for_each(|entry| _ = rejections.reasons.remove(&entry.transaction.id()));
        drop(rejections);
        self.publish(News::Ordered(layer));
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<News> {
        self.sender.subscribe()
    }

    pub(crate) fn rejected(&self, txid: Txid, refusal: Refusal) {
        let mut rejections = self.rejections.lock().unwrap_or_else(PoisonError::into_inner);
        if rejections.reasons.insert(txid, refusal).is_none() {
            rejections.oldest_first.push_back(txid);
        }
        if rejections.oldest_first.len() > REJECTIONS_MAX
            && let Some(oldest) = rejections.oldest_first.pop_front()
        {
            rejections.reasons.remove(&oldest);
        }
    }

    pub(crate) fn rejection(&self, txid: &Txid) -> Option<Refusal> {
        self.rejections.lock().unwrap_or_else(PoisonError::into_inner).reasons.get(txid).copied()
    }

    pub(super) fn equivocated(&self, seat: Seat) {
        self.equivocations[seat.index()].fetch_add(1, Relaxed);
    }

    pub(crate) fn equivocations(&self, seat: Seat) -> u64 {
        self.equivocations[seat.index()].load(Relaxed)
    }
}
