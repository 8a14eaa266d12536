//! Every way in which a request fails, as a status and `{"error": {"code", "message"}}`.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{AppendHeaders, IntoResponse, Response};
use permit_api::{ApiError, ErrorBody, code};
use permit_ledger::{Invalid, Misfit, TransactionError};

use crate::Refusal;
use crate::runtime::Stopped;
use crate::store::StoreError;

/// A client's rate is back within a second, and pools and buffers drain in about that time.
const RETRY_AFTER_SECONDS: &str = "1";

#[derive(Debug)]
pub(super) struct Failure(pub(super) ApiError);

impl Failure {
    pub(super) fn new(code: &str, message: impl ToString) -> Self {
        Self(ApiError::new(code, message))
    }

    pub(super) fn not_found(what: impl std::fmt::Display) -> Self {
        Self::new(code::NOT_FOUND, format!("this node knows no {what}"))
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let headers = match status {
            // Some clients send the token of a URL only once they are asked for it by the second.
            StatusCode::UNAUTHORIZED => {
                vec![("www-authenticate", "Bearer"), ("www-authenticate", "Basic realm=\"permit\"")]
            }
            StatusCode::TOO_MANY_REQUESTS => vec![("retry-after", RETRY_AFTER_SECONDS)],
            _ => Vec::new(),
        };
        (status, AppendHeaders(headers), Json(ErrorBody::from(self.0))).into_response()
    }
}

impl From<Stopped> for Failure {
    fn from(Stopped: Stopped) -> Self {
        Self::new(code::UNAVAILABLE, "the node is stopping")
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        if let Some(base) = error.pruned() {
            let (height, number) = (base.height.next(), base.log_length);
            let kept = format!("this node keeps the ledger from height {height} and payment {number} on");
            return Self::new(code::PRUNED, format!("{kept}; ask one that keeps all blocks"));
        }
        tracing::error!("cannot answer a client: {error}");
        Self::new(code::INTERNAL, "the node could not read its store; its log has the cause")
    }
}

impl From<Invalid> for Failure {
    fn from(invalid: Invalid) -> Self {
        let is_size = matches!(invalid, Invalid::Payment(TransactionError::TooLarge { .. }));
        Self::new(if is_size { code::TOO_LARGE } else { code::INVALID }, invalid)
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        let code = match refusal {
            Refusal::DoubleSpend(_) => code::DOUBLE_SPEND,
            Refusal::Misfit(Misfit::Locked(_)) => code::INPUT_FROZEN,
            Refusal::Misfit(Misfit::NotLive(_)) => code::INPUT_NOT_LIVE,
            Refusal::Full => code::BUSY,
            Refusal::Outdated | Refusal::Lapsed(_) | Refusal::InvalidAmendment => code::INVALID,
            Refusal::RivalAmendment(_) => code::RIVAL_AMENDMENT,
            Refusal::NoThaw(_) => code::NOT_FOUND,
        };
        Self::new(code, refusal)
    }
}
