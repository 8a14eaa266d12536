//! How a store fails, and the way out of each failure.

use std::io::ErrorKind;
use std::path::PathBuf;

use permit_ledger::{ChainId, Round, Totals};

use super::FORMAT;
use super::folder::JOURNAL;
use super::journal::PassedOver;
use crate::disk;

/// A failure of the store. A node that meets one while writing stops.
#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}{}", path.display(), self.way_out())]
pub struct StoreError {
    pub(super) path: PathBuf,
    pub(super) fault: Fault,
}

impl StoreError {
    /// If what was asked for is pruned: the totals of the highest layer that is.
    pub(crate) fn pruned(&self) -> Option<&Totals> {
        if let Fault::Pruned(base) = &self.fault { Some(base) } else { None }
    }

    fn way_out(&self) -> &'static str {
        match (&self.fault, self.path.ends_with(JOURNAL)) {
            (Fault::Damaged(_), true) => ". Move the file away, and start the node with --rejoin",
            (Fault::Damaged(_), false) => {
                ". Move the file away, and the node will fetch the ledger from its peers"
            }
            (Fault::Chain { .. }, true) => {
                ". If that is the wrong genesis file, put the right one back. To leave the old chain, on which this \
                 node is past round 0, move data/ away. A validator must then start with --rejoin, which needs a \
                 quorum of the others voting on the new chain; or make a new home, with a new key for the genesis"
            }
            (Fault::Chain { .. }, false) => {
                ". If that is the wrong genesis file, put the right one back. Otherwise move this file away"
            }
            (Fault::Disk(error), _) => match &**error {
                redb::Error::Io(error) => disk::way_out(error),
                _ => "",
            },
            _ => "",
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("another node is running on this home")]
    InUse,
    #[error(
        "the journal is missing or empty, so this validator cannot know what it has signed, and will not sign. \
         Start it with --rejoin: it then follows the others until it is safe to sign again"
    )]
    Lost,
    #[error("it is missing or empty. The next start makes it anew, and fetches the ledger from the peers")]
    Missing,
    #[error(
        "this validator has its journal, so start it without --rejoin. If the file is an old copy, move it away first"
    )]
    NotLost,
    #[error(
        "it is an old copy: ledger.redb shows that this validator has been in round {0}, and the journal does not \
         go so far. It could sign against its past votes. Start it with --rejoin"
    )]
    Outdated(Round),
    #[error(
        "{0}. After a power cut in the middle of a write, that loses nothing. Otherwise the disk is failing, and a \
         validator may have forgotten its last vote: stop it, move the file away, and start it with --rejoin"
    )]
    PassedOver(PassedOver),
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
    #[error("it has format {0}, which this version does not read; use a newer permit")]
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

impl Fault {
    pub(super) fn at(self, path: impl Into<PathBuf>) -> StoreError {
        StoreError { path: path.into(), fault: self }
    }
}

impl<E: Into<redb::Error>> From<E> for Fault {
    fn from(error: E) -> Self {
        match error.into() {
            redb::Error::DatabaseAlreadyOpen => Self::InUse,
            redb::Error::Corrupted(cause) => Self::Damaged(cause),
            redb::Error::Io(error) if error.kind() == ErrorKind::UnexpectedEof => {
                Self::Damaged("it is cut short".to_owned())
            }
            redb::Error::Io(error) if error.kind() == ErrorKind::InvalidData => {
                Self::Damaged(error.to_string())
            }
            other => Self::Disk(Box::new(other)),
        }
    }
}
