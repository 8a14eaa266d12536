//! A node's two files.
//!
//! The [`Journal`] is small and is synced before each permit: it has the consensus state and the recent
//! blocks. The [`Archive`] has the ordered layers, snapshots of the live coins and the indexes, and is written
//! behind it in large batches, since a small commit would wait for a large one in the same file. A block
//! leaves the journal only once the archive has its height, so after a crash the two together have everything.

mod archive;
mod audit;
mod error;
mod estate;
mod file;
mod flush;
mod folder;
mod handovers;
mod index;
mod journal;
mod journal_round;
mod overlay;
mod paced;
mod prune;
mod query;
mod record;
mod replay;
mod rollback;
mod snapshot;

pub use archive::Archive;
pub use audit::Audit;
pub(crate) use audit::audit;
pub use error::StoreError;
pub(crate) use estate::estate;
pub use estate::{Estate, EstateError, SettledFork};
pub use folder::Files;
pub(crate) use folder::{is_in_use, note_migration};
pub use journal::{IfLost, Journal};
use permit_genesis::Genesis;
use permit_ledger::{PublicKey, Verifier};
pub(crate) use query::Located;
pub(crate) use snapshot::Pinned;

use self::error::Fault;
use crate::consensus::Restored;

/// The format of the folder and the journal, and of the ledger file from its first amendment on.
const FORMAT: u32 = 2;
/// The oldest that is migrated.
const FIRST_FORMAT: u32 = 1;

/// How to keep a store.
#[derive(Debug, Clone, Copy, Default)]
pub struct Settings {
    /// Whether to index payments by id and address.
    pub index: bool,
    /// How many of the newest layers to keep at least, or `None` for all.
    pub keep_blocks: Option<u64>,
    /// What to do if there is no journal.
    pub if_lost: IfLost,
}

/// An open store.
pub struct Store {
    /// For consensus to write.
    pub journal: Journal,
    /// For everyone to read.
    pub archive: Archive,
    /// What consensus starts from.
    pub restored: Restored,
    /// It knows the handovers of both files.
    pub verifier: Verifier,
}

/// Makes the journal of a key that has never signed. It belongs to the first chain on which it leaves round 0.
pub fn create<B: redb::StorageBackend>(files: Files<B>, key: &PublicKey) -> Result<(), StoreError> {
    Journal::create(files.journal, key)
}

/// Opens a store, and repairs it after a crash.
pub fn open<B: redb::StorageBackend>(
    files: Files<B>,
    genesis: &Genesis,
    key: &PublicKey,
    settings: Settings,
) -> Result<Store, StoreError> {
    let chain = genesis.chain();
    let mut journal = Journal::open(files.journal, chain, Some(key), settings.if_lost)?;
    journal.warning().iter().for_each(|warning| tracing::warn!("{warning}"));
    let verifier = journal.follow_handovers(&Verifier::with_tables(chain.clone()))?;
    let (archive, ledger, ordered_by, verifier) =
        Archive::open(files.ledger, genesis, &verifier, settings, journal.round.clone())?;
    let state = journal.state();
    let beyond = archive.db.read(|ledger| rollback::round_beyond(ledger, verifier.chain(), key, state))?;
    let has_state = state.is_some_and(|durable| !durable.is_rejoining);
    match (beyond, settings.if_lost) {
        (Some(round), IfLost::Refuse) => return Err(journal.error(Fault::Outdated(round))),
        (None, IfLost::Rejoin) if has_state => return Err(journal.error(Fault::NotLost)),
        (beyond, if_lost) => journal.bind(chain, beyond.is_some() || if_lost == IfLost::Rejoin)?,
    }
    let (durable, blocks) = (journal.state().cloned(), journal.blocks(ledger.top().height())?);
    Ok(Store { journal, archive, restored: Restored { ledger, ordered_by, durable, blocks }, verifier })
}
