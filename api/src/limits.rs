//! The bounds of a request, which client and node share.

/// The largest request body.
pub const REQUEST_BYTES_MAX: usize = 4 * 1024 * 1024;

/// The largest answer or event that the client reads.
pub(crate) const ANSWER_BYTES_MAX: usize = 128 * 1024 * 1024;

/// The largest genesis that the client reads, which is the largest that a file may hold.
pub(crate) const GENESIS_BYTES_MAX: usize = 256 * 1024 * 1024;

/// The most payments in a binary batch.
pub const BATCH_PAYMENTS_MAX: usize = 4096;

/// The longest id of a request to a faucet.
pub(crate) const FAUCET_ID_BYTES_MAX: usize = 64;

/// The most addresses, and the most payment ids, in one query or subscription.
pub const WATCHED_MAX: usize = 25_000;

/// The entries of a page, unless `limit` says otherwise.
pub const PAGE_ENTRIES_DEFAULT: usize = 100;

/// The most entries of a page. A larger `limit` is taken as this.
pub const PAGE_ENTRIES_MAX: usize = 1000;

/// A quiet event stream carries a comment at least this often, so that a dead one can be told from it.
pub const KEEP_ALIVE_SECONDS: u64 = 5;
