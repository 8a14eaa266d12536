//! Nodes without a vote.

use permit_api::{Health, PaymentStatus};
use permit_ledger::Seat;

use crate::support::node::{Observer, Process, configure, log_of, until_status};
use crate::support::{Net, Run, assert_has, permit, stranger, until};

#[tokio::test]
async fn an_observer_that_one_validator_lets_in_follows_serves_a_wallet_and_forwards_payments() {
    let mut net = Net::start().await;
    net.pay(0, 0).await;
    let shop = Observer::init(&net, "shop", &[]);
    let process = Process::start(&shop.home, &[]);
    let knows_why =
        |status: &permit_api::Status| status.summary.contains("this node's key under [observers]");
    let shut_out = until_status(&shop.client, "the observer to be turned away", knows_why).await;
    assert_eq!((shut_out.health, shut_out.seat, shut_out.voting), (Health::Stuck, None, false));

    shop.let_in(&net, 2);
    net.restart().await;
    until_status(&shop.client, "the observer to catch up", |status| status.log_length == 1).await;
    let status = permit(["node", "status", "--home"]).arg(net.testnet.home_path(Seat(2))).succeeds();
    assert_has(&status, "shop         observer, connected");

    let wallet = |line: &[&str]| net.wallet("alice", [&["--node", shop.client.url()], line].concat()).json();
    assert_eq!(
        wallet(&["send", &stranger(1).to_string(), "7", "--yes", "--wait", "ordered"])["status"],
        "ordered"
    );
    assert_eq!(wallet(&["balance"])["confirmed"], "993");
    let batch: Vec<_> = (1..Net::COINS).map(|coin| net.spend(net.coin(coin), stranger(1))).collect();
    assert_eq!(shop.client.submit_batch(&batch).await.unwrap().accepted, batch.len());
    let log = net.agreed_log(Net::COINS + 1).await;
    until_status(&shop.client, "the observer's log", |status| status.log_length == log.len() as u64).await;
    assert_eq!(log_of(&shop.client, 0).await, log);

    // It has nothing to lose with its data.
    process.stop().await;
    std::fs::remove_dir_all(shop.home.join("data")).unwrap();
    let _process = Process::start(&shop.home, &[]);
    let is_ordered = async || {
        shop.client.payment(&log[5]).await.ok()?.filter(|info| info.status == PaymentStatus::Ordered)
    };
    until("the observer to follow again", is_ordered).await;
}

#[tokio::test]
async fn observers_make_no_quorum() {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(2), Seat(3)]).await;
    let shop = Observer::init(&net, "shop", &[]);
    (0..4).for_each(|seat| shop.let_in(&net, seat));
    net.restart().await;
    let _process = Process::start(&shop.home, &[]);
    until_status(&shop.client, "its links", |status| status.peers == 2).await;
    let payment = net.spend(net.coin(0), stranger(1));
    shop.client.submit(&payment).await.unwrap();
    net.until_status(0, payment.id(), PaymentStatus::Pending).await;
    let status =
        until_status(&shop.client, "the observer to give up", |status| status.health == Health::Stuck).await;
    assert_eq!((status.height.0, net.node(0).status().await.unwrap().peers), (0, 1));

    net.running.spawn(Seat(3)).unwrap();
    until_status(&shop.client, "the payment", |status| status.log_length == 1).await;
}

#[tokio::test]
async fn wrong_settings_for_observers_are_refused_with_their_cause() {
    let net = Net::start_with(4, |_, launch| launch.down = vec![Seat(3)]).await;
    let (home, north) = (net.testnet.home_path(Seat(3)), net.testnet.genesis().validators()[0].key);
    let key = stranger(1).key().to_string();
    for (from, to, cause) in [
        (
            "\n[observers]",
            format!("\n[observers]\nshop = \"{north}\""),
            "\"shop\" has the same key as \"north\"",
        ),
        ("\n[observers]", format!("\n[observers]\neast = \"{key}\""), "has the same name"),
        ("\n[observers]", format!("\n[observers]\nshop = \"{}\"", "0".repeat(64)), "not a usable"),
        ("\n[observers]", "\n[observers]\nshop = \"abc\"".to_owned(), "node.toml, line"),
        ("observer = false", "observer = true".to_owned(), "has the same key as \"west\""),
        ("# keep_blocks = 100000", "keep_blocks = 0".to_owned(), "node.toml, line"),
        ("# api_token = \"letters-and-digits\"", "api_token = \"\"".to_owned(), "api_token must be"),
    ] {
        configure(&home, from, &to);
        assert_has(&permit(["node", "run", "--home"]).arg(&home).fails(1), cause);
        configure(&home, &to, from);
    }
}
