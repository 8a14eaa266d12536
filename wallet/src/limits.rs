//! The wallet's bounds.

use std::time::Duration;

/// How many unused addresses in a row a wallet looks past, unless it is told to look further.
pub const GAP: u32 = 20;

/// How many unused addresses of each branch an export holds, unless it is told otherwise.
pub const EXPORTED_AHEAD: u32 = 200;

/// A wallet that only watches warns when it has fewer unused addresses of a branch.
pub(crate) const ADDRESSES_LOW: u32 = 50;

/// The furthest that a wallet can be told to look, and the most unused addresses that it exports.
pub(crate) const GAP_MAX: u32 = 100_000;

/// The most nodes that a wallet knows.
pub(crate) const NODES_MAX: usize = 100;

/// The longest label or contact name, in characters.
pub(crate) const LABEL_CHARS_MAX: usize = 200;

/// The most frozen coins that are read from one node.
pub(crate) const FROZEN_LISTED_MAX: usize = 100_000;

/// The most frozen coins that are monitored: the wallet's own, and then the newest.
pub(crate) const FROZEN_MONITORED_MAX: usize = 1000;

/// How far past its addresses a signer looks for the owner of an input.
pub(crate) const SIGNER_SEARCH: u32 = 2000;

/// The most incoming payments without a certificate that are shown.
pub(crate) const UNPROVEN_MAX: usize = 1000;

/// The most payments, and the most seals, that go to one node in one pass.
pub(crate) const PUSHED_MAX: usize = 256;

/// The most pages in a row that may promise more and hold nothing.
pub(crate) const EMPTY_PAGES_MAX: usize = 1000;

/// How many of the newest heights are monitored.
pub(crate) const MONITORED_HEIGHTS: usize = 32;

/// How long a node may take to say which chain it is on, or to answer a small question.
pub(crate) const QUESTION_TIMEOUT: Duration = Duration::from_secs(10);

/// Once one node has told all, how long a sync waits for nodes that have not answered at all.
pub(crate) const SILENT_NODE_GRACE: Duration = Duration::from_secs(1);

/// Once one node has told all, how long a sync waits for nodes that answer and tell nothing new.
pub(crate) const SLOW_NODE_GRACE: Duration = Duration::from_secs(5);

/// The first and the longest pause before a node is tried again.
pub(crate) const RETRY_PAUSES: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));

/// How many times in a row a sync asks a node again that says it is busy.
pub(crate) const BUSY_RETRIES_MAX: usize = 5;

/// How often a payment without a certificate, or the seal of one that is not ordered, is sent again.
pub(crate) const RESEND_INTERVAL: Duration = Duration::from_secs(1);

/// How often an open wallet looks for what other programs wrote to its file.
pub(crate) const REFRESH_INTERVAL: Duration = Duration::from_millis(200);

/// How often a followed node is asked for the payments in its pool, which no event tells.
pub(crate) const RESCAN_INTERVAL: Duration = Duration::from_secs(15);

/// How often a followed node is asked whether it is stuck or behind.
pub(crate) const HEALTH_INTERVAL: Duration = Duration::from_secs(5);

/// How long a finished payment is the cause of a warning that another one repeats it: a weekend's outage.
pub(crate) const RECENT_PAYMENT_MS: u64 = 3 * 24 * 60 * 60 * 1000;

/// The first and the longest pause between polls of a node, where its events do not get through.
pub(crate) const POLL_PAUSES: (Duration, Duration) = (Duration::from_millis(25), Duration::from_millis(500));
