//! The file that is synced before each permit.

use std::path::PathBuf;

use permit_ledger::{Block, Chain, Height, encode};
use redb::{Builder, ReadableTable, StorageBackend, TableDefinition};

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

fn open_db(file: (PathBuf, impl StorageBackend)) -> Result<Db, StoreError> {
    // A vote must never rest on a page that has rotted, and the file is small enough to check at every start.
    Db::open(file, Builder::new().set_cache_size(JOURNAL_CACHE_BYTES).set_check_integrity_on_open(true))
}

impl Journal {
    pub(super) fn create(file: (PathBuf, impl StorageBackend)) -> Result<(), StoreError> {
        open_db(file)?.write(|transaction| {
            transaction.open_table(BLOCKS)?;
            file::put(transaction, "format", &FORMAT)
        })
    }

    /// With `rejoin`, it is marked as one that may lack votes, in the commit that makes it. One that has a voting
    /// validator's state is refused: a flag that is left in a script could otherwise take `f + 1` of them out for good.
    pub(super) fn open(
        file: (PathBuf, impl StorageBackend),
        chain: &Chain,
        rejoin: bool,
    ) -> Result<Self, StoreError> {
        if rejoin {
            file::discard_if_unfinished(&file)?;
        }
        let db = open_db(file)?;
        match db.has_format()? {
            true => db.bind(chain.id())?,
            false if rejoin => {}
            false => return Err(db.error(Fault::Lost)),
        }
        if rejoin {
            db.write(|transaction| {
                match file::get_written::<Durable>(transaction, "state")? {
                    Some(durable) if durable.is_rejoining => return Ok(()),
                    Some(_) => return Err(Fault::NotLost),
                    None => transaction.open_table(BLOCKS)?,
                };
                file::put(transaction, "state", &Durable { is_rejoining: true, ..Durable::first(chain) })?;
                file::put(transaction, "chain", chain.id())?;
                file::put(transaction, "format", &FORMAT)
            })?;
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
