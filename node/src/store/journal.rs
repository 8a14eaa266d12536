//! The file that is synced before each permit.

use std::path::PathBuf;

use permit_ledger::{Block, Chain, ChainId, Height, PublicKey, encode};
use redb::{Builder, ReadableTable, StorageBackend, TableDefinition, WriteTransaction};

use super::file::{self, Db};
use super::{FORMAT, Fault, StoreError};
use crate::consensus::{Durable, JournalWrite};
use crate::limits::JOURNAL_CACHE_BYTES;

/// By height and id.
const BLOCKS: TableDefinition<(u64, [u8; 32]), &[u8]> = TableDefinition::new("blocks");

/// The consensus state, and the blocks that the archive does not have yet.
pub struct Journal {
    db: Db,
    pruned_to: Height,
}

/// What a node does that finds no journal.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum IfLost {
    /// A validator could sign against its past votes, so it does not start.
    #[default]
    Refuse,
    /// It gets one that says that votes may be missing. If it has a voting validator's state after all, it does not
    /// start: a flag that is left in a script could otherwise take `f + 1` validators out for good.
    Rejoin,
    /// An observer signs nothing, so it has lost nothing.
    StartAfresh,
}

fn lay_out(transaction: &WriteTransaction, key: &PublicKey) -> Result<(), Fault> {
    file::put(transaction, "key", key)?;
    transaction.open_table(BLOCKS)?;
    file::put(transaction, "format", &FORMAT)
}

/// The mark is made in the commit that makes the journal, so no crash leaves a blank one that would sign.
fn mark_rejoining(transaction: &WriteTransaction, chain: &Chain, key: &PublicKey) -> Result<(), Fault> {
    match file::get_written::<Durable>(transaction, "state")? {
        Some(durable) if durable.is_rejoining => Ok(()),
        Some(_) => Err(Fault::NotLost),
        None => {
            lay_out(transaction, key)?;
            file::put(transaction, "state", &Durable { is_rejoining: true, ..Durable::first(chain) })
        }
    }
}

fn open_db(file: (PathBuf, impl StorageBackend)) -> Result<Db, StoreError> {
    // A vote must never rest on a page that has rotted, and the file is small enough to check at every start.
    Db::open(file, Builder::new().set_cache_size(JOURNAL_CACHE_BYTES).set_check_integrity_on_open(true))
}

impl Journal {
    pub(super) fn create(file: (PathBuf, impl StorageBackend), key: &PublicKey) -> Result<(), StoreError> {
        open_db(file)?.write(|transaction| match file::get_written::<ChainId>(transaction, "chain")? {
            Some(_) => Err(Fault::Used),
            None => lay_out(transaction, key),
        })
    }

    pub(super) fn open(
        file: (PathBuf, impl StorageBackend),
        chain: &Chain,
        key: &PublicKey,
        if_lost: IfLost,
    ) -> Result<Self, StoreError> {
        if if_lost != IfLost::Refuse {
            file::discard_if_unfinished(&file)?;
        }
        let db = open_db(file)?;
        match (db.has_format()?, if_lost) {
            (false, IfLost::Refuse) => return Err(db.error(Fault::Lost)),
            (false, IfLost::StartAfresh) => db.write(|transaction| lay_out(transaction, key))?,
            (false, IfLost::Rejoin) => {}
            (true, _) if db.read(|transaction| file::get(transaction, "key"))? == Some(*key) => {}
            (true, _) => return Err(db.error(Fault::OtherKey)),
        }
        db.bind(chain.id())?;
        if if_lost == IfLost::Rejoin {
            db.write(|transaction| mark_rejoining(transaction, chain, key))?;
        }
        Ok(Self { db, pruned_to: Height(0) })
    }

    pub(super) fn error(&self, fault: Fault) -> StoreError {
        self.db.error(fault)
    }

    /// The state, and the blocks above a height.
    pub(super) fn read(&self, archived: Height) -> Result<(Option<Durable>, Vec<Block>), StoreError> {
        self.db.read(|transaction| {
            let mut blocks = Vec::new();
            for row in transaction.open_table(BLOCKS)?.range((archived.next().0, [0; 32])..)? {
                let (key, bytes) = row?;
                blocks
                    .push(file::decode(bytes.value(), format_args!("a block of height {}", key.value().0))?);
            }
            Ok((file::get(transaction, "state")?, blocks))
        })
    }

    /// Makes `write` durable, and lets go of the blocks up to `archived`, the height that the archive has on disk.
    pub fn sync(&mut self, write: &JournalWrite, archived: Height) -> Result<(), StoreError> {
        self.db.write(|transaction| {
            if let Some(durable) = &write.durable {
                file::put(transaction, "state", durable)?;
            }
            let mut blocks = transaction.open_table(BLOCKS)?;
            for block in write.blocks.iter().filter(|block| block.height() > archived) {
                blocks.insert((block.height().0, *block.id().as_bytes()), encode(block).as_slice())?;
            }
            if archived > self.pruned_to {
                blocks.retain_in(..(archived.next().0, [0; 32]), |_, _| false)?;
            }
            Ok(())
        })?;
        self.pruned_to = archived;
        Ok(())
    }
}
