//! Server-sent events. A subscriber that falls behind the live updates is served from the archive until it has
//! caught up, so it misses no outcome and holds up nobody.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{Extension, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use permit_api::{Event, LayerInfo, Subscription, code};
use permit_ledger::Height;
use serde::Deserialize;
use tokio::sync::{Semaphore, mpsc};
use utoipa::IntoParams;

use super::clients::Client;
use super::filter::{Filter, Part};
use super::request::{self, Parameters, Payload};
use super::{Failure, StoreReader};
use crate::consensus::Notice;
use crate::runtime::{Detail, EventBus, Stopped, Update, Views};

/// A client may close its sending side and read on, so only a write shows that it has gone and frees its place.
const QUIET_MAX: Duration = Duration::from_secs(1);
const _: () = assert!(QUIET_MAX.as_secs() <= permit_api::limits::KEEP_ALIVE_SECONDS);

/// What event streams are made from.
#[derive(Clone)]
pub(super) struct Streams {
    pub(super) store: StoreReader,
    pub(super) views: Views,
    pub(super) events: Arc<EventBus>,
    pub(super) places: Arc<Semaphore>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct EventsQuery {
    /// The first ordered height to tell. A `Last-Event-ID` header takes its place.
    from: Option<u64>,
    /// Tell of the payments from or to these, with commas between.
    addresses: Option<String>,
    /// Tell of these payments, with commas between.
    txids: Option<String>,
    /// List the payments of each block.
    block_txids: Option<bool>,
}

fn list<T: std::str::FromStr<Err: std::fmt::Display>>(
    name: &str,
    text: Option<String>,
) -> Result<Vec<T>, Failure> {
    text.unwrap_or_default().split_terminator(',').map(|item| request::parse(name, item)).collect()
}

/// Blocks, seals, freezes, ordered layers, and changes of chosen payments.
#[utoipa::path(get, path = "/v1/events", params(EventsQuery),
    responses((status = 200, description = "Server-sent events, each with one of these as its data", body = Event, content_type = "text/event-stream")))]
pub(super) async fn get_events(
    State(streams): State<Streams>,
    Extension(client): Extension<Client>,
    headers: HeaderMap,
    Parameters(query): Parameters<EventsQuery>,
) -> Result<Response, Failure> {
    let subscription = Subscription {
        from: query.from.map(Height),
        addresses: list("addresses", query.addresses)?,
        txids: list("txids", query.txids)?,
        block_txids: query.block_txids.unwrap_or(false),
        _more: (),
    };
    subscribe(streams, &client, &headers, subscription)
}

/// The same stream, for more addresses than a URL holds.
#[utoipa::path(post, path = "/v1/events", request_body = Subscription,
    responses((status = 200, description = "Server-sent events, each with one of these as its data", body = Event, content_type = "text/event-stream")))]
pub(super) async fn post_events(
    State(streams): State<Streams>,
    Extension(client): Extension<Client>,
    headers: HeaderMap,
    payload: Payload,
) -> Result<Response, Failure> {
    let subscription = streams.store.read(move |_| Ok(payload.json())).await??;
    subscribe(streams, &client, &headers, subscription)
}

fn subscribe(
    streams: Streams,
    client: &Client,
    headers: &HeaderMap,
    subscription: Subscription,
) -> Result<Response, Failure> {
    let last = headers
        .get("last-event-id")
        .map(|id| request::parse("Last-Event-ID", id.to_str().unwrap_or_default()));
    let from = last.transpose()?.map(|last| Height(last).next()).or(subscription.from);
    request::check_watched(subscription.addresses.len().max(subscription.txids.len()))?;
    from.map_or(Ok(()), |from| streams.store.archive.require_layer(from))?;
    let places = [&client.streams, &streams.places].map(|places| places.clone().try_acquire_owned());
    if places.iter().any(Result::is_err) {
        return Err(Failure::new(
            code::BUSY,
            "this node has as many subscribers as it serves, from you or from all",
        ));
    }
    let filter = Filter::new(subscription);
    let (sender, mut chunks) = mpsc::channel(2);
    tokio::spawn(async move {
        let subscriber = Subscriber { streams, filter: Arc::new(filter), sender: sender.clone() };
        tokio::select! {
            _ = subscriber.serve(from) => {}
            () = sender.closed() => {}
        }
        drop(places);
    });
    let body = Body::from_stream(futures::stream::poll_fn(move |context| {
        chunks.poll_recv(context).map(|chunk| chunk.map(Ok::<_, Infallible>))
    }));
    // Without the last, nginx holds events back until its buffer is full.
    let headers =
        [("content-type", "text/event-stream"), ("cache-control", "no-cache"), ("x-accel-buffering", "no")];
    Ok((headers, body).into_response())
}

