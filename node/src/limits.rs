//! The bounds of a node's queues and tables.

pub use permit_consensus::limits::*;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// The answers to one peer that are read from the store at one time.
pub const ANSWERS_AT_ONCE: usize = 2;

/// Ordered entries that are written to the ledger file in one batch. Consensus waits at three times as many.
pub const FLUSH_ENTRIES: u64 = 32 * 1024;
/// The ledger file is synced after this much has been written to it.
pub const LEDGER_SYNC_BYTES: usize = MIB;
/// Layers that one flush prunes.
pub const PRUNED_LAYERS_MAX: u64 = 16 * 1024;
/// Entries of decoded layers that are kept for readers.
pub const CACHED_ENTRIES_MAX: u64 = 32 * 1024;
/// How much more than it needs the journal takes when it grows. It never shrinks.
pub const JOURNAL_GROWTH_BYTES: u64 = 256 * 1024;
/// The page cache of the ledger file.
pub const LEDGER_CACHE_BYTES: usize = 32 * MIB;

/// What a frame may take on top of `max_block_bytes`. A peer closes the link past it, so it is part of the wire format.
pub const FRAME_EXTRA_BYTES: usize = 3 * MIB;
const _: () =
    assert!(ANSWER_BYTES + MIB <= FRAME_EXTRA_BYTES, "headers, proofs and a proposal need a mebibyte");
/// How many of the largest messages may wait to be sent on one stream. Further ones are dropped.
pub const SEND_QUEUE_FRAMES: usize = 3;
/// Messages from one stream that may wait for consensus. The sender is not read from beyond that.
pub const RECEIVE_QUEUE_MESSAGES: usize = 32;
/// The bytes that are read from one stream of a peer.
pub const PEER_BYTES_PER_S: usize = 32 * MIB;
/// The frames that are read from one stream of a peer.
pub const PEER_MESSAGES_PER_S: u32 = 20_000;
/// The observers that a validator lets in.
pub const OBSERVERS_MAX: usize = 32;
/// The newest former validators that it lets in.
pub const FORMER_VALIDATORS_MAX: usize = 100;
/// The handovers in one handshake. A peer reads no more, so it is part of the wire format.
pub const INTRODUCTION_BYTES_MAX: usize = 256 * KIB;
/// Incoming connections that have not proved their key yet.
pub const HANDSHAKES_MAX: usize = 256;
/// Those of them from one IP address.
pub const HANDSHAKES_PER_ADDRESS_MAX: usize = 32;
/// How far the sender may run ahead of the reader on a link, beyond Yamux's first window.
pub const LINK_WINDOW_BYTES: usize = 8 * MIB;

/// Payments from clients that may wait for their signature check.
pub const UNCHECKED_PAYMENTS_MAX: usize = 2 * permit_api::limits::BATCH_PAYMENTS_MAX;
/// A worker stops adding jobs to a batch of signatures at this many payments.
pub const CHECK_BATCH_PAYMENTS: usize = permit_ledger::limits::BATCH_SIGNATURES_MAX;

/// Open connections to the API, event streams included.
pub const API_CONNECTIONS_MAX: usize = 512;
/// Those of them that one IP address may have.
pub const CLIENT_CONNECTIONS_MAX: usize = 384;
/// Connections past those limits that are being told so. Further ones are closed without a word.
pub const API_REFUSALS_MAX: usize = 128;
/// The requests of one IP address, unless the settings say otherwise.
pub const CLIENT_REQUESTS_PER_S: u32 = 5000;
/// The bodies of all requests and answers under way, but for small ones.
pub const API_BUFFER_BYTES_MAX: usize = 64 * MIB;
/// The part of that which one IP address may have.
pub const CLIENT_BUFFER_BYTES_MAX: usize = 32 * MIB;
/// A body up to this size is small. It is the most for a request's head, too.
pub const SMALL_BODY_BYTES: usize = 64 * KIB;
/// Requests that read the store at one time.
pub const API_READERS_MAX: usize = 4;
/// After a copy of its state for readers, consensus makes no other for this many times as long as that took.
pub const VIEW_PAUSE_FACTOR: u32 = 16;
/// Open event streams.
pub const SUBSCRIBERS_MAX: usize = 256;
/// Those of them that one IP address may have.
pub const CLIENT_SUBSCRIBERS_MAX: usize = 192;
/// Requests that hold a copy of the pending pool at one time.
pub const POOL_READERS_MAX: usize = 2;
/// A page of blocks ends with the layer that takes what was read for it past this.
pub const BLOCK_PAGE_BYTES: usize = 8 * MIB;
/// How far a subscriber may fall behind before it is served from the store.
pub const EVENT_BACKLOG_MAX: usize = 256;
/// Refused payments whose reason is remembered.
pub const REJECTIONS_MAX: usize = 4096;
/// A page of history ends with the payment that takes it past this.
pub const HISTORY_PAGE_BYTES: usize = 2 * MIB;
/// A page of handovers, or of proofs that carry them, ends with the one that takes it past this.
pub const HANDOVER_PAGE_BYTES: usize = MIB;
/// Submitted payments that are being timed for the metrics.
pub const TIMED_PAYMENTS_MAX: usize = 1024;
