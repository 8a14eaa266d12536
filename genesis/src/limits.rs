//! The bounds on a genesis file.

use permit_files::limits::FileLimit;

/// Over two million accounts.
pub(crate) const GENESIS: FileLimit = FileLimit { kind: "a genesis", mib: 256 };

/// The most of a node's genesis that is parsed at once. A node writes a table for each account, and 100 validators
/// take far less.
pub(crate) const SERVED_PIECE_BYTES_MAX: usize = 1024 * 1024;
