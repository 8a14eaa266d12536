//! Checks the signatures of payments as they arrive, in batches, off the consensus thread. The verifier
//! remembers the good ones, so a block that holds them costs no second check.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError, RwLock, RwLockWriteGuard};

use permit_ledger::limits::BATCH_SIGNATURES_MAX;
use permit_ledger::{Invalid, Transaction, Verified};
use tokio::sync::watch;

use crate::limits::CHECK_BATCH_PAYMENTS;
use crate::meter::timed;
use crate::net::{Bill, Committees};

pub(super) type Checked = Vec<Result<Verified<Transaction>, Invalid>>;

pub(super) struct Job {
    payments: Vec<Transaction>,
    bill: Option<Bill>,
    then: Box<dyn FnOnce(Checked, Option<Bill>) + Send>,
}

impl Job {
    /// `then` is called on a worker's thread, with a verdict for each payment. Payments from a peer come with its
    /// bill: it pays for the bad ones, and while it is in debt its jobs are dropped.
    pub(super) fn new(
        payments: Vec<Transaction>,
        bill: Option<Bill>,
        then: impl FnOnce(Checked, Option<Bill>) + Send + 'static,
    ) -> Self {
        Self { payments, bill, then: Box::new(then) }
    }
}

pub(super) struct Checker {
    committees: watch::Receiver<Committees>,
    /// `None` once it is closed. Each job holds a part of its sender's allowance.
    jobs: Mutex<Option<VecDeque<Job>>>,
    filled: Condvar,
    /// Read-locked by each worker during a batch.
    working: RwLock<()>,
}

/// One core is left for consensus and the network.
pub(super) fn workers() -> usize {
    const WORKERS_MAX: usize = 16;
    std::thread::available_parallelism().map_or(1, |cores| (cores.get() - 1).clamp(1, WORKERS_MAX))
}

impl Checker {
    pub(super) fn new(committees: watch::Receiver<Committees>) -> Self {
        Self {
            committees,
            jobs: Mutex::new(Some(VecDeque::new())),
            filled: Condvar::new(),
            working: RwLock::new(()),
        }
    }

    fn jobs(&self) -> MutexGuard<'_, Option<VecDeque<Job>>> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn check(&self, job: Job) {
        if let Some(jobs) = self.jobs().as_mut() {
            jobs.push_back(job);
        }
        self.filled.notify_one();
    }

    /// Waits for the batches under way and holds back the next. A block tends to come just behind its
    /// payments, and would otherwise have the same signatures checked twice at once.
    pub(super) fn pause(&self) -> RwLockWriteGuard<'_, ()> {
        self.working.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn work(&self) {
        while let Some(mut jobs) = self.next_batch() {
            let sizes: Vec<_> = jobs.iter().map(|job| job.payments.len()).collect();
            let payments = jobs.iter_mut().flat_map(|job| std::mem::take(&mut job.payments));
            let (checked, cpu_time) = timed(|| self.verify_in_parts(payments));
            let (each, mut checked) = (cpu_time / checked.len().max(1) as u32, checked.into_iter());
            for (Job { mut bill, then, .. }, size) in jobs.into_iter().zip(sizes) {
                let own: Checked = checked.by_ref().take(size).collect();
                if let Some(bill) = &mut bill {
                    bill.add(each * size as u32);
                    // One bad signature makes a whole batch dear, and no correct peer sends one. Around a handover
                    // it may send a payment that is too large or too cheap.
                    if own
                        .iter()
                        .any(|checked| checked.as_ref().is_err_and(|error| !error.depends_on_epoch()))
                    {
                        bill.add(cpu_time);
                        bill.waste();
                    }
                }
                then(own, bill);
            }
        }
    }

    /// However large a job is, a [`pause`](Self::pause) waits for one batch of signatures at most.
    fn verify_in_parts(&self, payments: impl Iterator<Item = Transaction>) -> Checked {
        let (mut payments, mut checked) = (payments.peekable(), Vec::new());
        let verifier = self.committees.borrow().verifier.clone();
        while payments.peek().is_some() {
            let (mut part, mut signatures) = (Vec::new(), 0);
            while let Some(payment) = payments.next_if(|_| signatures < BATCH_SIGNATURES_MAX) {
                signatures += payment.signatures().len().max(1);
                part.push(payment);
            }
            let _working = self.working.read().unwrap_or_else(PoisonError::into_inner);
            checked.extend(verifier.verify_each(part));
        }
        checked
    }

    fn next_batch(&self) -> Option<Vec<Job>> {
        let is_idle = |jobs: &mut Option<VecDeque<Job>>| jobs.as_ref().is_some_and(VecDeque::is_empty);
        let mut jobs = self.filled.wait_while(self.jobs(), is_idle).unwrap_or_else(PoisonError::into_inner);
        let (jobs, mut batch, mut payments) = (jobs.as_mut()?, Vec::new(), 0);
        while let Some(job) = jobs.pop_front_if(|_| payments < CHECK_BATCH_PAYMENTS) {
            if !job.bill.as_ref().is_some_and(Bill::is_in_debt) {
                payments += job.payments.len();
                batch.push(job);
            }
        }
        Some(batch)
    }

    pub(super) fn close(&self) {
        let dropped = self.jobs().take();
        drop(dropped);
        self.filled.notify_all();
    }
}
