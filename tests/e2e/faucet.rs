//! `permit faucet`, behind a node.

use std::collections::HashSet;

use permit_api::{FaucetPayment, PaymentStatus};
use permit_ledger::{Address, Seat};
use serde_json::json;
use tokio::task::JoinSet;

use crate::support::node::{Process, configure};
use crate::support::{Net, Run, assert_has, http, permit, stranger, until};

/// One validator that offers a faucet, and takes the tests' word for a client's address.
async fn offering() -> Net {
    offer(Net::start_with(1, |_, _| {}).await).await
}

async fn offer(net: Net) -> Net {
    let home = net.testnet.home_path(Seat(0));
    configure(&home, "# faucet = \"http://127.0.0.1:26700", &format!("faucet = \"http://{}", address(&net)));
    configure(&home, "# trusted_proxies", "trusted_proxies");
    net.reload(0).await;
    net
}

fn address(net: &Net) -> std::net::SocketAddr {
    ([127, 0, 0, 1], net._ports.base() + 2).into()
}

fn command(net: &Net, flags: &str) -> std::process::Command {
    let mut command = permit(format!("faucet --listen {} {flags} --wallet", address(net)).split(' '));
    command.arg(net.testnet.wallet_path("bob")).stdout(std::process::Stdio::null());
    command
}

async fn start(net: &Net, flags: &str) -> Process {
    let process = Process::of(&mut command(net, flags), net.scratch.path());
    until("the faucet", async || net.node(0).faucet().await.ok()?).await;
    process
}

async fn ask(
    api: std::net::SocketAddr,
    client: u8,
    address: Address,
    id: &str,
) -> Result<FaucetPayment, String> {
    let (header, body) =
        (format!("x-forwarded-for: 192.0.2.{client}"), json!({"address": address, "id": id}));
    let (_, answer) = http::exchange(api, "POST /v1/faucet", &[&header], &body.to_string()).await;
    serde_json::from_str(&answer).map_err(|_| answer)
}

#[tokio::test]
async fn limits_and_paid_requests_outlast_a_kill() {
    const FLAGS: &str = "--amount 2 --per-client 2 --per-day 3";
    let net = offering().await;
    let (api, faucet) = (net.api(0), start(&net, FLAGS).await);
    let first = ask(api, 1, stranger(1), "a").await.unwrap();
    ask(api, 1, stranger(2), "a").await.unwrap();
    assert_has(&command(&net, FLAGS).fails(1), "another faucet is running");
    drop(faucet);
    assert_has(&ask(api, 2, stranger(3), "a").await.unwrap_err(), "the faucet does not answer");

    let _faucet = start(&net, FLAGS).await;
    assert_eq!(ask(api, 9, stranger(1), "a").await, Ok(first));
    assert_has(&ask(api, 2, stranger(1), "b").await.unwrap_err(), "once a day to one address");
    assert_has(&ask(api, 1, stranger(3), "a").await.unwrap_err(), "2 times a day to one IP address");
    ask(api, 2, stranger(3), "a").await.unwrap();
    assert_has(&ask(api, 3, stranger(4), "a").await.unwrap_err(), "3 times a day in all");
    net.agreed_log(3).await;
    assert_eq!(net.wallet("bob", ["balance"]).json()["confirmed"], "994");
}

#[tokio::test]
async fn requests_that_come_together_share_payments_and_a_repeat_among_them_is_paid_once() {
    let net = offering().await;
    let (api, _faucet) = (net.api(0), start(&net, "--per-address 9").await);
    let asking: JoinSet<_> = (0..40).map(|number| ask(api, number, stranger(number / 2), "a")).collect();
    let txids: HashSet<_> = asking.join_all().await.into_iter().map(|answer| answer.unwrap().txid).collect();
    assert!(txids.len() < 10, "{txids:?}");
    for txid in txids {
        net.until_status(0, txid, PaymentStatus::Ordered).await;
    }
    for guest in 0..20 {
        assert_eq!(net.node(0).live_coins(&stranger(guest), None).await.unwrap().entries.len(), 1);
    }
}

#[tokio::test]
async fn an_empty_faucet_says_so_and_counts_nothing_and_bad_requests_are_refused() {
    let net = offering().await;
    let (api, _faucet) = (net.api(0), start(&net, "--amount 1001").await);
    assert_has(&net.wallet("mallory", ["faucet"]).fails(1), "has run out of coins");
    net.wallet("alice", ["send", "bob", "1", "--yes"]).succeeds();
    assert_eq!(net.wallet("mallory", ["faucet"]).json()["amount"], "1001");

    assert_has(&ask(api, 1, stranger(1), &"a".repeat(5000)).await.unwrap_err(), "an id may have 64 bytes");
    let nobody = Address::from(permit_ledger::PublicKey::from_bytes([0; 32]));
    assert_has(&ask(api, 1, nobody, "a").await.unwrap_err(), "nobody can hold the key");
    assert_eq!(http::request(api, "POST /v1/faucet", b"{}").await.0, 400);
    let (page, body) =
        (["x-forwarded-for: 192.0.2.1", "origin: http://north.example"], json!({"address": stranger(1)}));
    assert_has(
        &http::exchange(address(&net), "POST /v1/faucet", &page, &body.to_string()).await.1,
        "ask a node",
    );

    configure(&net.testnet.home_path(Seat(0)), "\nfaucet = ", "\n# faucet = ");
    net.reload(0).await;
    assert_has(&net.wallet("mallory", ["faucet"]).fails(1), "none of the wallet's nodes offers a faucet");
}