struct Subscriber {
    streams: Streams,
    filter: Arc<Filter>,
    sender: mpsc::Sender<Bytes>,
}

impl Subscriber {
    async fn serve(&self, mut next: Option<Height>) -> Result<Infallible, Failure> {
        let store = &self.streams.store;
        loop {
            let mut updates = self.streams.events.subscribe();
            let view = self.streams.views.get(Detail::None).await?;
            let (blocks, round, ordered_height) = (view.unordered.clone(), view.round, view.top.height());
            let first_new = view.updates_published;
            drop(view);
            let next = next.get_or_insert(ordered_height.next());
            while *next <= ordered_height {
                let (filter, height) = (self.filter.clone(), *next);
                let parts = store.read(move |store| {
                    Ok(store.archive.kept_layer(height)?.map(|layer| filter.replayed(&store.chain(), &layer)))
                });
                self.send(parts.await?.unwrap_or_default()).await?;
                *next = height.next();
            }
            for (block, seal) in blocks.iter().cloned() {
                let sealed = seal.map(|seal| Notice::Sealed(block.clone(), seal));
                for notice in [Notice::Block(block)].into_iter().chain(sealed) {
                    self.send(self.filter.notice(&store.chain(), notice)).await?;
                }
            }
            self.send(vec![Part::Ready(vec![Event::Live { round, ordered_height, _more: () }])]).await?;

            loop {
                match tokio::time::timeout(QUIET_MAX, updates.recv()).await {
                    Ok(Ok((number, _))) if number < first_new => {}
                    Ok(Ok((_, Update::Notice(notice)))) => {
                        self.send(self.filter.notice(&store.chain(), notice)).await?
                    }
                    Ok(Ok((_, Update::Ordered(layer)))) if layer.height() < *next => {}
                    // The node has gone on from a snapshot. The replay ends the stream, rather than leave a gap in it.
                    Ok(Ok((_, Update::Ordered(layer)))) if layer.height() > *next => break,
                    Ok(Ok((_, Update::Ordered(layer)))) => {
                        self.send(self.filter.ordered(&store.chain(), &layer)).await?;
                        *next = layer.height().next();
                    }
                    Ok(Err(_fell_behind)) => break,
                    Err(_quiet) => {
                        self.sender.send(Bytes::from_static(b":\n\n")).await.map_err(|_| Stopped)?
                    }
                }
            }
        }
    }

    async fn send(&self, parts: Vec<Part>) -> Result<(), Failure> {
        for part in parts {
            let events = match &part {
                Part::InLayer(layer, _) if layer.headers_above().1.is_none() => {
                    self.streams.store.read(|store| part.events(store)).await?
                }
                _ => part.events(&self.streams.store)?,
            };
            self.write(events).await?;
        }
        Ok(())
    }

    async fn write(&self, events: Vec<Event>) -> Result<(), Stopped> {
        let mut chunk = Vec::new();
        for event in &events {
            if let Event::Layer(LayerInfo { height, .. }) | Event::Live { ordered_height: height, .. } = event
            {
                chunk.extend(format!("id: {height}\n").bytes());
            }
            chunk.extend(format!("event: {}\ndata: ", event.name()).bytes());
            serde_json::to_writer(&mut chunk, event).map_err(|_| Stopped)?;
            chunk.extend(b"\n\n");
        }
        drop(events);
        self.sender.send(chunk.into()).await.map_err(|_| Stopped)
    }
}
