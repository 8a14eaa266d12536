//! Updates from consensus to any number of subscribers, and the recent rejections. Publishing never waits for a reader.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use permit_ledger::Txid;
use tokio::sync::broadcast;

use crate::Refusal;
use crate::consensus::{Notice, OrderedLayer};
use crate::limits::{EVENT_BACKLOG_MAX, REJECTIONS_MAX};

#[derive(Clone)]
pub(crate) enum Update {
    Notice(Notice),
    Ordered(Arc<OrderedLayer>),
}

#[derive(Default)]
struct Rejections {
    reasons: HashMap<Txid, Refusal>,
    oldest_first: VecDeque<Txid>,
}

pub(crate) struct EventBus {
    /// Each update has the count of those before it.
    sender: broadcast::Sender<(u64, Update)>,
    published: AtomicU64,
    rejections: Mutex<Rejections>,
}

impl EventBus {
    pub(super) fn new() -> Self {
        let sender = broadcast::Sender::new(EVENT_BACKLOG_MAX);
        Self { sender, published: AtomicU64::new(0), rejections: Mutex::default() }
    }

    pub(super) fn publish(&self, update: Update) {
        let _ = self.sender.send((self.published.fetch_add(1, Relaxed), update));
    }

    pub(super) fn published(&self) -> u64 {
        self.published.load(Relaxed)
    }

    /// A payment that this node refused may have been ordered all the same, and is then no longer a rejected one.
    pub(super) fn ordered(&self, layer: Arc<OrderedLayer>) {
        let mut rejections = self.rejections.lock().unwrap_or_else(PoisonError::into_inner);
        layer.entries.iter().for_each(|entry| _ = rejections.reasons.remove(&entry.transaction.id()));
        drop(rejections);
        self.publish(Update::Ordered(layer));
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<(u64, Update)> {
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
}
