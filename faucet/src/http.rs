//! `/v1/faucet`, for nodes alone. They bound their clients' connections and rates, and say who each client is.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::Listener;
use axum::{Json, Router};
use permit_api::{ApiError, ErrorBody, FaucetInfo, FaucetRequest, code};
use permit_ledger::signature;
use tokio::net::{TcpListener, TcpStream};

use crate::book::Grant;
use crate::limits::REQUEST_BYTES_MAX;
use crate::queue::Queue;
use crate::quota::client_of;

/// Hangs up on all but loopback and these addresses.
struct NodesOnly(TcpListener, Vec<IpAddr>);

impl Listener for NodesOnly {
    type Io = TcpStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (TcpStream, SocketAddr) {
        loop {
            let (stream, from) = Listener::accept(&mut self.0).await;
            if from.ip().to_canonical().is_loopback() || self.1.contains(&from.ip().to_canonical()) {
                return (stream, from);
            }
            tracing::debug!("refused {from}, which is not among the allowed nodes");
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

fn grant(headers: &HeaderMap, body: &[u8]) -> Result<Grant, String> {
    // A web page on this host could get here by rebinding a name. A browser names the page, and a node does not.
    let client = headers.get("x-forwarded-for").filter(|_| !headers.contains_key("origin"));
    let client = client.and_then(|client| client.to_str().ok()?.parse().ok());
    let client = client_of(client.ok_or("ask a node that offers this faucet, and not the faucet itself")?);
    let request: FaucetRequest = serde_json::from_slice(body).map_err(|error| error.to_string())?;
    request.check()?;
    let FaucetRequest { address, id, .. } = request;
    // The wallet would refuse the whole batch for it.
    if !signature::is_usable(address.key()) {
        return Err(permit_wallet::Error::Unspendable(address).to_string());
    }
    Ok(Grant { address, client, id })
}

async fn ask(State(queue): State<Arc<Queue>>, headers: HeaderMap, body: Bytes) -> Response {
    let answer = match grant(&headers, &body) {
        Ok(grant) => queue.ask(grant).await,
        Err(cause) => Err(ApiError::new(code::BAD_REQUEST, cause)),
    };
    match answer {
        Ok(payment) => Json(payment).into_response(),
        Err(error) => {
            let status = StatusCode::from_u16(error.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
            (status, Json(ErrorBody::from(error))).into_response()
        }
    }
}

pub(crate) async fn serve(listener: TcpListener, nodes: Vec<IpAddr>, terms: FaucetInfo, queue: Queue) {
    let route = get(Json(terms)).post(ask).with_state(Arc::new(queue));
    let router = Router::new().route("/v1/faucet", route).layer(DefaultBodyLimit::max(REQUEST_BYTES_MAX));
    let _never_ends = axum::serve(NodesOnly(listener, nodes), router).await;
}
