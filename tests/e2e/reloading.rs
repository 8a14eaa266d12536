//! Settings that SIGHUP puts in force.

use permit_api::{Client, Subscription, code};
use permit_ledger::Seat;
use permit_testnet::PortBlock;

use crate::support::node::{Observer, Process, configure, until_status};
use crate::support::tls::Authority;
use crate::support::{Net, assert_has, until};

#[tokio::test]
async fn a_new_token_shuts_out_the_old_and_a_bad_file_changes_nothing() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let (authority, home) = (Authority::new(net.path("ca.pem")), net.testnet.home_path(Seat(0)));
    let url = net.serve_tls(&authority).await;
    let with = |token: &str| {
        Client::with_roots(&url.replace("//", &format!("//{token}@")), &authority.roots()).unwrap()
    };
    let mut events = with("none").events(&Subscription::default()).await.unwrap();
    configure(&home, "# api_token = \"letters-and-digits\"", "api_token = \"first\"");
    net.reload(0).await;
    until("the stream to end", async || events.next().await.err()).await;
    assert!(with("none").status().await.unwrap_err().is(code::UNAUTHORIZED));

    configure(&home, "\"first\"", "\"second\"");
    let key = std::fs::read(home.join("tls.key")).unwrap();
    std::fs::write(home.join("tls.key"), &key[..key.len() / 2]).unwrap();
    assert_has(&net.reload(0).await, "tls.key: this PEM file is damaged");
    std::fs::write(home.join("tls.key"), key).unwrap();
    configure(&home, "index = true", "index = yes");
    assert_has(&net.reload(0).await, "node.toml, line");
    with("first").status().await.unwrap();

    configure(&home, "index = yes", "index = false");
    assert_has(&net.reload(0).await, "a change of index takes a restart");
    with("second").status().await.unwrap();
    assert!(with("first").status().await.unwrap_err().is(code::UNAUTHORIZED));
}

#[tokio::test]
async fn https_that_is_switched_off_is_served_until_the_restart() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let (authority, home) = (Authority::new(net.path("ca.pem")), net.testnet.home_path(Seat(0)));
    let url = net.serve_tls(&authority).await;
    configure(&home, "\napi_tls", "\n# api_tls");
    configure(&home, "\ntls_", "\n# tls_");
    assert_has(&net.reload(0).await, "a change of api_tls takes a restart");
    Client::with_roots(&url, &authority.roots()).unwrap().status().await.unwrap();
}

#[tokio::test]
async fn observers_are_let_in_and_shut_out() {
    let net = Net::start_with(1, |_, _| {}).await;
    let [shop, bank] = ["shop", "bank"].map(|name| Observer::init(&net, name, &[]));
    let _processes = [&shop, &bank].map(|observer| Process::start(&observer.home, &[]));
    shop.let_in(&net, 0);
    net.reload(0).await;
    net.pay(0, 0).await;
    until_status(&shop.client, "the first payment", |status| status.log_length == 1).await;

    // The one takes the other's seat.
    configure(&net.testnet.home_path(Seat(0)), "\nshop = ", "\n# shop = ");
    bank.let_in(&net, 0);
    net.reload(0).await;
    until_status(&shop.client, "its link to end", |status| status.peers == 0).await;
    net.pay(0, 1).await;
    until_status(&bank.client, "both payments", |status| status.log_length == 2).await;
    let observers = net.node(0).status().await.unwrap().observers;
    assert_eq!(observers.iter().map(|one| (&*one.name, one.connected)).collect::<Vec<_>>(), [("bank", true)]);
    assert_eq!(shop.client.status().await.unwrap().log_length, 1);
}

#[tokio::test]
async fn a_validator_is_dialled_where_it_is_now_said_to_be() {
    let (mut net, elsewhere) = (Net::start_with(1, |_, _| {}).await, PortBlock::find(1).unwrap());
    let (shop, north) = (Observer::init(&net, "shop", &[]), net.testnet.home(Seat(0)).unwrap());
    shop.let_in(&net, 0);
    configure(north.path(), &north.config().listen.to_string(), &format!("127.0.0.1:{}", elsewhere.base()));
    net.restart().await;
    let process = Process::start(&shop.home, &[]);
    process.until_logged("cannot reach north").await;
    let moved = format!("\n[endpoints]\nnorth = \"/ip4/127.0.0.1/tcp/{}\"", elsewhere.base());
    configure(&shop.home, "\n[endpoints]", &moved);
    process.signal(rustix::process::Signal::HUP);
    until_status(&shop.client, "its link", |status| status.peers == 1).await;
}

#[tokio::test]
async fn the_vector_code_is_turned_off_at_the_next_start() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let quickest = permit_ledger::signature::Backend::available().last().unwrap();
    net.until_logged(0, &format!("checking signatures with {quickest}")).await;
    configure(&net.testnet.home_path(Seat(0)), "# vector_code = true", "vector_code = false");
    assert_has(&net.reload(0).await, "a change of vector_code takes a restart");
    net.restart().await;
    net.until_logged(0, "checking signatures with curve25519-dalek alone").await;
    net.pay(0, 0).await;
}
