//! The round that the journal has on disk, and its record in the ledger file.

use std::sync::{Arc, Mutex, PoisonError};

use permit_ledger::{PublicKey, Round};
use redb::{ReadTransaction, WriteTransaction};

use super::{Fault, file};

const RECORD: &str = "journal round";

/// The round that a key's journal has on disk. The journal sets it, and the archive records it.
#[derive(Clone)]
pub(super) struct JournalRound {
    pub(super) key: PublicKey,
    round: Arc<Mutex<Option<Round>>>,
}

impl JournalRound {
    pub(super) fn new(key: PublicKey) -> Self {
        Self { key, round: Arc::default() }
    }

    pub(super) fn get(&self) -> Option<Round> {
        *self.round.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn set(&self, round: Round) {
        *self.round.lock().unwrap_or_else(PoisonError::into_inner) = Some(round);
    }
}

pub(super) fn write(transaction: &WriteTransaction, key: &PublicKey, round: Round) -> Result<(), Fault> {
    file::put(transaction, RECORD, &(key, round))
}

pub(super) fn recorded(transaction: &ReadTransaction) -> Result<Option<(PublicKey, Round)>, Fault> {
    file::get(transaction, RECORD)
}
