//! HTTP with no client in between.

use std::net::SocketAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// Opens a connection, and sends the head of a request whose body has this type and length.
pub async fn begin(address: SocketAddr, line: &str, kind: &str, length: usize) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    let head =
        format!("{line} HTTP/1.0\r\ncontent-type: application/{kind}\r\ncontent-length: {length}\r\n\r\n");
    stream.write_all(head.as_bytes()).await.unwrap();
    stream
}

/// The status and the body. A node that refuses a request unread resets the connection after its answer.
pub async fn answer(mut stream: impl AsyncReadExt + Unpin) -> (u16, String) {
    let mut answer = Vec::new();
    let ended = stream.read_to_end(&mut answer).await;
    let answer = String::from_utf8(answer).unwrap();
    let (head, body) = answer.split_once("\r\n\r\n").unwrap_or_else(|| panic!("{ended:?} after {answer:?}"));
    (head[9..12].parse().unwrap(), body.to_owned())
}

pub async fn request(address: SocketAddr, line: &str, body: &[u8]) -> (u16, String) {
    let kind = if body.starts_with(b"{") { "json" } else { "octet-stream" };
    let (reader, mut writer) = begin(address, line, kind, body.len()).await.into_split();
    // The answer may come before all of the body is sent.
    tokio::join!(answer(reader), writer.write_all(body)).0
}

/// The value of one line of `/metrics`.
pub async fn metric(address: SocketAddr, name: &str) -> f64 {
    let (_, text) = request(address, "GET /metrics", b"").await;
    text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok()).expect(name)
}

/// The head and the body of the answer to a request with these header lines.
pub async fn exchange(address: SocketAddr, line: &str, headers: &[&str], body: &str) -> (String, String) {
    let (mut stream, mut answer) = (TcpStream::connect(address).await.unwrap(), String::new());
    let headers: String = headers.iter().flat_map(|header| [header, "\r\n"]).collect();
    let request = format!("{line} HTTP/1.0\r\n{headers}content-length: {}\r\n\r\n{body}", body.len());
    stream.write_all(request.as_bytes()).await.unwrap();
    stream.read_to_string(&mut answer).await.unwrap();
    let (head, body) = answer.split_once("\r\n\r\n").unwrap();
    (head.to_owned(), body.to_owned())
}
