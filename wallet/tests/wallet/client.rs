//! The wallet's HTTP client, against a server that shows what it was sent.

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Redirect;
use axum::routing::get;
use permit_api::{ApiError, Client, ClientError, ErrorBody};
use tokio::task::JoinSet;

/// Gives its `host:port`. Its status is a refusal that holds the request's authorization.
async fn server() -> (String, JoinSet<()>) {
    let echo = async |headers: HeaderMap| {
        let given: Vec<_> =
            headers.get_all("authorization").iter().map(|value| value.to_str().unwrap()).collect();
        (StatusCode::UNAUTHORIZED, axum::Json(ErrorBody { error: ApiError::new("echo", given.join(", ")) }))
    };
    let moved = async || Redirect::temporary("/v1/status");
    let router = Router::new().route("/v1/status", get(echo)).route("/moved/v1/status", get(moved));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (host, mut task) = (listener.local_addr().unwrap().to_string(), JoinSet::new());
    task.spawn(async move { axum::serve(listener, router).await.unwrap() });
    (host, task)
}

#[tokio::test]
async fn a_token_arrives_as_it_was_written_and_is_never_shown() {
    let (host, _task) = server().await;
    for (written, token) in [("c2VjcmV0+x==", "c2VjcmV0+x=="), ("c2VjcmV0%2F", "c2VjcmV0/")] {
        let client = Client::new(&format!("http://{written}@{host}/")).unwrap();
        assert_eq!(client.status().await.unwrap_err().to_string(), format!("Bearer {token}"));
        assert_eq!(client.url(), format!("http://{host}"));
        assert!(!format!("{client:?}").contains("c2VjcmV0"));
    }
}

#[test]
fn a_url_that_could_not_work_is_refused_without_its_secret() {
    let urls = [
        "https://secret@node:1",
        "http://me:secret@node:1",
        "secret@node:port",
        "node:1?x=1",
        "node:1#x",
        "",
    ];
    for url in urls {
        let error = Client::new(url).unwrap_err();
        assert!(matches!(error, ClientError::Url(_)) && !error.to_string().contains("secret"), "{error}");
    }
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let (host, _task) = server().await;
    let error = Client::new(&format!("{host}/moved")).unwrap().status().await.unwrap_err();
    assert!(matches!(&error, ClientError::Garbled { cause, .. } if cause.contains("307")), "{error}");
}
