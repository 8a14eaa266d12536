//! A node's two redb files.
//!
//! The [`Journal`] is small and is synced before each permit: it has the consensus state and the recent
//! blocks. The [`Archive`] has the ordered layers, snapshots of the live coins and the indexes, and is written
//! behind it in large batches, since a small commit would wait for a large one in the same file. A block
//! leaves the journal only once the archive has its height, so after a crash the two together have everything.

mod archive;
mod audit;
mod file;
mod flush;
mod index;
mod journal;
mod prune;
mod query;
mod record;
mod replay;
mod snapshot;

use std::path::PathBuf;

pub use archive::Archive;
pub use audit::Audit;
pub(crate) use audit::audit;
pub use file::Files;
pub use journal::{IfLost, Journal};
use permit_genesis::Genesis;
use permit_ledger::{ChainId, PublicKey, Totals};
pub(crate) use query::Located;
pub(crate) use snapshot::Pinned;

use crate::consensus::Restored;

/// The format of both files, which this version writes and reads.
const FORMAT: u32 = 1;

/// A failure of the store. A node that meets one while writing stops.
#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}{}", path.display(), self.way_out())]
pub struct StoreError {
    path: PathBuf,
    fault: Fault,
}

impl StoreError {
    /// If what was asked for is pruned: the totals of the highest layer that is.
    pub(crate) fn pruned(&self) -> Option<&Totals> {
        if let Fault::Pruned(base) = &self.fault { Some(base) } else { None }
    }

    fn way_out(&self) -> &'static str {
        match self.fault {
            Fault::Damaged(_) if self.path.ends_with(file::JOURNAL) => {
                ". Move the file away, and start the node with --rejoin"
            }
            Fault::Damaged(_) => ". Move the file away, and the node will fetch the ledger from its peers",
            _ => "",
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("another node is running on this home")]
    InUse,
    #[error(
        "the journal is missing or empty, so this validator cannot know what it has signed, and will not sign. \
         Start it with --rejoin: it then follows the others until it is safe to sign again"
    )]
    Lost,
    #[error(
        "this validator has its journal, so start it without --rejoin. If the file is an old copy, move it away first"
    )]
    NotLost,
    #[error(
        "it was made for another key than that in node.key, so it cannot say what this one has signed. \
         If node.key is the wrong file, put the right one back. Only if no other node runs with this key, \
         move the journal away and start the node with --rejoin"
    )]
    OtherKey,
    #[error(
        "a node has run with this journal. Put its node.key back, or make the new home in another folder"
    )]
    Used,
    #[error("it has format {0}, and this version reads format {FORMAT}; use a newer permit")]
    Format(u32),
    #[error("it must hold the number of the store's format, which is {FORMAT} for this version")]
    NoFormat,
    #[error("it belongs to chain {stored}, but the genesis file is that of chain {genesis}")]
    Chain { stored: ChainId, genesis: ChainId },
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("the layers up to height {} are pruned", .0.height)]
    Pruned(Totals),
    #[error("{0}")]
    Disk(Box<redb::Error>),
}

impl<E: Into<redb::Error>> From<E> for Fault {
    fn from(error: E) -> Self {
        match error.into() {
            redb::Error::DatabaseAlreadyOpen => Self::InUse,
            redb::Error::Corrupted(cause) => Self::Damaged(cause),
            redb::Error::Io(error) if error.kind() == std::io::ErrorKind::InvalidData => {
                Self::Damaged(error.to_string())
            }
            other => Self::Disk(Box::new(other)),
        }
    }
}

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
}

/// Makes the journal of a key that has never signed. It belongs to the first chain that it is opened for.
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
    let journal = Journal::open(files.journal, genesis.chain(), key, settings.if_lost)?;
    let (archive, ledger, ordered_by) = Archive::open(files.ledger, genesis, settings)?;
    let (durable, blocks) = journal.read(ledger.top().height())?;
    Ok(Store { journal, archive, restored: Restored { ledger, ordered_by, durable, blocks } })
}
