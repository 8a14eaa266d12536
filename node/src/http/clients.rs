//! What each client may use, by its IP address, and the memory that all of them share.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Extension, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use permit_api::code;
use permit_api::limits::REQUEST_BYTES_MAX;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Failure, HEALTH_PATH};
use crate::limits::{
    API_BUFFER_BYTES_MAX, API_CONNECTIONS_MAX, CLIENT_BUFFER_BYTES_MAX, CLIENT_CONNECTIONS_MAX,
    CLIENT_SUBSCRIBERS_MAX, SMALL_BODY_BYTES,
};
use crate::meter::Meter;

/// One client, as one of its connections holds it.
#[derive(Clone)]
pub(super) struct Client {
    meter: Arc<Meter>,
    places: Arc<Semaphore>,
    pub(super) streams: Arc<Semaphore>,
    buffers: Arc<Semaphore>,
}

/// In the client's buffers, and in everyone's.
type BufferPermits = Option<[OwnedSemaphorePermit; 2]>;

/// One connection's place among its client's.
pub(super) type ConnectionPermit = OwnedSemaphorePermit;

pub(super) struct Clients {
    known: Mutex<HashMap<IpAddr, Client>>,
    requests_per_s: u32,
    buffers: Arc<Semaphore>,
}

struct Buffered {
    bytes: Bytes,
    _room: BufferPermits,
}

impl AsRef<[u8]> for Buffered {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Clients {
    pub(super) fn new(requests_per_s: u32) -> Arc<Self> {
        let buffers = Arc::new(Semaphore::new(API_BUFFER_BYTES_MAX));
        Arc::new(Self { known: Mutex::default(), requests_per_s, buffers })
    }

    /// Gives `None` if the client has all the connections that it may.
    pub(super) fn connect(&self, address: IpAddr) -> Option<(Client, ConnectionPermit)> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= 2 * API_CONNECTIONS_MAX {
            known.retain(|_, client| client.places.available_permits() < CLIENT_CONNECTIONS_MAX);
        }
        let client = known.entry(address.to_canonical()).or_insert_with(|| Client {
            meter: Arc::default(),
            places: Arc::new(Semaphore::new(CLIENT_CONNECTIONS_MAX)),
            streams: Arc::new(Semaphore::new(CLIENT_SUBSCRIBERS_MAX)),
            buffers: Arc::new(Semaphore::new(CLIENT_BUFFER_BYTES_MAX)),
        });
        Some((client.clone(), client.places.clone().try_acquire_owned().ok()?))
    }

    /// A small body needs no room, so large ones that trickle cannot keep a payment out.
    fn room_for(&self, client: &Client, bytes: usize) -> Result<BufferPermits, Failure> {
        if bytes <= SMALL_BODY_BYTES {
            return Ok(None);
        }
        let take = |buffers: &Arc<Semaphore>| {
            let room = buffers.clone().try_acquire_many_owned(bytes.min(CLIENT_BUFFER_BYTES_MAX) as u32);
            room.map_err(|_| Failure::new(code::BUSY, "this node's buffers are full; try again shortly"))
        };
        Ok(Some([take(&client.buffers)?, take(&self.buffers)?]))
    }
}

/// Holds a request to its client's rate, and its body and its answer to the shared memory.
pub(super) async fn limit(
    State(clients): State<Arc<Clients>>,
    client: Option<Extension<Client>>,
    request: Request,
    next: Next,
) -> Result<Response, Failure> {
    if request.uri().path() == HEALTH_PATH {
        return Ok(next.run(request).await);
    }
    // A connection past the limit is served for the sake of the health check alone.
    let Extension(client) =
        client.ok_or_else(|| Failure::new(code::BUSY, "there are too many connections"))?;
    if !client.meter.debt().is_zero() {
        let rate = clients.requests_per_s;
        return Err(Failure::new(
            code::BUSY,
            format!("a client may make {rate} requests a second; slow down"),
        ));
    }
    client.meter.charge(Duration::from_secs(1) / clients.requests_per_s);
    let length = request.body().size_hint().upper().map_or(REQUEST_BYTES_MAX, |bytes| bytes as usize);
    if length > REQUEST_BYTES_MAX {
        return Err(super::request::too_large());
    }
    let room = clients.room_for(&client, length)?;
    let (head, body) = next.run(request).await.into_parts();
    drop(room);
    let Some(length) = body.size_hint().exact() else { return Ok(Response::from_parts(head, body)) };
    let _room = clients.room_for(&client, length as usize)?;
    let bytes =
        axum::body::to_bytes(body, usize::MAX).await.map_err(|error| Failure::new(code::INTERNAL, error))?;
    Ok(Response::from_parts(head, Body::from(Bytes::from_owner(Buffered { bytes, _room }))))
}
