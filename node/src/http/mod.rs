//! The HTTP API. Handlers ask the consensus thread about what is not ordered yet, and read the rest from the
//! archive on blocking threads, so no client can hold up a round.

mod addresses;
mod blocks;
mod clients;
mod describe;
mod events;
mod failure;
mod filter;
mod health;
mod metrics;
mod openapi;
mod payments;
mod request;
mod server;
mod status;
mod token;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use permit_api::code;
use permit_api::limits::REQUEST_BYTES_MAX;
use tokio::sync::Semaphore;

use self::clients::Clients;
use self::failure::Failure;
use crate::limits::{API_READERS_MAX, POOL_READERS_MAX, SUBSCRIBERS_MAX};
use crate::runtime::Handle;
use crate::store::StoreError;
use crate::{Config, NodeError};

/// It needs no token and is never refused as one too many, or a busy node would be taken for a dead one.
const HEALTH_PATH: &str = "/healthz";

#[derive(Clone)]
struct Api {
    node: Handle,
    dropped_log_lines: Arc<AtomicU64>,
    readers: Arc<Semaphore>,
    pool_readers: Arc<Semaphore>,
    subscribers: Arc<Semaphore>,
}

impl Api {
    /// Runs work that may wait for the disk.
    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Handle) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, Failure> {
        let turn = self.readers.clone().acquire_owned().await.map_err(|_| crate::runtime::Stopped)?;
        let node = self.node.clone();
        let read = tokio::task::spawn_blocking(move || (read(&node), turn).0).await;
        Ok(read.map_err(|_| Failure::new(code::INTERNAL, "the node could not read its store"))??)
    }
}

fn router(node: Handle, dropped_log_lines: Arc<AtomicU64>, token: Option<&str>) -> Router {
    let router = Router::new()
        .route("/v1/status", get(status::status))
        .route("/v1/transactions", post(payments::submit))
        .route("/v1/transactions/{txid}", get(payments::payment))
        .route("/v1/releases", post(payments::release))
        .route("/v1/log", get(payments::log))
        .route("/v1/addresses/{address}/coins", get(addresses::coins))
        .route("/v1/addresses/{address}/history", get(addresses::history))
        .route("/v1/activity", post(addresses::activity))
        .route("/v1/frozen", get(blocks::frozen))
        .route("/v1/layers/{height}", get(blocks::layer))
        .route("/v1/blocks", get(blocks::blocks))
        .route("/v1/blocks/{id}", get(blocks::block))
        .route("/v1/equivocations", get(blocks::equivocations))
        .route("/v1/events", get(events::get_events).post(events::post_events))
        .route(HEALTH_PATH, get(status::health))
        .route("/metrics", get(metrics::metrics))
        .route("/openapi.json", get(async || Json(openapi::document())))
        .fallback(async || Failure::new(code::NOT_FOUND, "there is no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Failure::new(code::METHOD_NOT_ALLOWED, "this route takes another method")
        })
        .layer(DefaultBodyLimit::max(REQUEST_BYTES_MAX))
        .with_state(Api {
            node,
            dropped_log_lines,
            readers: Arc::new(Semaphore::new(API_READERS_MAX)),
            pool_readers: Arc::new(Semaphore::new(POOL_READERS_MAX)),
            subscribers: Arc::new(Semaphore::new(SUBSCRIBERS_MAX)),
        });
    match token {
        Some(token) => router.layer(middleware::from_fn_with_state(Arc::from(token), token::require)),
        None => router,
    }
}

/// Takes the port, and gives the future that serves it.
pub(crate) fn listen(
    config: &Config,
    node: Handle,
    dropped_log_lines: Arc<AtomicU64>,
) -> Result<impl Future<Output = ()> + use<>, NodeError> {
    let listener = server::bind(config.api).map_err(|error| NodeError::Listen {
        who: "clients",
        address: config.api.to_string(),
        cause: error.to_string(),
    })?;
    let clients = Clients::new(config.client_requests_per_s.get());
    let limit = middleware::from_fn_with_state(clients.clone(), clients::limit);
    Ok(server::serve(
        listener,
        router(node, dropped_log_lines, config.api_token.as_deref()).layer(limit),
        clients,
    ))
}
