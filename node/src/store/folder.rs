//! A home's `data` folder, and the files in it.

use std::fs::{File, OpenOptions};
use std::io::Read;
use std::ops::Bound::Unbounded;
use std::path::{Path, PathBuf};

use permit_files::text;
use redb::backends::FileBackend;
use redb::{Builder, ReadableDatabase, StorageBackend};

use super::journal::LABEL;
use super::{FIRST_FORMAT, FORMAT, Fault, StoreError, file};
use crate::disk;

/// It is no redb file since format 2. It keeps its name, so that no older copy stays behind to be signed from.
pub(super) const JOURNAL: &str = "journal.redb";
pub(super) const LEDGER: &str = "ledger.redb";
/// Plain text, so that a version can refuse a store whose other files it could not even open.
const FORMAT_FILE: &str = "format";

/// Where a store's bytes are, each with the path that errors name.
#[derive(Debug)]
pub struct Files<B> {
    /// The journal.
    pub journal: (PathBuf, B),
    /// The archive.
    pub ledger: (PathBuf, B),
}

impl Files<FileBackend> {
    /// The files in a home's data folder. The archive can be fetched again, and is made if it is missing.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let journal = folder.join(JOURNAL);
        if length(&journal)?.is_none_or(|bytes| bytes == 0) {
            // A newer format may keep its journal elsewhere, and then has not lost it.
            read_format(folder)?;
            return Err(Fault::Lost.at(journal));
        }
        Self::create(folder)
    }

    pub(crate) fn create(folder: &Path) -> Result<Self, StoreError> {
        length(&folder.join(JOURNAL)).and(length(&folder.join(LEDGER)))?;
        disk::create_folder(folder).map_err(|error| Fault::from(error).at(folder))?;
        let format = read_format(folder)?;
        refuse_if_newer(folder.join(LEDGER))?;
        if format.is_none() {
            write_format(folder)?;
        }
        let open = |name: &str| {
            let path = folder.join(name);
            let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path);
            match file.and_then(|file| File::open(folder)?.sync_all().map(|()| file)) {
                Ok(file) => Ok((path, FileBackend::new(file))),
                Err(error) => Err(Fault::from(error).at(path)),
            }
        };
        Ok(Self { journal: open(JOURNAL)?, ledger: open(LEDGER)? })
    }
}

fn write_format(folder: &Path) -> Result<(), StoreError> {
    let path = folder.join(FORMAT_FILE);
    text::write(&path, &format!("{FORMAT}\n"))
        .map_err(|error| Fault::from(std::io::Error::other(error)).at(path))
}

/// Once the journal is migrated, tells older programs that the folder is no longer theirs.
pub(crate) fn note_migration(folder: &Path) -> Result<(), StoreError> {
    let mut start = [0; LABEL.len()];
    let is_read = File::open(folder.join(JOURNAL)).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    if is_read && start == *LABEL && read_format(folder)? == Some(FIRST_FORMAT) {
        write_format(folder)
    } else {
        Ok(())
    }
}

/// `None` if there is no such file.
pub(super) fn length(path: &Path) -> Result<Option<u64>, StoreError> {
    Ok(disk::look(path).map_err(|error| Fault::from(error).at(path))?.map(|file| file.len()))
}

/// Whether a process has the store open, if the system tells. It takes no lock, so it keeps no node from starting.
pub(crate) fn is_in_use(folder: &Path) -> Option<bool> {
    FileBackend::new(File::open(folder.join(JOURNAL)).ok()?).query_lock_range(Unbounded, Unbounded).ok()
}

/// `None` if the file is missing. A format that this version does not know is an error.
pub(super) fn read_format(folder: &Path) -> Result<Option<u32>, StoreError> {
    let path = folder.join(FORMAT_FILE);
    let fault = match std::fs::read_to_string(&path).map(|text| text.trim().parse()) {
        Ok(Ok(known @ FIRST_FORMAT..=FORMAT)) => return Ok(Some(known)),
        Ok(Ok(other)) => Fault::Format(other),
        Ok(Err(_)) => Fault::NoFormat,
        Err(error) if error.kind() == std::io::ErrorKind::InvalidData => Fault::NoFormat,
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
        Err(error) => error.into(),
    };
    Err(fault.at(path))
}

/// Opening a file to write changes its header. One that cannot be opened to read is judged after its repair.
fn refuse_if_newer(path: PathBuf) -> Result<(), StoreError> {
    match file::guarded(|| file::get(&Builder::new().open_read_only(&path)?.begin_read()?, "format")) {
        Ok(Some(format)) if !(FIRST_FORMAT..=FORMAT).contains(&format) => Err(Fault::Format(format).at(path)),
        Ok(_) | Err(_) => Ok(()),
    }
}
