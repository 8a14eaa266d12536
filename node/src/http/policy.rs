//! The part of the API that follows from the settings, and that a reload replaces.

use std::sync::Arc;

use axum::middleware::from_fn_with_state;
use axum::{Extension, Router};
use permit_api::Client;
use permit_files::FileError;

use super::clients::{self, Limits};
use super::faucet::Faucet;
use super::tls::Tls;
use super::{Routes, browsers, explorer, token};
use crate::Home;

#[derive(Clone)]
pub(crate) struct Policy {
    pub(super) router: Router,
    pub(super) limits: Limits,
    pub(super) tls: Option<Tls>,
    pub(super) token: Option<Arc<str>>,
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
            router = router.layer(from_fn_with_state(Arc::from(&hosts[..]), browsers::require_host));
        }
        router = router.layer(from_fn_with_state(limits.clone(), clients::limit));
        if !config.cors_origins.is_empty() {
            router = router.layer(from_fn_with_state(Arc::from(&config.cors_origins[..]), browsers::cors));
        }
        Ok(Self { router, limits, tls: Tls::load(home)?, token })
    }

    /// The port for HTTPS stays open until a restart, so it keeps its certificate if the settings now name none.
    pub(crate) fn succeeding(self, old: &Self) -> Self {
        Self { tls: self.tls.or_else(|| old.tls.clone()), ..self }
    }
}
