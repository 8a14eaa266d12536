//! Reading a journal of format 1, which is a redb database.

use permit_ledger::Block;
use redb::backends::InMemoryBackend;
use redb::{Builder, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition};

use super::Head;
use crate::consensus::{Accepted, Durable, State};
use crate::store::{FIRST_FORMAT, Fault, file};

/// By height and id.
const BLOCKS: TableDefinition<(u64, [u8; 32]), &[u8]> = TableDefinition::new("blocks");

/// Works on a copy, since redb writes as it opens a file. Gives `None` for one that was never finished.
pub(super) fn read(bytes: Vec<u8>) -> Result<Option<(Head, Vec<Block>)>, Fault> {
    file::guarded(|| {
        let copy = InMemoryBackend::new();
        copy.set_len(bytes.len() as u64)
            .and_then(|()| copy.write(0, &bytes))
            .map_err(redb::StorageError::from)?;
        drop(bytes);
        let database =
            Builder::new().set_cache_size(0).set_check_integrity_on_open(true).create_with_backend(copy)?;
        let transaction = database.begin_read()?;
        match file::get(&transaction, "format")? {
            Some(FIRST_FORMAT) => {}
            Some(other) => return Err(Fault::Format(other)),
            None => return Ok(None),
        }
        let key = file::get(&transaction, "key")?.ok_or(Fault::OtherKey)?;
        let durable =
            file::get::<(State, _, _)>(&transaction, "state")?.map(|(state, seals, is_rejoining)| Durable {
                accepted: Accepted::starting_in(state.round),
                state,
                seals,
                is_rejoining,
            });
        let blocks = transaction.open_table(BLOCKS)?;
        let blocks =
            blocks.iter()?.map(|row| file::decode(row?.1.value(), "a block")).collect::<Result<_, _>>()?;
        Ok(Some((Head { key, chain: file::get(&transaction, "chain")?, durable }, blocks)))
    })
}
