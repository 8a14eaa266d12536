//! The bounds that every chain shares. Those that are public are rules of the ledger, and never change.

/// The largest committee.
pub const VALIDATORS_MAX: usize = 100;

/// The largest payment, signatures included. A chain with smaller blocks has a smaller limit.
pub const TRANSACTION_BYTES_MAX: usize = 64 * 1024;

/// The least that an epoch may have as the size of a block's body.
pub const BLOCK_BYTES_MIN: usize = 1024;

/// The most that an epoch may have as the size of a block's body.
pub const BLOCK_BYTES_MAX: usize = 8 * 1024 * 1024;

/// The largest round, height or time in a header. JSON holds no larger number exactly, so a leader could otherwise
/// make certificates that do not survive being passed on.
pub const HEADER_NUMBER_MAX: u64 = (1 << 53) - 1;

/// The last epoch, whose rounds end at [`HEADER_NUMBER_MAX`].
pub const EPOCH_MAX: u64 = crate::Round(HEADER_NUMBER_MAX).epoch().0;

/// The largest bound on a message's delay.
pub const DELTA_MS_MAX: u32 = 60_000;

/// The longest name of a validator in an amendment.
pub const NAME_BYTES_MAX: usize = 256;

/// The longest endpoint of a validator in an amendment.
pub const ENDPOINT_BYTES_MAX: usize = 512;

/// How many good signatures a [`Verifier`](crate::Verifier) remembers at least; at most twice as many.
pub(crate) const REMEMBERED_SIGNATURES: usize = 100_000;

/// The largest committee whose keys get tables. A larger one's quorums are checked in batches at about the same cost.
pub(crate) const PREPARED_KEYS_MAX: usize = 16;

/// The most signatures in one batch. Beyond it a batch gains little, and a bad signature costs more to find.
#[doc(hidden)]
pub const BATCH_SIGNATURES_MAX: usize = 2048;
