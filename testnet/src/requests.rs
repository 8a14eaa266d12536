//! Asking a testnet's launcher, from another process, to start a node. That node then has the others' flags, and
//! stops with them.
//!
//! A launcher holds the lock of `launcher.lock`. A request is a file `node4.start`, which it deletes.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::Context;
use permit_ledger::Seat;

use crate::Testnet;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

fn lock_path(testnet: &Testnet) -> PathBuf {
    testnet.dir().join("launcher.lock")
}

/// Says whether there is a launcher to ask.
pub(crate) fn ask(testnet: &Testnet, seat: Seat) -> anyhow::Result<bool> {
    let is_served = File::open(lock_path(testnet)).is_ok_and(|lock| lock.try_lock_shared().is_err());
    if is_served {
        let request = testnet.home_path(seat).with_extension("start");
        File::create(&request).with_context(|| format!("cannot write {}", request.display()))?;
    }
    Ok(is_served)
}

/// Removes the requests that it gives.
fn take(testnet: &Testnet) -> Vec<Seat> {
    let number = |path: PathBuf| {
        let number =
            path.file_name()?.to_str()?.strip_prefix("node")?.strip_suffix(".start")?.parse().ok()?;
        fs::remove_file(path).ok().map(|()| Seat(number))
    };
    fs::read_dir(testnet.dir())
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| number(entry.path()))
        .collect()
}

/// Takes requests until it is dropped. It has a thread, since its owner may be busy waiting for the one who asks.
pub(crate) struct Server {
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// None if another launcher has the testnet, or its folder cannot be written.
    pub(crate) fn start(
        testnet: &Testnet,
        start: impl Fn(Seat) -> anyhow::Result<()> + Send + 'static,
    ) -> Option<Self> {
        let lock = File::create(lock_path(testnet)).ok().filter(|lock| lock.try_lock().is_ok())?;
        // These were meant for an earlier launcher.
        take(testnet);
        let (testnet, (stop, stopped)) = (testnet.clone(), mpsc::channel());
        let thread = thread::spawn(move || {
            let _lock = lock;
            while stopped.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                for seat in take(&testnet) {
                    if let (Err(error), Ok(mut log)) = (start(seat), testnet.open_log(seat)) {
                        let _ = writeln!(log, "error: {error:#}");
                    }
                }
            }
        });
        Some(Self { stop, thread: Some(thread) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
