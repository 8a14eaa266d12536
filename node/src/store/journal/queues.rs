//! A few queues of records in one file, which change together with one sync.
//!
//! A commit writes its new records side by side on free pages, and a root in the older of two slots. The root has
//! the hash of each queue's newest record, and each record that of the one before. So a commit that a crash cut off
//! shows, and the root in the other slot is whole: no commit writes over what the one before it needs.
//!
//! After the sync, the commit's number is noted without another. That tells a last commit that has rotted from one
//! that was never finished, since a validator must not go back on the former.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound::Unbounded;

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::encode;
use redb::{BackendError, StorageBackend};

use crate::limits::JOURNAL_GROWTH_BYTES;
use crate::store::{FORMAT, Fault, file};

const PAGE_BYTES: u64 = 4096;
pub(in crate::store) const LABEL: &[u8; 16] = b"permit journal\n\0";
const REDB_LABEL: &[u8] = b"redb\x1a\x0a\xa9\x0d\x0a";

// Each has a sector of its own in the first page, where redb keeps nothing.
const FORMAT_AT: u64 = 512;
// Both roots are in one 4 KiB block, which every commit rewrites, so a disk that spoils that block loses both. The next
// format must give each root a block of its own.
const SLOTS_AT: [u64; 2] = [1024, 2048];
const SYNCED_AT: u64 = 3072;

const QUEUES: usize = 3;

/// Where a record is, and its hash. A record is the link to the one before it, and then its content.
#[derive(Clone, Copy, Default, BorshSerialize, BorshDeserialize)]
struct Link {
    offset: u64,
    length: u64,
    hash: [u8; 32],
}

const LINK_BYTES: usize = 48;

#[derive(BorshSerialize, BorshDeserialize)]
struct Root {
    commit: u64,
    file_bytes: u64,
    /// How many records each has, and its newest.
    queues: [(u64, Link); QUEUES],
}

/// What a commit does to one queue.
#[derive(Default)]
pub(super) struct Change {
    /// How many of the oldest records go.
    pub dropped: usize,
    pub added: Vec<Vec<u8>>,
}

/// What a file is found to hold.
pub(super) enum Found {
    /// It is empty, or a crash came while it was being made.
    Nothing,
    FirstFormat,
    Queues,
}

pub(super) struct Queues {
    file: Box<dyn StorageBackend>,
    file_bytes: u64,
    commit: u64,
    queues: [VecDeque<Link>; QUEUES],
    /// From the start of each record to its end.
    used: BTreeMap<u64, u64>,
    /// Where the search for free pages goes on.
    cursor: u64,
    /// The root that opening could not use.
    pub(super) passed_over: Option<PassedOver>,
}

/// Why a journal opens at one root although the other is, or may be, newer.
#[derive(Debug, Clone, Copy, thiserror::Error)]
pub(in crate::store) enum PassedOver {
    #[error("one of its two roots is damaged, so it goes on from the other, of commit {0}")]
    Unreadable(u64),
    #[error("its newest root leads to damaged or missing records, so it goes back to commit {0}")]
    Incomplete(u64),
}

fn damaged(cause: &str) -> Fault {
    Fault::Damaged(cause.to_owned())
}

fn hash(bytes: &[u8]) -> [u8; 32] {
    blake3::hash(bytes).into()
}

fn io<T>(outcome: Result<T, BackendError>) -> Result<T, Fault> {
    outcome.map_err(|error| redb::StorageError::from(error).into())
}

impl Queues {
    /// Takes the file for this process alone. Queues that it has are loaded, and every record is checked.
    pub(super) fn open(file: impl StorageBackend) -> Result<(Self, Found), Fault> {
        match file.try_lock_range(Unbounded, Unbounded) {
            Err(BackendError::Unsupported) => {}
            locked => io(locked)?.then_some(()).ok_or(Fault::InUse)?,
        }
        let file_bytes = io(file.len())?;
        let (queues, used) = Default::default();
        let mut this = Self {
            file: Box::new(file),
            file_bytes,
            commit: 0,
            queues,
            used,
            cursor: PAGE_BYTES,
            passed_over: None,
        };
        let mut page = this.bytes(0, file_bytes.min(PAGE_BYTES))?;
        page.resize(PAGE_BYTES as usize, 0);
        let found = match <([u8; 16], u32)>::deserialize(&mut &page[FORMAT_AT as usize..])? {
            _ if page.starts_with(REDB_LABEL) => Found::FirstFormat,
            (label, FORMAT) if label == *LABEL => this.recover(&page).map(|()| Found::Queues)?,
            (label, other) if label == *LABEL => return Err(Fault::Format(other)),
            _ if page.starts_with(&[0; 4]) => Found::Nothing,
            _ => return Err(damaged("it does not start as a journal does")),
        };
        Ok((this, found))
    }

