//! The wallet's HTTP client, against a server that shows what it was sent.

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Redirect;
use axum::routing::get;
use permit_api::{ApiError, Client, ClientError, ErrorBody, Event, Health, Page, PaymentStatus};
use permit_ledger::OutPoint;
use permit_ledger::payment::Coin;
use serde_json::{from_value, json};
use tokio::task::JoinSet;

/// Gives its `host:port`. Its status is a refusal that holds the request's authorization.
async fn server() -> (String, JoinSet<()>) {
    let echo = async |headers: HeaderMap| {
        let given: Vec<_> =
            headers.get_all("authorization").iter().map(|value| value.to_str().unwrap()).collect();
        (StatusCode::UNAUTHORIZED, axum::Json(ErrorBody::from(ApiError::new("echo", given.join(", ")))))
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
    let urls =
        ["ftp://secret@node:1", "http://me:secret@node:1", "secret@node:port", "node:1?x=1", "node:1#x", ""];
    for url in urls {
        let error = Client::new(url).unwrap_err();
        assert!(matches!(error, ClientError::Url(_)) && !error.to_string().contains("secret"), "{error}");
    }
}

#[test]
fn the_address_of_an_explorers_page_names_its_node() {
    for (page, node) in
        [("https://net/#/join", "https://net"), ("http://a@net:1/permit/#/", "http://net:1/permit")]
    {
        assert_eq!(Client::new(page).unwrap().url(), node);
    }
}

#[test]
fn fields_words_and_events_of_a_later_version_are_passed_over() {
    let txid = "00".repeat(32);
    let payment = json!({"type": "payment", "txid": txid, "status": "later", "later": 1});
    assert!(matches!(from_value(payment), Ok(Event::Payment(info)) if info.status == PaymentStatus::Unknown));
    assert_eq!(from_value::<Event>(json!({"type": "later", "later": 1})).unwrap(), Event::Unknown);
    assert_eq!(from_value::<Health>(json!("later")).unwrap(), Health::Unknown);
    let coin =
        json!({"owner": crate::mock::bob(), "outpoint": format!("{txid}:0"), "amount": "1", "later": 1});
    let page: Page<Coin, OutPoint> =
        from_value(json!({"entries": [coin], "next": null, "later": 1})).unwrap();
    assert_eq!(page.entries.len(), 1);
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let (host, _task) = server().await;
    let error = Client::new(&format!("{host}/moved")).unwrap().status().await.unwrap_err();
    assert!(matches!(&error, ClientError::Redirected { target, .. } if target.ends_with(&host)), "{error}");
}

#[tokio::test]
async fn a_peer_address_and_a_url_with_the_routes_prefix_are_named_as_such() {
    for address in ["/ip4/127.0.0.1/tcp/26600", "/dns4/north.example/tcp/26600"] {
        assert_eq!(Client::new(address).unwrap_err(), ClientError::PeerAddress(address.into()));
    }
    let (host, _task) = server().await;
    let error = Client::new(&format!("{host}/v1/")).unwrap().status().await.unwrap_err().to_string();
    assert!(error.ends_with(&format!("a node's URL ends before /v1; write http://{host}")), "{error}");
}
