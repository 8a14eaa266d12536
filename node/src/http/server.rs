//! Accepting connections, within bounds of number, memory and time that `axum::serve` does not set.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use permit_api::{ApiError, ErrorBody, code};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::HEALTH_PATH;
use super::clients::Clients;
use super::failure::RETRY_AFTER_SECONDS;
use crate::limits::{API_CONNECTIONS_MAX, API_REFUSALS_MAX, CLIENT_CONNECTIONS_MAX, SMALL_BODY_BYTES};

/// A connection that has not sent a whole request head for this long is closed.
const IDLE_MAX: Duration = Duration::from_secs(120);
/// How long a refused client has to send its request, and then to read the answer.
const REFUSAL_TIME_MAX: Duration = Duration::from_secs(1);

pub(super) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    TcpListener::from_std(listener)
}

/// Hyper has no timeout for writing, so a client that stops reading would hold its answer's memory for ever.
fn prepare(stream: &TcpStream) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::net::sockopt::set_tcp_user_timeout(stream, IDLE_MAX.as_millis() as u32)?;
    stream.set_nodelay(true)
}

fn http() -> http1::Builder {
    let mut builder = http1::Builder::new();
    builder
        .timer(TokioTimer::new())
        .header_read_timeout(IDLE_MAX)
        .max_buf_size(SMALL_BODY_BYTES)
        .half_close(true);
    builder
}

async fn asks_for_health(stream: &TcpStream) -> bool {
    let mut start = [0; 32];
    let peeked = timeout(REFUSAL_TIME_MAX, stream.peek(&mut start)).await;
    let target = start.split(|byte| b" ?".contains(byte)).nth(1);
    peeked.is_ok() && target == Some(HEALTH_PATH.as_bytes())
}

/// Answers one request of a connection that is past a limit: a health check as ever, and any other with 429.
async fn refuse(mut stream: TcpStream, cause: String, router: Router) {
    if asks_for_health(&stream).await {
        let served =
            http().keep_alive(false).serve_connection(TokioIo::new(stream), TowerToHyperService::new(router));
        return drop(timeout(REFUSAL_TIME_MAX, served).await);
    }
    let body = serde_json::to_string(&ErrorBody::from(ApiError::new(code::BUSY, cause))).unwrap_or_default();
    let answer = format!(
        "HTTP/1.1 429 Too Many Requests\r\ncontent-type: application/json\r\nretry-after: {RETRY_AFTER_SECONDS}\r\n\
         connection: close\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    );
    // It reads on for a moment, since closing on unread bytes resets the connection and loses the answer.
    let tell = async {
        stream.write_all(answer.as_bytes()).await?;
        stream.shutdown().await?;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    let _ = timeout(REFUSAL_TIME_MAX, tell).await;
}

/// Serves until it is dropped, which closes every connection.
pub(super) async fn serve(listener: TcpListener, router: Router, clients: Arc<Clients>) {
    let (mut connections, mut refusals) = (JoinSet::new(), JoinSet::new());
    loop {
        let accepted = tokio::select! {
            biased;
            Some(_) = connections.join_next() => continue,
            Some(_) = refusals.join_next() => continue,
            accepted = listener.accept() => accepted,
        };
        let (stream, from) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!("cannot accept a client: {error}");
                tokio::time::sleep(Duration::from_millis(500)).await;
                continue;
            }
        };
        let admitted = match connections.len() < API_CONNECTIONS_MAX {
            true => clients
                .connect(from.ip())
                .ok_or_else(|| format!("a client may have {CLIENT_CONNECTIONS_MAX} connections")),
            false => Err(format!("this node has {API_CONNECTIONS_MAX} connections, as many as it serves")),
        };
        match admitted {
            Ok((client, place)) if prepare(&stream).is_ok() => {
                let router = TowerToHyperService::new(router.clone());
                let service = service_fn(move |mut request: hyper::Request<_>| {
                    request.extensions_mut().insert(client.clone());
                    router.call(request)
                });
                let served = http().serve_connection(TokioIo::new(stream), service);
                connections.spawn(async move { drop((served.await, place)) });
            }
            Err(cause) if refusals.len() < API_REFUSALS_MAX => {
                _ = refusals.spawn(refuse(stream, cause, router.clone()))
            }
            Ok(_) | Err(_) => {}
        }
    }
}
