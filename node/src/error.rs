//! Why a node does not start, or stops.

use std::io;
use std::path::PathBuf;

use permit_files::FileError;
use permit_ledger::PublicKey;

use crate::store::StoreError;

/// Each names its cause and, where there is one, the way out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum NodeError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("{} is not a node's home, for it has no node.toml; make one with `permit node init`", .0.display())]
    NoHome(PathBuf),
    #[error("{} already holds a node's key, and is left as it is", .0.display())]
    HomeExists(PathBuf),
    #[error(
        "{} has a node.toml and no key, and is left as it is. Put its node.key back, or move node.toml away", .0.display()
    )]
    KeyAway(PathBuf),
    #[error("{}: no validator has this node's key, {key}; if it is to follow without a vote, or until an amendment gives it a seat, set observer = true in node.toml", genesis.display())]
    NotAValidator { genesis: PathBuf, key: PublicKey },
    #[error(
        "a committee of {0} has no quorum without this validator, so the others cannot show it where it is safe to sign again. \
         Put back the very journal that it last ran with, or start a new chain. If the committee has grown since the genesis, \
         name one of its later validators under [endpoints]"
    )]
    TooFewToRejoin(usize),
    #[error("cannot listen for {who} on {address}: {cause}")]
    Listen { who: &'static str, address: String, cause: String },
    #[error("the system refused {what}: {cause}")]
    System { what: &'static str, cause: io::Error },
    #[error("the node stopped on a broken invariant; its data is safe to start from again")]
    Panicked,
}
