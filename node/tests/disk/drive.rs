//! Two files in memory behind redb's storage backend, on a drive that fails at a chosen operation.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard};

use permit_node::store::Files;
use redb::{BackendError, StorageBackend};

pub const CAUSE: &str = "the drive has failed";

/// What becomes of the operation at which the drive fails, and of the writes since the last sync.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// It is refused, as on a full disk. The earlier writes stay.
    Failed,
    /// The power goes when half of it is written. The earlier writes stay.
    Torn,
    /// The power goes, and all are lost.
    Lost,
    /// The power goes, and of all of them the first is lost.
    FirstLost,
    /// The power goes, and every second one is lost, counting back from the last, which stays.
    Scattered,
}

#[derive(Debug, Clone)]
enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

#[derive(Debug, Clone, Default)]
struct File {
    /// What a read sees.
    cached: Vec<u8>,
    synced: Vec<u8>,
    unsynced: Vec<Change>,
}

#[derive(Debug, Clone, Default)]
struct State {
    files: [File; 2],
    operations: usize,
    planned: Option<(usize, Fault)>,
    has_failed: bool,
    /// No write may go beyond this offset. A resize may, since it takes no space.
    full_at: Option<usize>,
}

#[derive(Debug, Clone, Default)]
pub struct Drive(Arc<Mutex<State>>);

#[derive(Debug)]
pub struct Backend(Drive, usize);

impl Change {
    fn apply(&self, bytes: &mut Vec<u8>) {
        let grow = |bytes: &mut Vec<u8>, length: usize| {
            bytes.append(&mut vec![0; length.saturating_sub(bytes.len())])
        };
        match self {
            Self::Write(offset, data) => {
                grow(bytes, offset + data.len());
                bytes[*offset..][..data.len()].copy_from_slice(data);
            }
            Self::Resize(length) => {
                grow(bytes, *length);
                bytes.truncate(*length);
            }
        }
    }
}

impl File {
    fn settle(&mut self, survives: impl Fn(usize, usize) -> bool) {
        let (count, changes) = (self.unsynced.len(), std::mem::take(&mut self.unsynced));
        let survivors = changes.iter().enumerate().filter(|(index, _)| survives(*index, count));
        survivors.for_each(|(_, change)| change.apply(&mut self.synced));
    }
}

impl State {
    /// A write or a resize, or with `None` a sync.
    fn operate(&mut self, file: usize, change: Option<Change>) -> Result<(), BackendError> {
        let fault = self.planned.filter(|(at, _)| *at == self.operations).map(|(_, fault)| fault);
        self.operations += 1;
        match (fault, change) {
            _ if self.has_failed => {}
            (_, Some(Change::Write(offset, data)))
                if self.full_at.is_some_and(|end| offset + data.len() > end) =>
            {
                return Err(io::Error::other(CAUSE).into());
            }
            (None, None) => self.files[file].settle(|_, _| true),
            (None, Some(change)) => {
                change.apply(&mut self.files[file].cached);
                self.files[file].unsynced.push(change);
            }
            (Some(Fault::Torn), Some(Change::Write(offset, data))) => {
                self.files[file].unsynced.push(Change::Write(offset, data[..data.len() / 2].to_vec()));
            }
            (Some(Fault::Failed), _) => {}
            (Some(_), change) => self.files[file].unsynced.extend(change),
        }
        self.has_failed |= fault.is_some();
        if self.has_failed { Err(io::Error::other(CAUSE).into()) } else { Ok(()) }
    }
}

impl Drive {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    pub fn files(&self) -> Files<Backend> {
        Files {
            journal: ("journal.redb".into(), Backend(self.clone(), 0)),
            ledger: ("ledger.redb".into(), Backend(self.clone(), 1)),
        }
    }

    /// A working drive with what this one holds after its fault. It counts its operations from 0.
    pub fn reboot(&self) -> Self {
        let State { mut files, planned, .. } = self.state().clone();
        for file in &mut files {
            file.settle(|index, count| match planned.map_or(Fault::Failed, |(_, fault)| fault) {
                Fault::Failed | Fault::Torn => true,
                Fault::Lost => false,
                Fault::FirstLost => index > 0,
                Fault::Scattered => (count - index) % 2 == 1,
            });
            file.cached.clone_from(&file.synced);
        }
        Self(Arc::new(Mutex::new(State { files, ..State::default() })))
    }

    /// A working drive after a failed sync and no reboot, as on Linux: reads show the journal's unsynced writes, but
    /// no later sync takes them to the disk.
    pub fn restart(&self) -> Self {
        let mut files = self.state().files.clone();
        files[0].unsynced.retain(|change| matches!(change, Change::Resize(_)));
        Self(Arc::new(Mutex::new(State { files, ..State::default() })))
    }

    pub fn full_at(self, offset: u64) -> Self {
        self.state().full_at = Some(offset as usize);
        self
    }

    pub fn fail_at(self, operation: usize, fault: Fault) -> Self {
        self.state().planned = Some((operation, fault));
        self
    }

    /// How many writes, resizes and syncs it has been asked for.
    pub fn operations(&self) -> usize {
        self.state().operations
    }
}

impl StorageBackend for Backend {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.state().files[self.1].cached.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let state = self.0.state();
        let bytes = state.files[self.1].cached.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.0.state().operate(self.1, Some(Change::Resize(len as usize)))
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.0.state().operate(self.1, None)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.0.state().operate(self.1, Some(Change::Write(offset as usize, data.to_vec())))
    }
}
