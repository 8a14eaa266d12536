//! The wallet file: a header, a mark, and encrypted frames of records that are only ever appended.
//!
//! A frame is synced before anything acts on it, and then the mark is moved past it. So a bad frame after the
//! mark is a write that was cut short, and is dropped; one before the mark is damage, and is reported.
//! Programs share the file under its lock, and each reads what the others added before it writes.

mod file;
mod header;
mod name_lock;
mod record;

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use self::file::{open_file, sync_name, write_whole};
use self::header::{HEADER_BYTES, Header, Key, OVERHEAD_BYTES, TAG_BYTES};
pub(crate) use self::name_lock::NameLock;
pub(crate) use self::record::{Cursor, InvoiceStart, ListenerCursor, Record, Secret, Stage, StoredInvoice};
use crate::Error;

const MARK_AT: u64 = HEADER_BYTES as u64;
const FRAMES_AT: u64 = MARK_AT + 8;
const LENGTH_BYTES: usize = 4;

pub(crate) struct Journal {
    path: PathBuf,
    file: File,
    is_writable: bool,
    key: Key,
    /// The end of the last frame that was read.
    end: u64,
    /// That frame's tag, by which the file is known again.
    last_tag: Option<[u8; TAG_BYTES]>,
    /// Whether this program has synced the file's folder. The one that named the file may have died before it did.
    is_name_durable: bool,
}

/// The journal while this program holds its lock.
pub(crate) struct Locked<'a>(&'a mut Journal);

fn read_header(file: &File, path: &Path) -> Result<Header, Error> {
    let mut bytes = Vec::new();
    file.take(MARK_AT).read_to_end(&mut bytes).map_err(|error| Error::file(path, error))?;
    Header::parse(&bytes, path)
}

fn frame(key: &Key, at: u64, records: &[Record]) -> Result<Vec<u8>, Error> {
    let sealed = key.encrypt(&Zeroizing::new(permit_ledger::encode(records)), &at.to_le_bytes())?;
    Ok(permit_ledger::encode(&sealed))
}

impl Journal {
    /// Fails if anything stands at `path`: no wallet is ever written over.
    pub fn check_vacant(path: &Path) -> Result<(), Error> {
        match path.symlink_metadata() {
            Ok(_) => Err(Error::file(path, "this already exists; choose another path with --wallet")),
            Err(_) => Ok(()),
        }
    }

    /// Makes a file that holds `records`, which the first lock reads back.
    pub fn create(path: &Path, password: Option<&str>, records: &[Record]) -> Result<Self, Error> {
        Self::check_vacant(path)?;
        let key = Key::generate()?;
        let header = permit_ledger::encode(&Header::new(&key, password, path)?);
        let frame = frame(&key, FRAMES_AT, records)?;
        let mark = (FRAMES_AT + frame.len() as u64).to_le_bytes();
        write_whole(path, &[&header, &mark, &frame], |draft| match fs::hard_link(draft, path) {
            // Some file systems have no links. A rename is as good, short of a race for the name.
            Err(_) if !path.exists() => fs::rename(draft, path),
            linked => linked,
        })?;
        Self::with_key(path, open_file(path)?, key)
    }

    pub fn has_password(path: &Path) -> Result<bool, Error> {
        Ok(read_header(&open_file(path)?.0, path)?.has_password())
    }

    pub fn open(path: &Path, password: Option<&str>) -> Result<Self, Error> {
        let file = open_file(path)?;
        let key = read_header(&file.0, path)?.unlock(password, path)?;
        Self::with_key(path, file, key)
    }

    fn with_key(path: &Path, (file, is_writable): (File, bool), key: Key) -> Result<Self, Error> {
        let path = path.canonicalize().map_err(|error| Error::file(path, error))?;
        Ok(Self { path, file, is_writable, key, end: FRAMES_AT, last_tag: None, is_name_durable: false })
    }

    /// The records of the first frame, whatever state the rest is in.
    pub fn first_frame(&self) -> Result<Vec<Record>, Error> {
        let bytes = fs::read(&self.path).map_err(|error| self.failed(error))?;
        let frame = self.decode(FRAMES_AT, bytes.get(FRAMES_AT as usize..).unwrap_or_default())?;
        frame.map(|(records, _)| records).ok_or_else(|| self.damaged(FRAMES_AT))
    }

    /// Takes the lock, shared unless `to_write`, and gives the records that were added since the last time.
    pub fn lock(&mut self, to_write: bool) -> Result<(Locked<'_>, Vec<Record>), Error> {
        let locked = Locked(self);
        locked.0.lock_current_file(to_write)?;
        let records = locked.0.catch_up()?;
        Ok((locked, records))
    }

    /// A change of password puts a new file at the path, maybe while this one waits for the old one's lock.
    fn lock_current_file(&mut self, to_write: bool) -> Result<(), Error> {
        loop {
            let locked =
                if to_write && self.is_writable { self.file.lock() } else { self.file.lock_shared() };
            let held = locked.and_then(|()| self.file.metadata()).map_err(|error| self.failed(error))?;
            if fs::metadata(&self.path)
                .is_ok_and(|named| (named.dev(), named.ino()) == (held.dev(), held.ino()))
            {
                return Ok(());
            }
            let (file, is_writable) = open_file(&self.path)?;
            read_header(&file, &self.path)?;
            (self.file, self.is_writable, self.is_name_durable) = (file, is_writable, false);
        }
    }

