//! The parts of a request, read so that every refusal is a [`Failure`].

use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Path, Query, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use permit_api::code;
use permit_api::limits::{PAGE_ENTRIES_DEFAULT, PAGE_ENTRIES_MAX, REQUEST_BYTES_MAX, WATCHED_MAX};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use super::Failure;

const BODY_TIME_MAX: Duration = Duration::from_secs(30);

pub(super) fn bad(cause: impl Display) -> Failure {
    Failure::new(code::BAD_REQUEST, cause.to_string().chars().take(500).collect::<String>())
}

pub(super) fn too_large() -> Failure {
    Failure::new(code::TOO_LARGE, format!("a request's body may have {REQUEST_BYTES_MAX} bytes"))
}

pub(super) fn parse<T: FromStr<Err: Display>>(name: &str, text: &str) -> Result<T, Failure> {
    text.parse().map_err(|error| bad(format!("{name}: {error}")))
}

pub(super) fn check_watched(count: usize) -> Result<(), Failure> {
    if count > WATCHED_MAX {
        return Err(Failure::new(
            code::TOO_LARGE,
            format!("a request may name {WATCHED_MAX} addresses or payments, not {count}"),
        ));
    }
    Ok(())
}

pub(super) fn page_size(limit: Option<usize>) -> usize {
    limit.unwrap_or(PAGE_ENTRIES_DEFAULT).clamp(1, PAGE_ENTRIES_MAX)
}

/// The one variable part of a path.
pub(super) struct Segment(pub(super) String);

impl<S: Send + Sync> FromRequestParts<S> for Segment {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Failure> {
        Path::from_request_parts(parts, state).await.map(|Path(text)| Self(text)).map_err(bad)
    }
}

/// The query string.
pub(super) struct Parameters<T>(pub(super) T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Parameters<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        Query::try_from_uri(&parts.uri).map(|Query(parameters)| Self(parameters)).map_err(bad)
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// The `next` of the page before.
    from: Option<String>,
    /// The most entries to give: 100 unless said, and at most 1000.
    #[param(value_type = Option<u32>)]
    limit: Option<String>,
}

impl Paging {
    pub(super) fn start<T: FromStr<Err: Display>>(&self) -> Result<Option<T>, Failure> {
        self.from.as_deref().filter(|text| !text.is_empty()).map(|text| parse("from", text)).transpose()
    }

    pub(super) fn limit(&self) -> Result<usize, Failure> {
        Ok(page_size(
            self.limit
                .as_deref()
                .filter(|text| !text.is_empty())
                .map(|text| parse("limit", text))
                .transpose()?,
        ))
    }
}

/// A whole body.
pub(super) struct Payload {
    pub(super) bytes: Bytes,
    pub(super) is_binary: bool,
    /// Whether its type says so.
    pub(super) is_json: bool,
}

impl Payload {
    pub(super) fn json<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        serde_json::from_slice(&self.bytes).map_err(|error| bad(format!("the body cannot be read: {error}")))
    }

    async fn read(request: Request, within: Duration) -> Result<Self, Failure> {
        let header = request.headers().get("content-type").map_or(&[][..], |value| value.as_bytes());
        let media_type = header.split(|byte| *byte == b';').next().unwrap_or_default();
        let is = |name: &[u8]| media_type.trim_ascii().eq_ignore_ascii_case(name);
        let (is_binary, is_json) = (is(b"application/octet-stream"), is(b"application/json"));
        match tokio::time::timeout(within, Bytes::from_request(request, &())).await {
            Ok(Ok(bytes)) => Ok(Self { bytes, is_binary, is_json }),
            Ok(Err(error)) if error.status() == StatusCode::PAYLOAD_TOO_LARGE => Err(too_large()),
            Ok(Err(error)) => Err(bad(error)),
            Err(_) => Err(Failure::new(code::TIMEOUT, "the body took too long to arrive")),
        }
    }
}

impl<S: Send + Sync> FromRequest<S> for Payload {
    type Rejection = Failure;

    async fn from_request(request: Request, _: &S) -> Result<Self, Failure> {
        Self::read(request, BODY_TIME_MAX).await
    }
}

#[cfg(test)]
mod tests {
    use axum::body::Body;
    use axum::response::IntoResponse;

    use super::*;

    #[tokio::test]
    async fn a_body_that_never_comes_is_answered_with_408() {
        let never = futures::stream::pending::<std::io::Result<Bytes>>();
        let refusal = Payload::read(Request::new(Body::from_stream(never)), Duration::ZERO).await.err();
        assert_eq!(refusal.unwrap().into_response().status(), StatusCode::REQUEST_TIMEOUT);
    }
}
