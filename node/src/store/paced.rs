//! A file that syncs as it is written.
//!
//! A flush of the archive writes tens of megabytes. Handed to the disk at once, they would hold up the journal's next
//! sync, and with it a round, for as long as they take. In small parts they hold it up for one part.
//!
//! A failed sync is reported by the write. redb ignores such an error only for commits that are not durable, and the
//! store makes none.

use std::ops::Bound;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use redb::{BackendError, StorageBackend};

use crate::limits::LEDGER_SYNC_BYTES;

#[derive(Debug)]
pub(super) struct Paced<B> {
    file: B,
    unsynced_bytes: AtomicUsize,
}

impl<B> Paced<B> {
    pub(super) fn new(file: B) -> Self {
        Self { file, unsynced_bytes: AtomicUsize::new(0) }
    }
}

impl<B: StorageBackend> StorageBackend for Paced<B> {
    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        for (offset, part) in (offset..).step_by(LEDGER_SYNC_BYTES).zip(data.chunks(LEDGER_SYNC_BYTES)) {
            self.file.write(offset, part)?;
            if self.unsynced_bytes.fetch_add(part.len(), Relaxed) + part.len() >= LEDGER_SYNC_BYTES {
                self.sync_data()?;
            }
        }
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.unsynced_bytes.store(0, Relaxed);
        self.file.sync_data()
    }

    fn len(&self) -> Result<u64, BackendError> {
        self.file.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.file.read(offset, out)
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.file.set_len(length)
    }

    fn close(&self) -> Result<(), BackendError> {
        self.file.close()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.file.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.file.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.file.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.file.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.file.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.file.query_lock_range(start, end)
    }
}

#[cfg(test)]
mod tests {
    use redb::backends::InMemoryBackend;

    use super::*;

    #[test]
    fn a_large_write_arrives_whole_and_leaves_less_than_a_part_unsynced() {
        let data: Vec<_> = (0..=250).cycle().take(2 * LEDGER_SYNC_BYTES + 100).collect();
        let (file, mut read) = (Paced::new(InMemoryBackend::new()), vec![0; data.len()]);
        file.set_len(7 + data.len() as u64).unwrap();
        file.write(7, &data).unwrap();
        file.read(7, &mut read).unwrap();
        assert!(read == data);
        assert_eq!(file.unsynced_bytes.load(Relaxed), 100);
    }
}
