//! What each client may use, by its IP address, and the memory that all of them share.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Extension, Request, State};
use axum::http::HeaderMap;
use axum::middleware::Next;
use axum::response::Response;
use permit_api::limits::REQUEST_BYTES_MAX;
use permit_api::{ApiError, code};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Failure, HEALTH_PATH};
use crate::access::Proxy;
use crate::limits::{
    API_BUFFER_BYTES_MAX, API_CONNECTIONS_MAX, CLIENT_BUFFER_BYTES_MAX, CLIENT_CONNECTIONS_MAX,
    CLIENT_SUBSCRIBERS_MAX, SMALL_BODY_BYTES,
};
use crate::meter::Meter;

/// One client. Clones share what it may use.
#[derive(Clone)]
pub(super) struct Client {
    pub(super) address: IpAddr,
    meter: Arc<Meter>,
    places: Arc<Semaphore>,
    pub(super) streams: Arc<Semaphore>,
    buffers: Arc<Semaphore>,
}

/// In the client's buffers, and in everyone's.
type BufferPermits = Option<[OwnedSemaphorePermit; 2]>;

/// One connection's place among its client's. A proxy's connections take none, and its requests do.
pub(super) type ConnectionPermit = Option<OwnedSemaphorePermit>;

/// Where a request came in.
#[derive(Clone)]
pub(super) enum Connection {
    From(IpAddr),
    /// It is past a limit or lacks TLS, and gets this for all but the health check.
    Refused(ApiError),
}

pub(super) struct Clients {
    known: Mutex<HashMap<IpAddr, Client>>,
    buffers: Arc<Semaphore>,
}

/// The clients, and what the settings say of them.
#[derive(Clone)]
pub(super) struct Limits {
    pub(super) clients: Arc<Clients>,
    pub(super) requests_per_s: u32,
    pub(super) proxies: Arc<[Proxy]>,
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

impl Client {
    fn take_place(&self) -> Result<ConnectionPermit, String> {
        let place = self.places.clone().try_acquire_owned();
        place.map(Some).map_err(|_| format!("a client may have {CLIENT_CONNECTIONS_MAX} connections"))
    }

    fn is_busy(&self) -> bool {
        self.places.available_permits() < CLIENT_CONNECTIONS_MAX
            || self.streams.available_permits() < CLIENT_SUBSCRIBERS_MAX
    }
}

impl Limits {
    fn is_proxy(&self, address: IpAddr) -> bool {
        self.proxies.iter().any(|proxy| proxy.contains(address))
    }

    /// Says why, if the client has all the connections that it may.
    pub(super) fn connect(&self, from: IpAddr) -> Result<ConnectionPermit, String> {
        if self.is_proxy(from) { Ok(None) } else { self.clients.get(from).take_place() }
    }

    /// Each proxy appends the address that it got the request from. What stands before the first one that is not
    /// trusted is that client's own invention.
    fn origin(&self, mut from: IpAddr, headers: &HeaderMap) -> IpAddr {
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')).map(|hop| {
            let hop = str::from_utf8(hop).ok()?.trim();
            hop.parse().ok().or_else(|| Some(hop.parse::<SocketAddr>().ok()?.ip()))
        });
        while self.is_proxy(from)
            && let Some(Some(hop)) = hops.next()
        {
            from = hop;
        }
        from
    }
}

impl Clients {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { known: Mutex::default(), buffers: Arc::new(Semaphore::new(API_BUFFER_BYTES_MAX)) })
    }

    fn get(&self, address: IpAddr) -> Client {
        // Whoever has one IPv6 address has its whole /64.
        let address = match address.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        };
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= 2 * API_CONNECTIONS_MAX {
            known.retain(|_, client| client.is_busy());
        }
        let client = known.entry(address).or_insert_with(|| Client {
            address,
            meter: Arc::default(),
            places: Arc::new(Semaphore::new(CLIENT_CONNECTIONS_MAX)),
            streams: Arc::new(Semaphore::new(CLIENT_SUBSCRIBERS_MAX)),
            buffers: Arc::new(Semaphore::new(CLIENT_BUFFER_BYTES_MAX)),
        });
        client.clone()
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
    State(limits): State<Limits>,
    Extension(connection): Extension<Connection>,
    mut request: Request,
    next: Next,
) -> Result<Response, Failure> {
    if request.uri().path() == HEALTH_PATH {
        return Ok(next.run(request).await);
    }
    let busy = |cause| Failure::new(code::BUSY, cause);
    let from = match connection {
        Connection::From(from) => from,
        Connection::Refused(refusal) => return Err(Failure(refusal)),
    };
    let (clients, rate) = (&limits.clients, limits.requests_per_s);
    let client = clients.get(limits.origin(from, request.headers()));
    let _place = if limits.is_proxy(from) { client.take_place().map_err(busy)? } else { None };
    if !client.meter.debt().is_zero() {
        return Err(Failure::new(
            code::BUSY,
            format!("a client may make {rate} requests a second; slow down"),
        ));
    }
    client.meter.charge(Duration::from_secs(1) / rate);
    let length = request.body().size_hint().upper().map_or(REQUEST_BYTES_MAX, |bytes| bytes as usize);
    if length > REQUEST_BYTES_MAX {
        return Err(super::request::too_large());
    }
    let room = clients.room_for(&client, length)?;
    request.extensions_mut().insert(client.clone());
    let (head, body) = next.run(request).await.into_parts();
    drop(room);
    let Some(length) = body.size_hint().exact() else { return Ok(Response::from_parts(head, body)) };
    let _room = clients.room_for(&client, length as usize)?;
    let bytes =
        axum::body::to_bytes(body, usize::MAX).await.map_err(|error| Failure::new(code::INTERNAL, error))?;
    Ok(Response::from_parts(head, Body::from(Bytes::from_owner(Buffered { bytes, _room }))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_the_nearest_hop_that_is_not_a_trusted_proxy() {
        let proxies = ["10.0.0.0/8", "::1"].map(|proxy| Proxy::try_from(proxy.to_owned()).unwrap());
        let limits = Limits { clients: Clients::new(), requests_per_s: 1, proxies: proxies.into() };
        for (from, lines, client) in [
            ("192.0.2.1", &["192.0.2.2"][..], "192.0.2.1"),
            ("10.0.0.1", &[], "10.0.0.1"),
            ("::ffff:10.0.0.1", &["192.0.2.2"], "192.0.2.2"),
            ("::1", &["192.0.2.9, 192.0.2.2:4000 , 10.0.0.2"], "192.0.2.2"),
            ("10.0.0.1", &["192.0.2.9", "2001:db8::1"], "2001:db8::1"),
            ("10.0.0.1", &["\u{e9}, 192.0.2.2"], "192.0.2.2"),
            ("10.0.0.1", &["192.0.2.9, unknown"], "10.0.0.1"),
        ] {
            let header =
                |line: &&str| ("x-forwarded-for".parse().unwrap(), line.as_bytes().try_into().unwrap());
            let headers = lines.iter().map(header).collect();
            assert_eq!(
                limits.origin(from.parse().unwrap(), &headers).to_string(),
                client,
                "{from} {lines:?}"
            );
        }
    }
}