    fn read_at<const N: usize>(&self, at: u64) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        self.file.read_exact_at(&mut bytes, at).ok().map(|()| bytes)
    }

    fn catch_up(&mut self) -> Result<Vec<Record>, Error> {
        if self.last_tag.is_some() && self.read_at(self.end - TAG_BYTES as u64) != self.last_tag {
            return Err(self.failed("the file was replaced while the wallet was open; open it again"));
        }
        let mark = self.read_at(MARK_AT).map(u64::from_le_bytes).ok_or_else(|| self.damaged(MARK_AT))?;
        let length = self.file.metadata().map_err(|error| self.failed(error))?.len();
        let mut bytes = vec![0; length.saturating_sub(self.end) as usize];
        self.file.read_exact_at(&mut bytes, self.end).map_err(|error| self.failed(error))?;
        let (mut records, mut used) = (Vec::new(), 0);
        while let Some((more, size)) = self.decode(self.end + used as u64, &bytes[used..])? {
            records.extend(more);
            used += size;
        }
        let end = self.end + used as u64;
        if end < mark || end == FRAMES_AT {
            return Err(self.damaged(end));
        }
        if used > 0 {
            if end > mark {
                // Its writer died before it had synced, and this program may be about to act on it.
                self.file.sync_data().map_err(|error| self.failed(error))?;
            }
            (self.end, self.last_tag) = (end, bytes[..used].last_chunk().copied());
        }
        Ok(records)
    }

    /// The records and the size of the frame that starts `bytes`, if it is whole.
    fn decode(&self, at: u64, bytes: &[u8]) -> Result<Option<(Vec<Record>, usize)>, Error> {
        let Some((length, rest)) = bytes.split_first_chunk::<LENGTH_BYTES>() else { return Ok(None) };
        let sealed = rest.get(..u32::from_le_bytes(*length) as usize).filter(|s| s.len() >= OVERHEAD_BYTES);
        let Some(plain) = sealed.and_then(|sealed| self.key.decrypt(sealed, &at.to_le_bytes())) else {
            return Ok(None);
        };
        let records = borsh::from_slice(&plain).map_err(|_| {
            self.failed("the wallet has a record that this version does not know; use a newer permit")
        })?;
        Ok(Some((records, LENGTH_BYTES + OVERHEAD_BYTES + plain.len())))
    }

    fn check_writable(&self) -> Result<(), Error> {
        let cause = "the wallet is write-protected; allow writing, or use `phrase`, `info` and --offline, which only read";
        if self.is_writable { Ok(()) } else { Err(self.failed(cause)) }
    }

    fn failed(&self, cause: impl std::fmt::Display) -> Error {
        Error::file(&self.path, cause)
    }

    fn damaged(&self, at: u64) -> Error {
        self.failed(format!(
            "the wallet is damaged or cut short at byte {at}; use a backup, or restore from the phrase, which `permit wallet phrase` may still show"
        ))
    }
}

impl Locked<'_> {
    /// Adds one frame, durably. After an error the file is as it was.
    pub fn append(&mut self, records: &[Record]) -> Result<(), Error> {
        self.0.check_writable()?;
        let journal = &mut *self.0;
        let (file, at) = (&journal.file, journal.end);
        let frame = frame(&journal.key, at, records)?;
        let write = || {
            if !journal.is_name_durable {
                sync_name(&journal.path)?;
            }
            file.set_len(at)?;
            file.write_all_at(&frame, at)?;
            file.sync_data()
        };
        if let Err(error) = write() {
            let _ = file.set_len(at);
            return Err(journal.failed(format!("the wallet could not be saved, and is as it was: {error}")));
        }
        journal.is_name_durable = true;
        (journal.end, journal.last_tag) = (at + frame.len() as u64, frame.last_chunk().copied());
        // A mark that lags only makes the check for damage weaker, so its failure is no error.
        let _ = journal.file.write_all_at(&journal.end.to_le_bytes(), MARK_AT);
        Ok(())
    }

    /// Replaces the file with one that has the same frames under another password.
    pub fn set_password(&mut self, password: Option<&str>) -> Result<(), Error> {
        self.0.check_writable()?;
        let Journal { path, file, key, end, .. } = &*self.0;
        let header = permit_ledger::encode(&Header::new(key, password, path)?);
        let mut frames = vec![0; (end - FRAMES_AT) as usize];
        file.read_exact_at(&mut frames, FRAMES_AT).map_err(|error| Error::file(path, error))?;
        write_whole(path, &[&header, &end.to_le_bytes(), &frames], |draft| fs::rename(draft, path))
    }
}

impl Drop for Locked<'_> {
    fn drop(&mut self) {
        let _ = self.0.file.unlock();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_of_a_newer_version_is_refused_by_name_and_never_cut_off() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("wallet");
        let journal = Journal::create(&path, None, &[Record::Rescan]).unwrap();
        let mut bytes = fs::read(&path).unwrap();
        let at = (bytes.len() as u64).to_le_bytes();
        let sealed = journal.key.encrypt(&permit_ledger::encode(&vec![u8::MAX]), &at).unwrap();
        bytes.extend(permit_ledger::encode(&sealed));
        fs::write(&path, &bytes).unwrap();

        let error = crate::Wallet::open(&path, None).unwrap_err().to_string();
        assert!(error.contains("a record that this version does not know; use a newer permit"), "{error}");
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }

    #[test]
    fn only_a_genesis_under_later_rules_has_a_record_of_its_own_kind() {
        use permit_genesis::{Plan, Validator};
        use permit_ledger::{Rules, SecretKey};

        let validators = vec![Validator::new("north", SecretKey::from_seed(&[1; 32]).public(), None)];
        let kind = |rules| {
            let plan = Plan { name: "net".into(), validators: validators.clone(), rules, ..Plan::default() };
            permit_ledger::encode(&Record::genesis(&plan.finish(Path::new("genesis.toml")).unwrap()))[0]
        };
        assert_eq!([Rules::FIRST, Rules(2)].map(kind), [4, 23]);
    }
}
