//! How a node says no.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The values of [`ApiError::code`].
pub mod code {
    /// 400: the request cannot be read.
    pub const BAD_REQUEST: &str = "bad_request";
    /// 400: the payment, seal or amendment breaks a rule, whatever the ledger holds.
    pub const INVALID: &str = "invalid";
    /// 401: the node wants a bearer token.
    pub const UNAUTHORIZED: &str = "unauthorized";
    /// 403: the node does not answer to the host name in the request.
    pub const WRONG_HOST: &str = "wrong_host";
    /// 403: the faucet has paid as much as it pays in a day, to this address, to this client or to all.
    pub const FAUCET_LIMIT: &str = "faucet_limit";
    /// 404: no such route, or the node does not know the thing.
    pub const NOT_FOUND: &str = "not_found";
    /// 405: the route takes another method.
    pub const METHOD_NOT_ALLOWED: &str = "method_not_allowed";
    /// 408: the request's body did not arrive in time. Try again.
    pub const TIMEOUT: &str = "timeout";
    /// 409: a rival payment came first.
    pub const DOUBLE_SPEND: &str = "double_spend";
    /// 409: an input is spent or unknown. A node that is behind says this too.
    pub const INPUT_NOT_LIVE: &str = "input_not_live";
    /// 409: an input is frozen.
    pub const INPUT_FROZEN: &str = "input_frozen";
    /// 409: another amendment is waiting for a block.
    pub const RIVAL_AMENDMENT: &str = "rival_amendment";
    /// 409: only a seal can end that freeze.
    pub const CANNOT_THAW: &str = "cannot_thaw";
    /// 410: the node has pruned what was asked for. One that keeps all blocks has it.
    pub const PRUNED: &str = "pruned";
    /// 413: the request is past a limit.
    pub const TOO_LARGE: &str = "too_large";
    /// 429: the node is full, or the client is past its rate. Try again.
    pub const BUSY: &str = "busy";
    /// 500: the node could not read its store.
    pub const INTERNAL: &str = "internal";
    /// 501: the node keeps no index that could answer this.
    pub const NO_INDEX: &str = "no_index";
    /// 503: the node is stopping, or the faucet is down or empty.
    pub const UNAVAILABLE: &str = "unavailable";
}

/// A refusal.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, thiserror::Error)]
#[error("{}", permit_ledger::printable(message))]
#[non_exhaustive]
pub struct ApiError {
    /// For programs.
    pub code: String,
    /// For people.
    pub message: String,
}

impl ApiError {
    /// A refusal with one of the [`code`]s.
    pub fn new(code: &str, message: impl ToString) -> Self {
        Self { code: code.to_owned(), message: message.to_string() }
    }

    /// The HTTP status that goes with its code.
    #[doc(hidden)]
    pub fn status(&self) -> u16 {
        match self.code.as_str() {
            code::BAD_REQUEST | code::INVALID => 400,
            code::UNAUTHORIZED => 401,
            code::WRONG_HOST | code::FAUCET_LIMIT => 403,
            code::NOT_FOUND => 404,
            code::METHOD_NOT_ALLOWED => 405,
            code::TIMEOUT => 408,
            code::DOUBLE_SPEND
            | code::INPUT_NOT_LIVE
            | code::INPUT_FROZEN
            | code::RIVAL_AMENDMENT
            | code::CANNOT_THAW => 409,
            code::PRUNED => 410,
            code::TOO_LARGE => 413,
            code::BUSY => 429,
            code::NO_INDEX => 501,
            code::UNAVAILABLE => 503,
            _ => 500,
        }
    }
}

/// The body of every answer that is not a success.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ErrorBody {
    /// The refusal.
    pub error: ApiError,
}

impl From<ApiError> for ErrorBody {
    fn from(error: ApiError) -> Self {
        Self { error }
    }
}
