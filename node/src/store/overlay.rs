//! A file that is opened only to read, with whatever is written to it kept in memory.
//!
//! redb writes when it opens a file, and must repair one that a crash left open before it can be read. Through this,
//! a check sees what a start would see, and changes no byte.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::io;
use std::ops::{Bound, Range};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

const PAGE_BYTES: u64 = 4096;

#[derive(Debug)]
pub(super) struct Overlay {
    file: FileBackend,
    changes: Mutex<Changes>,
}

#[derive(Debug)]
struct Changes {
    length: u64,
    /// How much of the file shows through. What has been cut off reads as zeroes.
    file_length: u64,
    /// By offset.
    pages: BTreeMap<u64, Vec<u8>>,
}

/// Cuts a span at the pages' edges. Gives each page's offset, and the part's place in the page and in the span.
fn parts(offset: u64, length: usize) -> impl Iterator<Item = (u64, Range<usize>, Range<usize>)> {
    let end = offset + length as u64;
    (offset - offset % PAGE_BYTES..end).step_by(PAGE_BYTES as usize).map(move |page| {
        let (from, to) = (page.max(offset), end.min(page + PAGE_BYTES));
        let since = |start: u64| (from - start) as usize..(to - start) as usize;
        (page, since(page), since(offset))
    })
}

impl Overlay {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let changes = Changes { length, file_length: length, pages: BTreeMap::new() };
        Ok(Self { file: FileBackend::new(file), changes: Mutex::new(changes) })
    }

    fn changes(&self) -> MutexGuard<'_, Changes> {
        self.changes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_file(&self, file_length: u64, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let (stored, beyond) =
            out.split_at_mut(file_length.saturating_sub(offset).min(out.len() as u64) as usize);
        beyond.fill(0);
        self.file.read(offset, stored)
    }
}

impl StorageBackend for Overlay {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.changes().length)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let changes = self.changes();
        if offset.saturating_add(out.len() as u64) > changes.length {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        self.read_file(changes.file_length, offset, out)?;
        for (page, in_page, in_span) in parts(offset, out.len()) {
            if let Some(bytes) = changes.pages.get(&page) {
                out[in_span].copy_from_slice(&bytes[in_page]);
            }
        }
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let Changes { length, file_length, pages } = &mut *self.changes();
        for (page, in_page, in_span) in parts(offset, data.len()) {
            let bytes = match pages.entry(page) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => {
                    let mut bytes = vec![0; PAGE_BYTES as usize];
                    self.read_file(*file_length, page, &mut bytes)?;
                    place.insert(bytes)
                }
            };
            bytes[in_page].copy_from_slice(&data[in_span]);
        }
        *length = (offset + data.len() as u64).max(*length);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        let mut changes = self.changes();
        (changes.length, changes.file_length) = (length, changes.file_length.min(length));
        changes.pages.retain(|page, _| *page < length);
        if let Some(last) = changes.pages.get_mut(&(length - length % PAGE_BYTES)) {
            last[(length % PAGE_BYTES) as usize..].fill(0);
        }
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn close(&self) -> Result<(), BackendError> {
        self.file.close()
    }

    /// A file that is open to read can only be locked as shared. That still conflicts with a running node.
    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.file.try_lock_shared_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.file.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.file.lock_shared_range(start, end)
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
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]
        #[test]
        fn it_reads_as_a_written_file_would_and_the_file_stays(
            steps in vec((0..20_000usize, 0..9_000usize, 0..4u8), 1..12),
        ) {
            let (file, first) = (tempfile::NamedTempFile::new().unwrap(), vec![9; 10_000]);
            std::fs::write(&file, &first).unwrap();
            let (overlay, mut model) = (Overlay::open(file.path()).unwrap(), first.clone());
            for (offset, length, byte) in steps {
                if byte == 0 {
                    overlay.set_len(offset as u64).unwrap();
                    model.resize(offset, 0);
                } else {
                    overlay.write(offset as u64, &vec![byte; length]).unwrap();
                    model.resize(model.len().max(offset + length), 0);
                    model[offset..offset + length].fill(byte);
                }
                let from = length.min(model.len());
                let mut read = vec![7; overlay.len().unwrap() as usize - from];
                overlay.read(from as u64, &mut read).unwrap();
                prop_assert!(read == model[from..]);
            }
            prop_assert!(std::fs::read(&file).unwrap() == first);
        }
    }
}
