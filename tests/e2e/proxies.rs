//! What clients make of a proxy that answers in a node's place.

use permit_api::{Client, ClientError, Subscription, code};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use crate::support::tls::Authority;
use crate::support::{Net, Run, assert_has};

/// It gives every plain request one answer, in which `PATH` stands for the request's path, or none if that is empty.
struct Proxy {
    url: String,
    _task: JoinSet<()>,
}

impl Proxy {
    /// It passes TLS on to the address `tls`.
    async fn start(head: &'static str, tls: Option<String>) -> Self {
        let (listener, mut task) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), JoinSet::new());
        let url = format!("http://{}", listener.local_addr().unwrap());
        task.spawn(async move {
            loop {
                let _ = answer(listener.accept().await.unwrap().0, head, tls.as_deref()).await;
            }
        });
        Self { url, _task: task }
    }

    async fn error(&self) -> ClientError {
        Client::new(&self.url).unwrap().status().await.unwrap_err()
    }
}

async fn answer(stream: TcpStream, head: &str, tls: Option<&str>) -> std::io::Result<()> {
    let (mut stream, mut request) = (BufReader::new(stream), String::new());
    if !stream.fill_buf().await?.first().is_some_and(u8::is_ascii_uppercase) {
        let Some(address) = tls else { return Ok(()) };
        return tokio::io::copy_bidirectional(&mut stream, &mut TcpStream::connect(address).await?)
            .await
            .map(drop);
    }
    while stream.read_line(&mut request).await? > 2 {}
    if !head.is_empty() {
        let head = head.replace("PATH", request.split(' ').nth(1).unwrap());
        let answer = format!("HTTP/1.1 {head}\r\nconnection: close\r\ncontent-length: 6\r\n\r\n<html>");
        stream.write_all(answer.as_bytes()).await?;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_gateway_error_means_down_and_429_means_busy() {
    for head in ["502 Bad Gateway", "503 Service Unavailable", "504 Gateway Timeout"] {
        let proxy = Proxy::start(head, None).await;
        let error = proxy.error().await;
        assert!(matches!(error, ClientError::Unreachable { .. }), "{error}");
        ["the node is down", head].iter().for_each(|part| assert_has(&error.to_string(), part));
        let stream = Client::new(&proxy.url).unwrap().events(&Subscription::default()).await;
        assert_eq!(stream.unwrap_err(), error);
    }
    assert!(Proxy::start("429 Too Many Requests", None).await.error().await.is(code::BUSY));
    for (head, cause) in [
        ("413 Too Large", "needs a higher limit"),
        ("404 Not Found", "is this a Permit node's API?"),
        ("400 Bad Request", "is this a Permit node's API?"),
        ("302 Found", "is this a Permit node's API?"),
    ] {
        assert_has(&Proxy::start(head, None).await.error().await.to_string(), cause);
    }
}

#[tokio::test]
async fn a_redirect_names_its_target_without_the_route_or_any_secret() {
    for (head, target) in [
        ("301 Moved\r\nlocation: https://north.examplePATH", "https://north.example"),
        (
            "308 Moved\r\nlocation: https://me:secret@north.example/apiPATH?secret",
            "https://north.example/api",
        ),
        ("302 Found\r\nlocation: /login?next=PATH", "URL/login"),
    ] {
        let proxy = Proxy::start(head, None).await;
        let expected = format!("{} redirects to {},", proxy.url, target.replace("URL", &proxy.url));
        assert_has(&proxy.error().await.to_string(), &expected);
        assert_has(&Client::new(&proxy.url).unwrap().log(1).await.unwrap_err().to_string(), &expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_commands_name_the_cause() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let secure = net.serve_tls(&Authority::new(net.path("ca.pem"))).await.replace("https://", "");
    for (head, cause) in [
        ("502 Bad Gateway", "the node is down"),
        ("301 Moved\r\nlocation: https://north.examplePATH", "redirects to https://north.example,"),
        // To plain HTTP on their TLS ports, nginx and Caddy say the first, and HAProxy says nothing.
        ("400 Bad Request", "start the URL with https://"),
        ("", "start the URL with https://"),
    ] {
        let proxy = Proxy::start(head, Some(secure.clone())).await;
        assert_has(&net.wallet("alice", ["faucet", "--node", &proxy.url]).fails(1), cause);
        let mut committee = crate::support::permit(["committee", "show", "--node", &proxy.url, "--genesis"]);
        assert_has(&committee.arg(net.testnet.genesis_path()).fails(1), cause);
    }
}