    fn recover(&mut self, page: &[u8]) -> Result<(), Fault> {
        let mut roots: Vec<Root> = SLOTS_AT.into_iter().filter_map(|slot| checked(page, slot)).collect();
        roots.sort_by_key(|root| std::cmp::Reverse(root.commit));
        // Without the note, any commit may have been synced, also one in a slot that cannot be read.
        let newest = (roots.len() == SLOTS_AT.len()).then(|| roots[0].commit);
        let synced = checked(page, SYNCED_AT).or(newest).unwrap_or(u64::MAX);
        let mut outcome = Err(damaged("its last commit cannot be found"));
        for root in roots.iter().filter(|root| root.commit >= synced) {
            outcome = self.load(root).map(|()| root);
            if !matches!(outcome, Err(Fault::Damaged(_))) {
                break;
            }
        }
        let root = outcome?;
        // The first commit leaves the other slot blank.
        let is_new = root.commit == 1
            && page[SLOTS_AT[0] as usize..SLOTS_AT[1] as usize].iter().all(|byte| *byte == 0);
        self.passed_over = match newest {
            Some(newest) => (newest > root.commit).then_some(PassedOver::Incomplete(root.commit)),
            None => (!is_new).then_some(PassedOver::Unreadable(root.commit)),
        };
        if root.commit > synced {
            // After a failed sync, the system may show pages that it will never write unless they are written again.
            for link in self.queues.iter().flatten() {
                io(self.file.write(link.offset, &self.bytes(link.offset, link.length)?))?;
            }
            self.write_root(root)?;
        }
        // A process that was killed may have left the commit unsynced, and the next one gives up the one before it.
        io(self.file.sync_data())
    }

    fn load(&mut self, root: &Root) -> Result<(), Fault> {
        if root.file_bytes > self.file_bytes {
            return Err(damaged("it is cut short"));
        }
        let mut queues: [VecDeque<Link>; QUEUES] = Default::default();
        for (queue, (count, mut link)) in queues.iter_mut().zip(root.queues) {
            for _ in 0..count {
                queue.push_front(link);
                link = self.record(&link)?.0;
            }
        }
        self.used = queues.iter().flatten().map(|link| (link.offset, link.offset + link.length)).collect();
        (self.queues, self.commit) = (queues, root.commit);
        Ok(())
    }

    /// Replaces whatever the file holds. That stays whole until the last write, which is of the first bytes.
    pub(super) fn format(&mut self, records: [Vec<Vec<u8>>; QUEUES]) -> Result<(), Fault> {
        let old_bytes = self.file_bytes;
        self.resize(old_bytes.max(PAGE_BYTES))?;
        io(self.file.write(FORMAT_AT, &[0; (PAGE_BYTES - FORMAT_AT) as usize]))?;
        self.used.insert(0, self.file_bytes);
        // On a full disk, each start would otherwise make the file longer.
        self.commit(records.map(|added| Change { dropped: 0, added }))
            .inspect_err(|_| _ = self.resize(old_bytes))?;
        self.used.remove(&0);
        // A file with a label always has the note of a synced commit.
        io(self.file.sync_data())?;
        for (offset, bytes) in [(FORMAT_AT, encode(&(LABEL, FORMAT))), (0, LABEL.to_vec())] {
            io(self.file.write(offset, &bytes).and_then(|()| self.file.sync_data()))?;
        }
        Ok(())
    }

    /// All or nothing, and synced before it returns. After a failure, the file must be opened again.
    pub(super) fn commit(&mut self, changes: [Change; QUEUES]) -> Result<(), Fault> {
        let added = changes.iter().flat_map(|change| &change.added);
        let needed = (added.map(|content| LINK_BYTES + content.len()).sum::<usize>() as u64)
            .next_multiple_of(PAGE_BYTES);
        let (offset, written) = self.make_room(needed)?;
        let mut pages = Vec::with_capacity(written as usize);
        for (queue, change) in self.queues.iter_mut().zip(changes) {
            queue.drain(..change.dropped).for_each(|link| _ = self.used.remove(&link.offset));
            for content in change.added {
                let start = pages.len();
                queue.back().copied().unwrap_or_default().serialize(&mut pages)?;
                pages.extend_from_slice(&content);
                let record = &pages[start..];
                let link =
                    Link { offset: offset + start as u64, length: record.len() as u64, hash: hash(record) };
                self.used.insert(link.offset, link.offset + link.length);
                queue.push_back(link);
            }
        }
        pages.resize(written as usize, 0);
        (self.cursor, self.commit) = (offset + needed, self.commit + 1);
        let queues = self
            .queues
            .each_ref()
            .map(|queue| (queue.len() as u64, queue.back().copied().unwrap_or_default()));
        io(self.file.write(offset, &pages))?;
        self.write_root(&Root { commit: self.commit, file_bytes: self.file_bytes, queues })?;
        io(self.file.sync_data())?;
        self.write_checked(SYNCED_AT, &self.commit)
    }