#[tokio::test]
async fn with_coins_for_two_of_three_requests_it_pays_two() {
    let net = offering().await;
    let (api, _faucet) = (net.api(0), start(&net, "--amount 400").await);
    let asking: JoinSet<_> = (1..=3).map(|number| ask(api, number, stranger(number), "a")).collect();
    let refusals: Vec<_> = asking.join_all().await.into_iter().filter_map(Result::err).collect();
    assert_eq!(refusals.len(), 1, "{refusals:?}");
    assert_has(&refusals[0], "has run out of coins");
    until("the change", async || (net.wallet("bob", ["balance"]).json()["confirmed"] == "200").then_some(()))
        .await;
}

#[tokio::test]
async fn without_a_quorum_it_passes_on_what_its_node_says() {
    const SUMMARY: &str = "is stuck: 1 of 2 validators reachable";
    let mut net = offer(Net::start_with(2, |_, _| {}).await).await;
    net.wallet("bob", ["consolidate", "--yes"]).succeeds();
    net.agreed_log(1).await;
    // The faucet listens where the second validator did.
    net.running.kill(Seat(1)).await.unwrap();
    let faucet = start(&net, "--amount 2").await;
    faucet.until_logged(SUMMARY).await;
    ask(net.api(0), 1, stranger(1), "a").await.unwrap();
    let refusal = ask(net.api(0), 2, stranger(2), "a").await.unwrap_err();
    ["is not confirmed yet", SUMMARY].into_iter().for_each(|part| assert_has(&refusal, part));
    assert!(!refusal.contains("http://"), "{refusal}");
}

#[tokio::test]
async fn one_client_cannot_fill_the_queue() {
    let (net, silent) = (offering().await, std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let flags = format!("--per-client 100 --node http://{}", silent.local_addr().unwrap());
    let (api, _faucet) = (net.api(0), start(&net, &flags).await);
    let mut asking: JoinSet<_> = (0..40).map(|number| ask(api, 1, stranger(number), "a")).collect();
    assert_has(&asking.join_next().await.unwrap().unwrap().unwrap_err(), "the faucet is busy");
}

/// A browser sends these types for any page, and asks the node first for JSON.
#[tokio::test]
async fn a_page_cannot_ask_in_its_visitors_names_without_a_preflight() {
    let net = offering().await;
    let (_faucet, body) = (start(&net, "--amount 1").await, json!({"address": stranger(1)}).to_string());
    for (header, status) in [
        ("accept: */*", " 400 "),
        ("content-type: text/plain; application/json", " 400 "),
        ("content-type: application/x-www-form-urlencoded", " 400 "),
        ("content-type: application/json; charset=utf-8", " 200 "),
    ] {
        let headers = ["origin: https://other.example", header];
        assert_has(&http::exchange(net.api(0), "POST /v1/faucet", &headers, &body).await.0, status);
    }
}

#[test]
fn the_demo_runs_one() {
    let scratch = tempfile::TempDir::new().unwrap();
    let mut demo = crate::support::reader::Reader::new(scratch.path()).start("permit demo --faucet");
    demo.see("1000 confirmed").press("m").see("the faucet").press("\x1b[F\r").see("Ask the faucet?");
    assert_eq!(demo.press("y").see("1010 confirmed").press("q").ends(), 0);
}

#[tokio::test]
async fn it_goes_on_paying_across_amendments_and_replaces_a_payment_that_they_have_outdated() {
    let net = offering().await;
    // As if it had been killed just after signing. The payment holds all its coins.
    let old = crate::wallet_epochs::sign_unsent(&net, "bob", 1, "faucet-0-0");
    net.amend("--min-fee 1").succeeds();
    let _faucet = start(&net, "--amount 2").await;
    ask(net.api(0), 1, stranger(2), "a").await.unwrap();
    assert!(!net.agreed_log(2).await.contains(&old));

    net.amend("--min-fee 3 --max-block-bytes 1024").succeeds();
    let paid = ask(net.api(0), 2, stranger(3), "a").await.unwrap();
    assert_eq!(net.agreed_log(3).await[2], paid.txid);
    assert_eq!(net.wallet("bob", ["balance"]).json()["confirmed"], "986");
}
