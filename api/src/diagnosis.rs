//! Why a request got no answer from a node: the network, TLS, or a proxy that answered in the node's place.

use std::error::Error;
use std::io::{self, ErrorKind};

use permit_ledger::printable;
use reqwest::header::LOCATION;
use reqwest::{Response, StatusCode};

use crate::{ApiError, ClientError, code, tls};

/// The most that an error repeats of what a server has sent.
const EXCERPT_CHARS_MAX: usize = 300;

pub(crate) fn excerpt(text: &str) -> String {
    printable(&text.chars().take(EXCERPT_CHARS_MAX).collect::<String>())
}

pub(crate) fn root_cause<'a>(mut error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    // The `source` of an I/O error skips the error that it wraps.
    while let Some(source) = match error.downcast_ref::<io::Error>() {
        Some(outer) => outer.get_ref().map(|inner| inner as _),
        None => error.source(),
    } {
        error = source;
    }
    error
}

/// A failed connection in words.
pub(crate) fn explain(error: &reqwest::Error) -> String {
    let cause = root_cause(error);
    match (cause.downcast_ref::<rustls::Error>(), cause.downcast_ref::<io::Error>().map(io::Error::kind)) {
        (Some(error), _) => tls::explain(error),
        (_, Some(ErrorKind::ConnectionRefused)) => "nothing listens there; is the node running?".to_owned(),
        _ => cause.to_string(),
    }
}

/// What a failure's status means, if its body turns out not to be a node's. `url` is the client's.
pub(crate) fn foreign_answer(url: &str, response: &Response) -> ClientError {
    let (status, url) = (response.status(), url.to_owned());
    if let Some(target) = redirect_target(&url, response) {
        return ClientError::Redirected { url, target };
    }
    match status {
        StatusCode::BAD_GATEWAY | StatusCode::SERVICE_UNAVAILABLE | StatusCode::GATEWAY_TIMEOUT => {
            let cause = format!("the node is down, or its proxy cannot reach it (HTTP status {status})");
            ClientError::Unreachable { url, cause }
        }
        StatusCode::TOO_MANY_REQUESTS => ClientError::Refused(ApiError::new(
            code::BUSY,
            format!("the node's proxy is busy (HTTP status {status}); try again shortly"),
        )),
        StatusCode::PAYLOAD_TOO_LARGE => {
            let cause = format!("HTTP status {status}; the node's proxy needs a higher limit for a request");
            ClientError::Garbled { url, cause }
        }
        _ => {
            ClientError::Garbled { url, cause: format!("HTTP status {status}; is this a Permit node's API?") }
        }
    }
}

/// Without credentials or a query. If it ends in the route that was asked for, what stands before is a node's URL.
fn redirect_target(url: &str, response: &Response) -> Option<String> {
    let location = response.headers().get(LOCATION).filter(|_| response.status().is_redirection())?;
    let mut target = response.url().join(str::from_utf8(location.as_bytes()).ok()?).ok()?;
    target.set_username("").and_then(|()| target.set_password(None)).ok()?;
    target.set_query(None);
    target.set_fragment(None);
    let route = response.url().as_str().strip_prefix(url)?.split('?').next()?;
    Some(excerpt(target.as_str().strip_suffix(route).unwrap_or(target.as_str())))
}
