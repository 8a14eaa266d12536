//! The measurements that must be taken as things happen. The rest are read when they are scraped.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use permit_ledger::{Block, PublicKey, Txid};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

use crate::limits::TIMED_PAYMENTS_MAX;

pub(crate) struct Metrics {
    pub(crate) confirmation_seconds: Histogram,
    pub(crate) sync_seconds: Histogram,
    pub(crate) dropped_log_lines: Arc<AtomicU64>,
    equivocations: Mutex<HashMap<PublicKey, u64>>,
    submitted_at: Mutex<HashMap<Txid, Instant>>,
}

impl Metrics {
    pub(super) fn new(
        equivocators: impl Iterator<Item = PublicKey>,
        dropped_log_lines: Arc<AtomicU64>,
    ) -> Self {
        let metrics = Self {
            confirmation_seconds: Histogram::new(exponential_buckets(0.001, 2.0, 16)),
            sync_seconds: Histogram::new(exponential_buckets(0.000_125, 2.0, 16)),
            dropped_log_lines,
            equivocations: Mutex::default(),
            submitted_at: Mutex::default(),
        };
        equivocators.for_each(|key| metrics.equivocated(key));
        metrics
    }

    pub(super) fn equivocated(&self, key: PublicKey) {
        *self.equivocations.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default() += 1;
    }

    pub(crate) fn equivocations(&self, key: &PublicKey) -> u64 {
        self.equivocations.lock().unwrap_or_else(PoisonError::into_inner).get(key).copied().unwrap_or(0)
    }

    fn submitted_at(&self) -> MutexGuard<'_, HashMap<Txid, Instant>> {
        self.submitted_at.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts timing a payment, as a sample of its submission.
    pub(super) fn submitted(&self, txid: Txid) {
        const GIVE_UP_AFTER: Duration = Duration::from_secs(60);
        let mut timed = self.submitted_at();
        if timed.len() >= TIMED_PAYMENTS_MAX {
            timed.retain(|_, since| since.elapsed() < GIVE_UP_AFTER);
        }
        if timed.len() < TIMED_PAYMENTS_MAX {
            timed.entry(txid).or_insert_with(Instant::now);
        }
    }

    pub(super) fn sealed(&self, block: &Block) {
        let mut timed = self.submitted_at();
        if !timed.is_empty() {
            let times = block.body().payments.iter().filter_map(|payment| timed.remove(&payment.id()));
            times.for_each(|since| self.confirmation_seconds.observe(since.elapsed().as_secs_f64()));
        }
    }
}
