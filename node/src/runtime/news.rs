//! What consensus tells the rest of the node without being asked. Telling never waits for a reader.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use permit_ledger::{Draft, Height, Seat, Txid};
use tokio::sync::broadcast;

use crate::Refusal;
use crate::consensus::{Consensus, Notice, OrderedLayer, Standing};
use crate::limits::{NEWS_BACKLOG_MAX, POOL_ENTRY_OVERHEAD_BYTES, REJECTIONS_MAX};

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
    pool_room_bytes: AtomicUsize,
    is_voting: AtomicBool,
    is_loading: AtomicBool,
    first_at_peers: AtomicU64,
}

impl Newsroom {
    pub(super) fn new(validators: usize, equivocators: impl Iterator<Item = Seat>) -> Self {
        let newsroom = Self {
            sender: broadcast::Sender::new(NEWS_BACKLOG_MAX),
            rejections: Mutex::default(),
            equivocations: (0..validators).map(|_| AtomicU64::new(0)).collect(),
            pool_room_bytes: AtomicUsize::new(usize::MAX),
            is_voting: AtomicBool::new(false),
            is_loading: AtomicBool::new(false),
            first_at_peers: AtomicU64::new(0),
        };
        equivocators.for_each(|seat| newsroom.equivocated(seat));
        newsroom
    }

    pub(super) fn publish(&self, news: News) {
        let _ = self.sender.send(news);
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

    pub(super) fn look_at(&self, consensus: &Consensus) {
        self.pool_room_bytes.store(consensus.room_for_clients(), Relaxed);
        self.is_voting.store(consensus.standing() == Standing::Voting, Relaxed);
    }

    pub(super) fn is_voting(&self) -> bool {
        self.is_voting.load(Relaxed)
    }

    /// Whether the node is looking for a snapshot or taking one.
    pub(crate) fn is_loading(&self) -> bool {
        self.is_loading.load(Relaxed)
    }

    pub(super) fn set_loading(&self, is_loading: bool) {
        self.is_loading.store(is_loading, Relaxed);
    }

    /// The height under which the validators were last found to have pruned.
    pub(crate) fn first_at_peers(&self) -> Height {
        Height(self.first_at_peers.load(Relaxed))
    }

    pub(super) fn set_first_at_peers(&self, height: Height) {
        self.first_at_peers.store(height.0, Relaxed);
    }

    /// Whether the pool is likely to have room left after `ahead` payments that are still being checked.
    /// Refusing before the check is what keeps an overloaded node at its full rate.
    pub(super) fn pool_has_room(&self, ahead: usize) -> bool {
        const TYPICAL_WEIGHT: usize = Draft::bytes_for(1, 2, 1) + POOL_ENTRY_OVERHEAD_BYTES;
        self.pool_room_bytes.load(Relaxed) > (ahead + 1) * TYPICAL_WEIGHT
    }
}
