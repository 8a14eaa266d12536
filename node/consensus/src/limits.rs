//! The bounds of the tables and messages of consensus.

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// What the pending pool holds for this node's own clients and its observers together. Each other validator may fill twice as much.
pub const POOL_SOURCE_BYTES_MAX: usize = 6 * MIB;
/// In a large committee each source's share shrinks, so that all of them stay under this.
pub const POOL_BYTES_MAX: usize = 96 * MIB;
/// Payments that spend what other pending ones make get one in so many parts of a share. A chain leaves the pool by
/// one payment a block, so one coin could otherwise keep it full.
pub const POOL_CHAINED_PARTS: usize = 4;
/// What a pending payment is charged on top of its size, for the tables that hold it.
pub const POOL_ENTRY_OVERHEAD_BYTES: usize = 256;
/// Payments from one peer whose inputs this node has not seen yet.
pub const ORPHAN_PAYMENTS_PER_PEER_MAX: usize = 128;
/// Pending payments in one message.
pub const PENDING_MESSAGE_BYTES_MAX: usize = 256 * KIB;
const _: () = assert!(permit_ledger::limits::TRANSACTION_BYTES_MAX <= PENDING_MESSAGE_BYTES_MAX);
/// The new seals that are taken from one message. The others come again.
pub const PENDING_MESSAGE_SEALS_MAX: usize = 16;
/// A block with this many payments names them, rather than carrying them.
pub const COMPACT_PAYMENTS_MIN: usize = 16;
/// The newest payments that are kept at least, for such blocks; at most twice as many.
pub const RECENT_PAYMENTS_BYTES: usize = 8 * MIB;

/// The forks that one message asks about, testifies on or thaws.
pub const MESSAGE_FORKS_MAX: usize = 16;
/// The validators and outsiders that a node keeps track of. A seat is one byte.
pub const SEATS_MAX: usize = 256;

/// Seals of blocks that this node does not have yet.
pub const UNMATCHED_SEALS_MAX: usize = 256;
/// The rounds whose header is remembered, to catch a leader that signs another.
pub const EQUIVOCATION_ROUNDS_MAX: usize = 256;

/// An answer to a fetch ends with the block that takes it past this.
pub const ANSWER_BYTES: usize = 2 * MIB;
/// The blocks that a fetch may name as already at hand. A peer ignores a longer list, so it is part of the wire format.
pub const FETCH_HAVE_MAX: usize = 2 * permit_ledger::limits::VALIDATORS_MAX;
/// The blocks that one peer was asked for, and that are kept however late they come.
pub const ASKED_BLOCKS_MAX: usize = permit_ledger::limits::VALIDATORS_MAX;
/// The fetches of one peer that are answered in a burst. The allowance comes back within 2Δ.
pub const ANSWERS_BURST: u32 = 16;

/// Blocks that wait for the journal's next sync.
pub const UNSYNCED_BYTES_MAX: usize = 8 * MIB;

/// The least work between two checkpoints, in entries. All validators must have the same.
pub const CHECKPOINT_WORK_MIN: u64 = 4096;
/// How many of its newest snapshots a validator attests.
pub const ATTESTED_SNAPSHOTS_MAX: usize = 4;
/// The largest committee whose validators send their permits to all, unless their settings say otherwise.
pub const ALL_TO_ALL_VALIDATORS_MAX: usize = 16;
