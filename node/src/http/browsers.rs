//! What keeps web pages out of the API, and what lets the listed ones in.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use permit_api::{code, is_loopback};
use tower_http::cors::{AllowOrigin, Cors};

use super::Failure;
use crate::access::{HostName, Origin};

/// How long a browser may remember that it is let in.
const PREFLIGHT_AGE_MAX: Duration = Duration::from_secs(600);

/// Stops DNS rebinding, which needs a name. So an IP address passes, as probes send it, and so does a request with no
/// `Host`.
pub(super) async fn require_host(
    State(hosts): State<Arc<[HostName]>>,
    request: Request,
    next: Next,
) -> Result<Response, Failure> {
    let is_allowed = |named: Authority| {
        named.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || is_loopback(named.host())
            || hosts.iter().any(|host| host.matches(named.host()))
    };
    let mut named = request.headers().get_all(header::HOST).iter();
    if named.all(|value| Authority::try_from(value.as_bytes()).is_ok_and(is_allowed)) {
        return Ok(next.run(request).await);
    }
    let message =
        "this node does not answer to that host name; its operator can add it to api_hosts in node.toml";
    Err(Failure::new(code::WRONG_HOST, message))
}

pub(super) async fn cors(State(origins): State<Arc<[Origin]>>, request: Request, next: Next) -> Response {
    // The library would take any OPTIONS for a preflight, and so tell a load balancer 200 on a stuck node.
    let marks = [header::ORIGIN, header::ACCESS_CONTROL_REQUEST_METHOD];
    if request.method() == Method::OPTIONS && !marks.iter().all(|name| request.headers().contains_key(name)) {
        return next.run(request).await;
    }
    let cors = Cors::new(next)
        .allow_origin(AllowOrigin::predicate(move |given, _| {
            origins.iter().any(|origin| origin.matches(given.as_bytes()))
        }))
        .allow_methods([Method::GET, Method::POST])
        .allow_headers([
            header::AUTHORIZATION,
            header::CONTENT_TYPE,
            HeaderName::from_static("last-event-id"),
        ])
        .expose_headers([header::RETRY_AFTER])
        .max_age(PREFLIGHT_AGE_MAX);
    TowerToHyperService::new(cors).call(request).await.into_response()
}
