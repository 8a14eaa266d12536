//! Keeping a listener's name to one program.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions, TryLockError};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use sha2::{Digest, Sha256};

use crate::{Error, lock};

/// The locks of this program, which may start a listener again before it drops the old one.
static HELD: Mutex<BTreeMap<PathBuf, Weak<NameLock>>> = Mutex::new(BTreeMap::new());

/// The lock of an empty file beside the wallet. The wallet's own file will not do, since a new password replaces it.
pub(crate) struct NameLock(File);

impl NameLock {
    pub fn take(wallet: &Path, name: &str) -> Result<Arc<Self>, Error> {
        let wallet = wallet.canonicalize().map_err(|error| Error::file(wallet, error))?;
        let path = wallet.with_added_extension(format!("{}.lock", hex::encode(&Sha256::digest(name)[..8])));
        let mut held = lock(&HELD);
        held.retain(|_, lock| lock.strong_count() > 0);
        if let Some(lock) = held.get(&path).and_then(Weak::upgrade) {
            return Ok(lock);
        }
        let file = OpenOptions::new().append(true).create(true).mode(0o600).open(&path);
        let file = file.map_err(|error| Error::file(&path, error))?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::ListenerRuns(name.to_owned()),
            TryLockError::Error(error) => Error::file(&path, error),
        })?;
        let lock = Arc::new(Self(file));
        held.insert(path, Arc::downgrade(&lock));
        Ok(lock)
    }
}

impl Drop for NameLock {
    /// Closing is not enough while a child process that is just starting still shares the file.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}
