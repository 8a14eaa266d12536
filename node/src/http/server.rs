//! Accepting connections, with or without TLS, within bounds of number, memory and time that `axum::serve` does not
//! set.

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use futures::future::OptionFuture;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use permit_api::{ApiError, code};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval, timeout, timeout_at};
use tokio_io_timeout::TimeoutStream;

use super::Policy;
use super::clients::Connection;
use super::tls::{DAY, Tls};
use crate::limits::{API_CONNECTIONS_MAX, API_REFUSALS_MAX, SMALL_BODY_BYTES};
use crate::{Config, NodeError};

/// A connection is closed once it has not sent a whole request head, or has read nothing of an answer, for this long.
const IDLE_MAX: Duration = Duration::from_secs(120);
const HANDSHAKE_TIME_MAX: Duration = Duration::from_secs(10);
/// How long a refused client has to send its request and read the answer.
const REFUSAL_TIME_MAX: Duration = Duration::from_secs(2);

fn bind(address: SocketAddr) -> Result<TcpListener, NodeError> {
    let listener = std::net::TcpListener::bind(address).and_then(|listener| {
        listener.set_nonblocking(true)?;
        TcpListener::from_std(listener)
    });
    listener.map_err(|error| NodeError::Listen {
        who: "clients",
        address: address.to_string(),
        cause: error.to_string(),
    })
}

/// Takes the ports, and gives the future that serves them. Dropping that closes every connection.
pub(crate) fn listen(
    config: &Config,
    policy: watch::Receiver<Policy>,
) -> Result<impl Future<Output = ()> + use<>, NodeError> {
    Ok(serve(bind(config.api)?, config.api_tls.map(bind).transpose()?, policy))
}

/// Hyper has no timeout for writing, so a client that stops reading would hold its answer's memory for ever.
fn prepare(stream: TcpStream, idle_max: Duration) -> io::Result<TimeoutStream<TcpStream>> {
    // This also finds a host that has vanished, long before a quiet stream of events has filled the socket.
    #[cfg(target_os = "linux")]
    rustix::net::sockopt::set_tcp_user_timeout(&stream, IDLE_MAX.as_millis() as u32)?;
    stream.set_nodelay(true)?;
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(idle_max));
    Ok(stream)
}

/// Each request meets the policy of its own moment.
async fn answer(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    connection: Connection,
    policy: watch::Receiver<Policy>,
) {
    let is_refused = matches!(connection, Connection::Refused(_));
    let service = service_fn(move |mut request: hyper::Request<_>| {
        let policy = policy.borrow();
        request.extensions_mut().insert(connection.clone());
        request.extensions_mut().insert(policy.tls.as_ref().and_then(|tls| tls.expiry));
        TowerToHyperService::new(policy.router.clone()).call(request)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(IDLE_MAX).max_buf_size(SMALL_BODY_BYTES);
    let _ = http
        .half_close(true)
        .keep_alive(!is_refused)
        .serve_connection(TokioIo::new(&mut stream), service)
        .await;
    if is_refused {
        // Closing on unread bytes would reset the connection, and lose the answer.
        let _ = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await;
    }
}

/// An HTTP request starts with its method, and no TLS record starts with a letter.
async fn speaks_plain_http(stream: &TcpStream) -> bool {
    let mut first = [0];
    stream.peek(&mut first).await.is_ok() && first[0].is_ascii_uppercase()
}

async fn attend(stream: TcpStream, has_tls: bool, connection: Connection, policy: watch::Receiver<Policy>) {
    let Ok(stream) = prepare(stream, IDLE_MAX) else { return };
    let stream = pin!(stream);
    if !has_tls {
        return answer(stream, connection, policy).await;
    }
    let deadline = Instant::now() + HANDSHAKE_TIME_MAX;
    if timeout_at(deadline, speaks_plain_http(stream.get_ref())).await == Ok(true) {
        let refusal = ApiError::new(code::BAD_REQUEST, "that port serves HTTPS; start the URL with https://");
        let _ = timeout(REFUSAL_TIME_MAX, answer(stream, Connection::Refused(refusal), policy)).await;
        return;
    }
    let Some(tls) = policy.borrow().tls.as_ref().map(|tls| tls.acceptor.clone()) else { return };
    match timeout_at(deadline, tls.accept(stream)).await {
        Ok(Ok(stream)) => answer(stream, connection, policy).await,
        Ok(Err(error)) => tracing::debug!("a client's TLS handshake failed: {error}"),
        Err(_silent) => {}
    }
}

async fn serve(plain: TcpListener, secure: Option<TcpListener>, mut policy: watch::Receiver<Policy>) {
    let (mut connections, mut refusals) = (JoinSet::new(), JoinSet::new());
    let (mut token, mut daily) = (policy.borrow().token.clone(), interval(DAY));
    loop {
        let accept = async {
            tokio::select! {
                accepted = plain.accept() => (accepted, false),
                Some(accepted) = OptionFuture::from(secure.as_ref().map(TcpListener::accept)) => (accepted, true),
            }
        };
        let (accepted, has_tls) = tokio::select! {
            biased;
            Ok(()) = policy.changed() => {
                // A stream of events would outlive the token that opened it.
                if std::mem::replace(&mut token, policy.borrow().token.clone()) != token {
                    connections.abort_all();
                }
                daily.reset_immediately();
                continue;
            }
            _ = daily.tick() => {
                policy.borrow().tls.iter().for_each(Tls::warn_of_expiry);
                continue;
            }
            Some(_) = connections.join_next() => continue,
            Some(_) = refusals.join_next() => continue,
            accepted = accept => accepted,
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
            true => policy.borrow().limits.connect(from.ip()),
            false => Err(format!("this node has {API_CONNECTIONS_MAX} connections, as many as it serves")),
        };
        match admitted {
            Ok(place) => {
                let served = attend(stream, has_tls, Connection::From(from.ip()), policy.clone());
                connections.spawn(async move { drop((served.await, place)) });
            }
            Err(cause) if refusals.len() < API_REFUSALS_MAX => {
                let refused = Connection::Refused(ApiError::new(code::BUSY, cause));
                let served = attend(stream, has_tls, refused, policy.clone());
                refusals.spawn(timeout(REFUSAL_TIME_MAX, served));
            }
            Err(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn writing_to_a_client_that_has_stopped_reading_fails() {
        let listener = bind(([127, 0, 0, 1], 0).into()).unwrap();
        let _deaf = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let mut stream =
            pin!(prepare(listener.accept().await.unwrap().0, Duration::from_millis(50)).unwrap());
        let written = timeout(IDLE_MAX / 2, tokio::io::copy(&mut tokio::io::repeat(0), &mut stream)).await;
        assert_eq!(written.unwrap().unwrap_err().kind(), io::ErrorKind::TimedOut);
    }
}
