//! The faucet's file: every batch that it has paid, and the one that it may be paying.

use std::collections::VecDeque;
use std::fs::OpenOptions;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use borsh::{BorshDeserialize, BorshSerialize};
use permit_files::FileError;
use permit_ledger::{Address, Amount, Txid, encode};
use redb::{
    Builder, Database, DatabaseError, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction,
};

const FORMAT: u32 = 1;
/// Tells the faucet's payments from others of its wallet.
pub(crate) const PAYMENT_ID_PREFIX: &str = "faucet-";
const CACHE_BYTES: usize = 8 * 1024 * 1024;

const FORMATS: TableDefinition<(), u32> = TableDefinition::new("format");
/// By number.
const BATCHES: TableDefinition<u64, &[u8]> = TableDefinition::new("batches");
/// From the address and the id of a paid request to the number of its batch.
const REQUESTS: TableDefinition<&[u8], u64> = TableDefinition::new("requests");

type Fault = Box<dyn std::error::Error>;

/// One request that is to be paid.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Grant {
    pub(crate) address: Address,
    pub(crate) client: [u8; 16],
    pub(crate) id: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Batch {
    pub(crate) number: u64,
    pub(crate) at_ms: u64,
    /// For each grant.
    pub(crate) amount: Amount,
    pub(crate) grants: Vec<Grant>,
    /// Only the last batch can lack it.
    pub(crate) txid: Option<Txid>,
}

pub(crate) struct Book {
    path: PathBuf,
    database: Database,
}

impl Grant {
    /// The same for requests that repeat each other.
    pub(crate) fn key(&self) -> Option<Vec<u8>> {
        self.id.as_ref().map(|id| encode(&(self.address, id)))
    }
}

impl Batch {
    /// Its id in the wallet. With the time in it, a new file repeats no id of an old one.
    pub(crate) fn payment_id(&self) -> String {
        format!("{PAYMENT_ID_PREFIX}{}-{}", self.at_ms, self.number)
    }
}

impl Book {
    pub(crate) fn open(path: &Path) -> Result<Self, FileError> {
        // It holds the addresses of guests, so it is made here, with its mode.
        let file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).mode(0o600).open(path);
        file.map_err(|error| FileError::new(path, error))?;
        let database =
            Builder::new().set_cache_size(CACHE_BYTES).create(path).map_err(|error| match error {
                DatabaseError::DatabaseAlreadyOpen => {
                    FileError::new(path, "another faucet is running with this file")
                }
                other => FileError::new(path, format!("this cannot be read as a faucet's file: {other}")),
            })?;
        let book = Self { path: path.to_owned(), database };
        book.write(|transaction| {
            let mut formats = transaction.open_table(FORMATS)?;
            match formats.insert((), FORMAT)?.map(|format| format.value()) {
                None if transaction.list_tables()?.count() > 1 => {
                    return Err("this is not a faucet's file".into());
                }
                None | Some(FORMAT) => {}
                Some(other) => {
                    return Err(format!(
                        "the file has format {other}, and this version reads format {FORMAT}"
                    )
                    .into());
                }
            }
            transaction.open_table(BATCHES)?;
            transaction.open_table(REQUESTS)?;
            Ok(())
        })?;
        Ok(book)
    }

    fn attempt<T>(&self, work: impl FnOnce() -> Result<T, Fault>) -> Result<T, FileError> {
        work().map_err(|error| FileError::new(&self.path, error))
    }

    fn write(&self, change: impl FnOnce(&WriteTransaction) -> Result<(), Fault>) -> Result<(), FileError> {
        self.attempt(|| {
            let transaction = self.database.begin_write()?;
            change(&transaction)?;
            Ok(transaction.commit()?)
        })
    }

    /// It is on disk when this returns. Once it has its txid, its requests count as paid.
    pub(crate) fn put(&self, batch: &Batch) -> Result<(), FileError> {
        self.write(|transaction| {
            transaction.open_table(BATCHES)?.insert(batch.number, &*encode(batch))?;
            let mut requests = transaction.open_table(REQUESTS)?;
            for key in batch.grants.iter().filter_map(Grant::key).filter(|_| batch.txid.is_some()) {
                requests.insert(&*key, batch.number)?;
            }
            Ok(())
        })
    }

    pub(crate) fn remove(&self, unpaid: &Batch) -> Result<(), FileError> {
        self.write(|transaction| Ok(transaction.open_table(BATCHES)?.remove(unpaid.number).map(drop)?))
    }

    pub(crate) fn last(&self) -> Result<Option<Batch>, FileError> {
        self.attempt(|| {
            let batches = self.database.begin_read()?.open_table(BATCHES)?;
            Ok(batches.last()?.map(|(_, batch)| borsh::from_slice(batch.value())).transpose()?)
        })
    }

    /// The batch that paid this request before.
    pub(crate) fn paid(&self, grant: &Grant) -> Result<Option<Batch>, FileError> {
        let Some(key) = grant.key() else { return Ok(None) };
        self.attempt(|| {
            let transaction = self.database.begin_read()?;
            let Some(number) = transaction.open_table(REQUESTS)?.get(&*key)?.map(|number| number.value())
            else {
                return Ok(None);
            };
            let batches = transaction.open_table(BATCHES)?;
            let batch = batches.get(number)?.ok_or("a batch is missing")?;
            Ok(Some(borsh::from_slice(batch.value())?))
        })
    }

    /// The grants from a time on, oldest first.
    pub(crate) fn since(&self, from_ms: u64) -> Result<VecDeque<(u64, Grant)>, FileError> {
        self.attempt(|| {
            let (batches, mut recent) = (self.database.begin_read()?.open_table(BATCHES)?, VecDeque::new());
            for entry in batches.iter()?.rev() {
                let Batch { at_ms, grants, .. } = borsh::from_slice(entry?.1.value())?;
                if at_ms < from_ms {
                    break;
                }
                grants.into_iter().for_each(|grant| recent.push_front((at_ms, grant)));
            }
            Ok(recent)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_keeps_its_bytes() {
        let address = permit_ledger::SecretKey::from_seed(&[1; 32]).address();
        let grants = vec![Grant { address, client: [4; 16], id: Some("a".to_owned()) }];
        let batch = Batch {
            number: 1,
            at_ms: 2,
            amount: Amount::from_units(3),
            grants,
            txid: Some(Txid::from_bytes([5; 32])),
        };
        let head = [1u64, 2, 3].map(u64::to_le_bytes).concat();
        let parts = [
            &head[..],
            &[1, 0, 0, 0],
            address.key().as_bytes(),
            &[4; 16],
            &[1, 1, 0, 0, 0, b'a', 1],
            &[5; 32],
        ];
        assert_eq!(encode(&batch), parts.concat());
    }

    #[test]
    fn a_newer_format_is_refused_by_name_and_left_as_it_is() {
        let scratch = tempfile::TempDir::new().unwrap();
        let path = scratch.path().join("state");
        let newer =
            |transaction: &WriteTransaction| Ok(transaction.open_table(FORMATS)?.insert((), 2).map(drop)?);
        Book::open(&path).unwrap().write(newer).unwrap();
        for _ in 0..2 {
            assert!(Book::open(&path).err().unwrap().to_string().contains("has format 2"));
        }
    }
}
