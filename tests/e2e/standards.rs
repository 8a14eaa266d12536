//! What proxies, probes and stock HTTP clients expect of the API.

use std::net::SocketAddr;

use permit_ledger::{Seat, encode};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::support::node::configure;
use crate::support::{Net, assert_has, http, stranger, until};

/// Sends a request and closes its own side of the connection, as `nc` does. Gives the head of the answer, and the rest.
async fn half_closed(
    api: SocketAddr,
    line: &str,
    header: &str,
    body: &[u8],
) -> (String, BufReader<TcpStream>) {
    let mut stream = BufReader::new(TcpStream::connect(api).await.unwrap());
    let head =
        format!("{line} HTTP/1.1\r\nhost: localhost\r\n{header}\r\ncontent-length: {}\r\n\r\n", body.len());
    stream.write_all(&[head.as_bytes(), body].concat()).await.unwrap();
    stream.shutdown().await.unwrap();
    let mut head = String::new();
    while stream.read_line(&mut head).await.unwrap() > 2 {}
    (head, stream)
}

async fn with_setting(from: &str, to: &str) -> Net {
    let mut net = Net::start_with(1, |_, _| {}).await;
    configure(&net.testnet.home_path(Seat(0)), from, to);
    net.restart().await;
    net
}

#[tokio::test]
async fn a_client_that_half_closes_is_answered_whatever_the_case_of_its_media_type() {
    let net = Net::start_with(1, |_, _| {}).await;
    for (coin, kind) in ["Application/Octet-Stream", "application/octet-stream ; v=1"].into_iter().enumerate()
    {
        let batch = encode(&[net.spend(net.coin(coin), stranger(1))][..]);
        let header = format!("Content-Type: {kind}");
        let (head, mut rest) = half_closed(net.api(0), "POST /v1/transactions", &header, &batch).await;
        let mut body = String::new();
        rest.read_to_string(&mut body).await.unwrap();
        assert!(head.starts_with("HTTP/1.1 200") && body.contains("\"accepted\":1"), "{head}{body}");
    }
}

#[tokio::test]
async fn the_event_stream_asks_proxies_not_to_buffer_it() {
    let net = Net::start_with(1, |_, _| {}).await;
    let (head, events) = half_closed(net.api(0), "GET /v1/events", "accept: */*", b"").await;
    assert_has(&head, "x-accel-buffering: no\r\n");
    net.pay(0, 0).await;
    let mut lines = events.lines();
    while lines.next_line().await.unwrap().expect("the stream goes on") != "event: layer" {}
}

#[tokio::test]
async fn the_token_is_taken_in_either_scheme_in_any_case() {
    let net = with_setting("# api_token = \"letters-and-digits\"", "api_token = \"sesame\"").await;
    let ask = async |value| {
        half_closed(net.api(0), "GET /v1/status", &format!("Authorization: {value}"), b"").await.0
    };
    // In Base64: `sesame:`, and `me:sesame`.
    for right in
        ["Bearer sesame", "bearer sesame", "BEARER  sesame", "Basic c2VzYW1lOg==", "basic bWU6c2VzYW1l"]
    {
        assert_has(&ask(right).await, "HTTP/1.1 200");
    }
    // In Base64: `Sesame:`, and `:`.
    for wrong in [
        "Bearer Sesame",
        "Bearer",
        "sesame",
        "Basic sesame",
        "Basic U2VzYW1lOg==",
        "Basic Og==",
        "Digest sesame",
    ] {
        let head = ask(wrong).await;
        ["HTTP/1.1 401", "www-authenticate: Bearer", "www-authenticate: Basic"]
            .iter()
            .for_each(|part| assert_has(&head, part));
    }
}

#[tokio::test]
async fn a_client_past_its_rate_is_told_when_to_retry_and_the_health_check_is_spared() {
    let net = with_setting("client_requests_per_s = 5000", "client_requests_per_s = 1").await;
    let ask = async |line| half_closed(net.api(0), line, "accept: */*", b"").await.0;
    let refusal =
        until("a refusal", async || Some(ask("GET /v1/status").await).filter(|head| head.contains(" 429 ")));
    assert_has(&refusal.await, "retry-after: 1\r\n");
    for _ in 0..20 {
        assert_has(&ask("GET /healthz").await, "HTTP/1.1 200");
    }
}

#[tokio::test]
async fn the_document_describes_every_response_the_token_and_a_last_page() {
    let net = Net::start_with(1, |_, _| {}).await;
    let document: Value =
        serde_json::from_str(&http::request(net.api(0), "GET /openapi.json", b"").await.1).unwrap();
    let members = |object: &Value| object.as_object().unwrap().values().cloned().collect::<Vec<_>>();
    for operation in members(&document["paths"]).iter().flat_map(members) {
        let is_described =
            |response: &Value| response["description"].as_str().is_some_and(|text| !text.is_empty());
        assert!(members(&operation["responses"]).iter().all(is_described), "{operation}");
    }
    assert_eq!(document["components"]["securitySchemes"]["token"]["scheme"], "bearer");
    assert_eq!(
        document["components"]["schemas"]["Page_LogEntry_u64"]["properties"]["next"]["type"][1],
        "null"
    );
}

#[tokio::test]
async fn a_label_is_escaped_once() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let line = format!("\n[observers]\n'a\"b\\c' = \"{}\"", stranger(1).key());
    configure(&net.testnet.home_path(Seat(0)), "\n[observers]", &line);
    net.restart().await;
    assert_eq!(http::metric(net.api(0), r#"permit_peer_pauses_total{peer="a\"b\\c"}"#).await, 0.0);
}
