//! The faucet's bounds.

use std::time::Duration;

/// Requests that wait for a batch. Further ones are told to try again.
pub(crate) const WAITING_MAX: usize = 256;
/// Those of them from one client.
pub(crate) const CLIENT_WAITING_MAX: usize = 32;
/// The requests in one batch, unless the chain's payments are too small for that.
pub(crate) const BATCH_MAX: usize = 100;
/// The coins that a batch leaves room for in its payment.
pub(crate) const BATCH_INPUTS: usize = 4;
/// How long the first request of a batch waits for others.
pub(crate) const GATHER_TIME: Duration = Duration::from_millis(200);
/// How long a batch waits for a node, or for the change of the batch before it.
pub(crate) const PAY_TIME_MAX: Duration = Duration::from_secs(12);
/// The body of a request.
pub(crate) const REQUEST_BYTES_MAX: usize = 4096;
/// How long a paid request counts against the limits.
pub(crate) const WINDOW_MS: u64 = 24 * 60 * 60 * 1000;

/// How often an idle faucet looks for payments of its own that an amendment has outdated.
pub(crate) const REPLACE_INTERVAL: Duration = Duration::from_secs(2);
