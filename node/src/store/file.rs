//! A redb file: how it is opened, and the table that says what it is.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::{ChainId, encode};
use redb::{
    Builder, Database, ReadTransaction, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition,
    WriteTransaction,
};

use super::{FIRST_FORMAT, FORMAT, Fault, StoreError};

const META: TableDefinition<&str, &[u8]> = TableDefinition::new("meta");

/// Empties a file that a crash cut off while redb was making it, and that redb would refuse for ever. Such a file
/// is small, and all zeroes but for a header that lacks its first bytes, which are written last.
pub(super) fn discard_if_unfinished(
    (path, backend): &(PathBuf, impl StorageBackend),
) -> Result<(), StoreError> {
    const HEADER_BYTES: usize = 4096;
    const NEW_FILE_BYTES_MAX: u64 = 2 * 1024 * 1024;
    let discard = || {
        let length = backend.len()?;
        if !(1..=NEW_FILE_BYTES_MAX).contains(&length) {
            return Ok(());
        }
        let mut bytes = vec![0; length as usize];
        backend.read(0, &mut bytes)?;
        let is_blank = bytes.iter().take(4).chain(bytes.iter().skip(HEADER_BYTES)).all(|byte| *byte == 0);
        if is_blank { backend.set_len(0) } else { Ok(()) }
    };
    discard()
        .map_err(|error| StoreError { path: path.clone(), fault: redb::StorageError::from(error).into() })
}

/// Unless it is told to check every page, redb trusts what it reads, and may panic on a page that has rotted.
pub(super) fn guarded<T>(work: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Fault::Damaged("a page cannot be read".to_owned())))
}

/// An open file.
pub(super) struct Db {
    path: PathBuf,
    database: Database,
}

impl Db {
    pub(super) fn open(
        (path, backend): (PathBuf, impl StorageBackend),
        builder: &mut Builder,
    ) -> Result<Self, StoreError> {
        let name = path.clone();
        builder.set_repair_callback(move |repair| {
            tracing::info!("checking {}: {:.0}%", name.display(), 100.0 * repair.progress());
        });
        match guarded(|| Ok(builder.create_with_backend(backend)?)) {
            Ok(database) => Ok(Self { path, database }),
            Err(fault) => Err(StoreError { path, fault }),
        }
    }

    pub(super) fn error(&self, fault: Fault) -> StoreError {
        StoreError { path: self.path.clone(), fault }
    }

    pub(super) fn read<T>(
        &self,
        read: impl FnOnce(&ReadTransaction) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        guarded(|| read(&self.database.begin_read()?)).map_err(|fault| self.error(fault))
    }

    /// All or nothing, and synced before it returns.
    pub(super) fn write(
        &self,
        write: impl FnOnce(&mut WriteTransaction) -> Result<(), Fault>,
    ) -> Result<(), StoreError> {
        let commit = || {
            let mut transaction = self.database.begin_write()?;
            write(&mut transaction)?;
            Ok(transaction.commit()?)
        };
        commit().map_err(|fault| self.error(fault))
    }

    /// The same, at the price of a second sync. Without it, a start after a crash reads the whole file.
    pub(super) fn write_quickly_repaired(
        &self,
        write: impl FnOnce(&WriteTransaction) -> Result<(), Fault>,
    ) -> Result<(), StoreError> {
        self.write(|transaction| {
            transaction.set_quick_repair(true);
            write(transaction)
        })
    }

    /// Whether it has been given a format. One that this version does not know is an error.
    pub(super) fn has_format(&self) -> Result<bool, StoreError> {
        self.read(|transaction| match get(transaction, "format")? {
            Some(FIRST_FORMAT | FORMAT) => Ok(true),
            Some(other) => Err(Fault::Format(other)),
            None => Ok(false),
        })
    }

    /// The chain that the file belongs to, if that is another than `chain`.
    pub(super) fn other_chain(&self, chain: &ChainId) -> Result<Option<ChainId>, StoreError> {
        Ok(self.read(|transaction| get(transaction, "chain"))?.filter(|stored| stored != chain))
    }

    /// Ties the file to a chain. The caller has seen to it that it holds nothing of another.
    pub(super) fn bind(&self, chain: &ChainId) -> Result<(), StoreError> {
        match self.read(|transaction| get(transaction, "chain"))? == Some(*chain) {
            true => Ok(()),
            false => self.write(|transaction| put(transaction, "chain", chain)),
        }
    }
}

pub(super) fn decode<T: BorshDeserialize>(bytes: &[u8], what: impl std::fmt::Display) -> Result<T, Fault> {
    borsh::from_slice(bytes).map_err(|error| Fault::Damaged(format!("{what} cannot be read: {error}")))
}

pub(super) fn get<T: BorshDeserialize>(
    transaction: &ReadTransaction,
    name: &str,
) -> Result<Option<T>, Fault> {
    match transaction.open_table(META) {
        Err(redb::TableError::TableDoesNotExist(_)) => Ok(None),
        table => record(&table?, name),
    }
}

pub(super) fn get_written<T: BorshDeserialize>(
    transaction: &WriteTransaction,
    name: &str,
) -> Result<Option<T>, Fault> {
    record(&transaction.open_table(META)?, name)
}

fn record<T: BorshDeserialize>(
    meta: &impl ReadableTable<&'static str, &'static [u8]>,
    name: &str,
) -> Result<Option<T>, Fault> {
    meta.get(name)?.map(|bytes| decode(bytes.value(), format_args!("the record \"{name}\""))).transpose()
}

pub(super) fn put(
    transaction: &WriteTransaction,
    name: &str,
    value: &impl BorshSerialize,
) -> Result<(), Fault> {
    transaction.open_table(META)?.insert(name, encode(value).as_slice())?;
    Ok(())
}
