//! The HTTP API. Routes read what is not ordered yet from a shared view of consensus, and the rest from the
//! archive on blocking threads, so no client can hold up a round. Each route gets only the parts that it uses.

mod addresses;
mod blocks;
mod browsers;
mod clients;
mod describe;
mod epochs;
mod events;
mod explorer;
mod failure;
mod faucet;
mod filter;
mod frozen;
mod genesis;
mod health;
mod metrics;
mod openapi;
mod payments;
mod policy;
mod request;
mod server;
mod status;
mod store;
mod tls;
mod token;
mod totals;

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post};
use axum::{Json, Router};
use permit_api::code;
use permit_api::limits::REQUEST_BYTES_MAX;
pub(crate) use policy::Policy;
pub(crate) use server::listen;
pub(crate) use status::Monitor;
pub(crate) use store::StoreReader;
use tokio::sync::Semaphore;

use self::clients::Clients;
use self::events::Streams;
use self::failure::Failure;
use self::payments::Payments;
use crate::limits::{POOL_READERS_MAX, SUBSCRIBERS_MAX};
use crate::runtime::{EventBus, Submitter, Views};

/// It needs no token and is never refused as one too many, or a busy node would be taken for a dead one.
const HEALTH_PATH: &str = "/healthz";

/// What the API serves from.
pub(crate) struct Backend {
    pub(crate) store: StoreReader,
    pub(crate) views: Views,
    pub(crate) submitter: Submitter,
    pub(crate) events: Arc<EventBus>,
    pub(crate) monitor: Monitor,
}

/// The part of the API that a reload leaves as it is.
#[derive(Clone)]
pub(crate) struct Routes {
    router: Router,
    clients: Arc<Clients>,
    /// The URL of a faucet that takes the place of the one in the settings.
    faucet: Option<String>,
}

impl Routes {
    pub(crate) fn new(backend: Backend, faucet: Option<String>) -> Self {
        Self { router: router(backend), clients: Clients::new(), faucet }
    }
}

fn router(Backend { store, views, submitter, events, monitor }: Backend) -> Router {
    let places = |count| Arc::new(Semaphore::new(count));
    let (ledger, monitor) = ((store.clone(), views.clone()), (Arc::new(monitor), views.clone()));
    let payments = Payments { store: store.clone(), views: views.clone(), events: events.clone() };
    let streams =
        Streams { store: store.clone(), views: views.clone(), events, places: places(SUBSCRIBERS_MAX) };
    Router::new()
        .route("/v1/status", get(status::status).with_state(monitor.clone()))
        .route("/v1/genesis", get(genesis::genesis).with_state(store.clone()))
        .route("/v1/faucet", get(faucet::terms).post(faucet::ask))
        .route("/v1/transactions", post(payments::submit).with_state((payments.clone(), submitter.clone())))
        .route("/v1/transactions/{txid}", get(payments::payment).with_state(payments))
        .route("/v1/releases", post(payments::release).with_state((store.clone(), submitter.clone())))
        .route("/v1/thaws", post(frozen::thaw).with_state((ledger.clone(), submitter.clone())))
        .route("/v1/amendments", post(epochs::amend).with_state((store.clone(), submitter)))
        .route("/v1/handovers", get(epochs::handovers).with_state(store.clone()))
        .route("/v1/log", get(payments::log).with_state(store.clone()))
        .route("/v1/addresses/{address}/coins", get(addresses::coins).with_state(ledger.clone()))
        .route("/v1/addresses/{address}/history", get(addresses::history).with_state(store.clone()))
        .route(
            "/v1/activity",
            post(addresses::activity).with_state((store.clone(), views, places(POOL_READERS_MAX))),
        )
        .route("/v1/frozen", get(frozen::frozen).with_state(ledger.clone()))
        .route("/v1/layers/{height}", get(blocks::layer).with_state(store.clone()))
        .route("/v1/blocks", get(blocks::blocks).with_state(ledger.clone()))
        .route("/v1/blocks/{id}", get(blocks::block).with_state(ledger))
        .route("/v1/equivocations", get(blocks::equivocations).with_state(store))
        .route("/v1/events", get(events::get_events).post(events::post_events).with_state(streams))
        // HAProxy's check is an OPTIONS, unless it is told otherwise.
        .route(HEALTH_PATH, get(status::health).options(status::health).with_state(monitor.clone()))
        .route("/metrics", get(metrics::metrics).with_state(monitor))
        .route("/openapi.json", get(async || Json(openapi::document())))
        .fallback(async || Failure::new(code::NOT_FOUND, "there is no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Failure::new(code::METHOD_NOT_ALLOWED, "this route takes another method")
        })
        .layer(DefaultBodyLimit::max(REQUEST_BYTES_MAX))
}
