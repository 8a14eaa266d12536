//! The token that a node may ask of its clients.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use base64::prelude::{BASE64_STANDARD, Engine};
use permit_api::code;
use permit_ledger::Tag;

use super::{Failure, HEALTH_PATH};

/// The token in an `authorization` header. Given `http://TOKEN@host`, most clients send it as the user's name in the
/// Basic scheme; some can send it only as the password.
fn token_in(header: &str) -> Option<String> {
    let (scheme, credentials) = header.split_once(' ')?;
    match &*scheme.to_ascii_lowercase() {
        "bearer" => Some(credentials.trim().to_owned()),
        "basic" => {
            let pair = String::from_utf8(BASE64_STANDARD.decode(credentials.trim()).ok()?).ok()?;
            let (name, password) = pair.split_once(':').unwrap_or((&pair, ""));
            Some(if password.is_empty() { name } else { password }.to_owned())
        }
        _ => None,
    }
}

pub(super) async fn require(
    State(token): State<Arc<str>>,
    request: Request,
    next: Next,
) -> Result<Response, Failure> {
    let given = request.headers().get("authorization").and_then(|value| token_in(value.to_str().ok()?));
    // Comparing hashes tells a guesser nothing by its timing.
    let is_right = given.is_some_and(|given| Tag::TOKEN.hash(&&*given) == Tag::TOKEN.hash(&&*token));
    if is_right || request.uri().path() == HEALTH_PATH {
        return Ok(next.run(request).await);
    }
    Err(Failure::new(code::UNAUTHORIZED, "this node wants a token; give its URL as http://TOKEN@host:port"))
}
