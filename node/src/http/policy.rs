//! The part of the API that follows from the settings, and that a reload replaces.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, Method, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum::{Extension, Router};
use permit_api::{Client, code, is_loopback};
use permit_files::FileError;
use tokio_rustls::TlsAcceptor;
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::clients::{self, Limits};
use super::faucet::Faucet;
use super::{Failure, Routes, explorer, tls, token};
use crate::Home;
use crate::access::{HostName, Origin};

/// How long a browser may remember that it is let in.
const PREFLIGHT_AGE_MAX: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub(crate) struct Policy {
    pub(super) router: Router,
    pub(super) limits: Limits,
    pub(super) tls: Option<TlsAcceptor>,
    pub(super) token: Option<Arc<str>>,
}

/// A request with no `Host` is from no browser, and passes.
async fn require_host(
    State(hosts): State<Arc<[HostName]>>,
    request: Request,
    next: Next,
) -> Result<Response, Failure> {
    let is_known =
        |named: Authority| is_loopback(named.host()) || hosts.iter().any(|host| host.matches(named.host()));
    let mut named = request.headers().get_all(header::HOST).iter();
    if named.all(|value| Authority::try_from(value.as_bytes()).is_ok_and(is_known)) {
        return Ok(next.run(request).await);
    }
    let message =
        "this node does not answer to that host name; its operator can add it to api_hosts in node.toml";
    Err(Failure::new(code::WRONG_HOST, message))
}

fn cors(origins: Vec<Origin>) -> CorsLayer {
    CorsLayer::new()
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
        .max_age(PREFLIGHT_AGE_MAX)
}

impl Policy {
    pub(crate) fn new(home: &Home, routes: &Routes) -> Result<Self, FileError> {
        let config = home.config();
        let faucet =
            routes.faucet.as_ref().or(config.faucet.as_ref()).map(|url| Client::new(url)).transpose();
        let faucet = faucet.map_err(|_| {
            FileError::new(&home.config_path(), "faucet must be a URL such as \"http://127.0.0.1:26700\"")
        })?;
        let limits = Limits {
            clients: routes.clients.clone(),
            requests_per_s: config.client_requests_per_s.get(),
            proxies: config.trusted_proxies.clone().into(),
        };
        let token = config.api_token.as_deref().map(Arc::<str>::from);

        // A request meets the last layer first.
        let mut router = routes.router.clone().layer(Extension(Faucet(faucet)));
        if let Some(token) = &token {
            router = router.layer(from_fn_with_state(token.clone(), token::require));
        }
        router = router.merge(explorer::routes());
        if let Some(hosts) = &config.api_hosts {
            let own = config
                .api_tls
                .into_iter()
                .chain([config.api])
                .map(|address| HostName(address.ip().to_string()));
            router =
                router.layer(from_fn_with_state(hosts.iter().cloned().chain(own).collect(), require_host));
        }
        router = router.layer(from_fn_with_state(limits.clone(), clients::limit));
        if !config.cors_origins.is_empty() {
            router = router.layer(cors(config.cors_origins.clone()));
        }
        Ok(Self { router, limits, tls: tls::acceptor(home)?, token })
    }

    /// The port for HTTPS stays open until a restart, so it keeps its certificate if the settings now name none.
    pub(crate) fn succeeding(self, old: &Self) -> Self {
        Self { tls: self.tls.or_else(|| old.tls.clone()), ..self }
    }
}