    /// Gives the place of so many bytes of free pages, and how many to write there. A file that grows gets more than
    /// it needs, as zeros, since a sync is quickest where it changes nothing but data.
    fn make_room(&mut self, needed: u64) -> Result<(u64, u64), Fault> {
        if let Some(offset) =
            self.free_from(self.cursor, needed).or_else(|| self.free_from(PAGE_BYTES, needed))
        {
            return Ok((offset, needed));
        }
        let end = self.file_bytes.next_multiple_of(PAGE_BYTES);
        let grown = needed + JOURNAL_GROWTH_BYTES;
        self.resize(end + grown)?;
        Ok((end, grown))
    }

    fn free_from(&self, mut start: u64, needed: u64) -> Option<u64> {
        let before = self.used.range(..start).next_back();
        for (offset, end) in before.into_iter().chain(self.used.range(start..)) {
            if start + needed <= *offset {
                break;
            }
            start = start.max(end.next_multiple_of(PAGE_BYTES));
        }
        (start + needed <= self.file_bytes).then_some(start)
    }

    fn resize(&mut self, bytes: u64) -> Result<(), Fault> {
        self.file_bytes = bytes;
        io(self.file.set_len(bytes))
    }

    fn write_root(&self, root: &Root) -> Result<(), Fault> {
        self.write_checked(SLOTS_AT[(root.commit % 2) as usize], root)
    }

    fn write_checked(&self, offset: u64, value: &impl BorshSerialize) -> Result<(), Fault> {
        io(self.file.write(offset, &encode(&(value, hash(&encode(value))))))
    }

    /// The contents of a queue, from the oldest.
    pub(super) fn read(&self, queue: usize) -> impl Iterator<Item = Result<Vec<u8>, Fault>> {
        self.queues[queue].iter().map(|link| Ok(self.record(link)?.1))
    }

    /// Every byte of the file.
    pub(super) fn read_file(&self) -> Result<Vec<u8>, Fault> {
        self.bytes(0, self.file_bytes)
    }

    fn record(&self, link: &Link) -> Result<(Link, Vec<u8>), Fault> {
        let mut bytes = self.bytes(link.offset, link.length)?;
        if hash(&bytes) != link.hash || bytes.len() < LINK_BYTES {
            return Err(damaged("a record does not match its hash"));
        }
        let previous = file::decode(bytes.drain(..LINK_BYTES).as_slice(), "a record's link")?;
        Ok((previous, bytes))
    }

    fn bytes(&self, offset: u64, length: u64) -> Result<Vec<u8>, Fault> {
        if offset.saturating_add(length) > self.file_bytes {
            return Err(damaged("it is cut short"));
        }
        let mut bytes = vec![0; length as usize];
        io(self.file.read(offset, &mut bytes)).map(|()| bytes)
    }
}

/// A value in the first page, if its hash follows it.
fn checked<T: BorshSerialize + BorshDeserialize>(page: &[u8], offset: u64) -> Option<T> {
    let (value, sum) = <(T, [u8; 32])>::deserialize(&mut &page[offset as usize..]).ok()?;
    (hash(&encode(&value)) == sum).then_some(value)
}

impl Drop for Queues {
    fn drop(&mut self) {
        // It only gives up the lock, which the end of the process does too.
        let _ = self.file.close();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use redb::backends::InMemoryBackend;

    use super::*;

    fn open(bytes: &[u8]) -> Queues {
        let file = InMemoryBackend::new();
        file.set_len(bytes.len() as u64).and_then(|()| file.write(0, bytes)).unwrap();
        Queues::open(file).unwrap().0
    }

    fn contents(queues: &Queues) -> [Vec<Vec<u8>>; QUEUES] {
        std::array::from_fn(|queue| queues.read(queue).map(Result::unwrap).collect())
    }

    proptest! {
        #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(12) })]

        #[test]
        fn a_commit_is_read_back_and_spoils_nothing_of_the_one_before(
            steps in prop::collection::vec((0..QUEUES, 0..4_usize, prop::collection::vec(0..100_000_usize, 0..3), any::<bool>()), 1..60),
        ) {
            let (mut queues, mut model) = (open(&[]), <[Vec<Vec<u8>>; QUEUES]>::default());
            queues.format(model.clone()).unwrap();
            for (fill, (queue, dropped, lengths, reopens)) in (1..).zip(steps) {
                let (before, first_page) = (model.clone(), queues.bytes(0, PAGE_BYTES).unwrap());
                let mut changes = <[Change; QUEUES]>::default();
                changes[queue].dropped = model[queue].drain(..dropped.min(before[queue].len())).count();
                changes[queue].added = lengths.into_iter().map(|length| vec![fill; length]).collect();
                model[queue].extend_from_slice(&changes[queue].added);
                queues.commit(changes).unwrap();

                let mut bytes = queues.read_file().unwrap();
                if reopens {
                    queues = open(&bytes);
                }
                prop_assert!(contents(&queues) == model);
                bytes[..first_page.len()].copy_from_slice(&first_page);
                prop_assert!(contents(&open(&bytes)) == before);
            }
        }
    }
}
