//! Finding the process that runs a home. The store's own locks do not name their holder.

use std::fs::File;

use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::process::{FlockType, Pid, fcntl_getlk};

use crate::Home;

const LOCK_FILE: &str = "run.lock";

#[doc(hidden)]
impl Home {
    /// Lets [`process`](Self::process) find this one, until the file is dropped. A node runs just as well without.
    pub fn mark_as_running(&self) -> Option<File> {
        let file = File::options().create(true).append(true).open(self.path().join(LOCK_FILE)).ok()?;
        fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive).ok().map(|()| file)
    }

    /// The other process that runs its node. The system tells, so it is never one that has ended.
    pub fn process(&self) -> Option<Pid> {
        let file = File::open(self.path().join(LOCK_FILE)).ok()?;
        fcntl_getlk(&file, &FlockType::WriteLock.into()).ok()??.pid
    }
}
