//! Thawing the coins that the drill freezes, on real validators.

use permit_api::PaymentStatus;
use permit_ledger::{Round, Rules, Seat, Txid};
use serde_json::{Value, json};

use crate::support::{Net, Run, assert_has, permit, until};

async fn start(rules: Rules) -> Net {
    Net::start_with(4, |setup, launch| {
        (setup.plan.rules, setup.plan.params.delta_ms) = (rules, 50);
        launch.byzantine = vec![Seat(3)];
    })
    .await
}

/// Runs the drill. Gives the coin, and its payments to alice and to bob.
fn freeze(net: &Net) -> (String, [Txid; 2]) {
    let drill = net.drill().json();
    (drill["outpoint"].as_str().unwrap().to_owned(), serde_json::from_value(drill["txids"].clone()).unwrap())
}

/// The newest frozen coin, once every testimony is in.
async fn forecast(net: &Net) -> Value {
    let newest = async || Some(net.wallet("alice", ["frozen"]).json()["entries"][0].take());
    until("the testimonies", async || newest().await.filter(|coin| coin["thaw"]["missing"] == json!([])))
        .await
}

#[tokio::test]
async fn a_coin_stays_frozen_until_anyone_asks_and_then_thaws_as_foretold() {
    let net = start(Rules(2)).await;
    let (coin, [to_alice, to_bob]) = freeze(&net);
    let thaw = &forecast(&net).await["thaw"];
    assert_eq!(
        (&thaw["verdict"], &thaw["txids"], &thaw["requested"]),
        (&json!("runs"), &json!([to_bob]), &json!(false))
    );
    let foretold = format!("A thaw would run payment {} (100 to bob)", to_bob.short());
    assert_has(&net.wallet("alice", ["frozen"]).succeeds(), &foretold);
    let unasked = net.wallet("alice", ["thaw", &coin]).fails(2);
    [&foretold, "add --yes"].into_iter().for_each(|part| assert_has(&unasked, part));
    assert_has(
        &net.wallet("alice", ["thaw", "nothing", "--yes"]).fails(1),
        "no node lists a frozen coin nothing",
    );
    net.pay(0, 0).await;
    assert_eq!(net.wallet("mallory", ["balance"]).json()["frozen"], "100");

    let told = net.wallet("alice", ["thaw", &coin[..8], "--yes"]).succeeds();
    assert_has(&told, &format!("Thawed: payment {} went through", to_bob.short()));
    assert_eq!(net.agreed_log(2).await[1], to_bob);
    net.until_status(1, to_alice, PaymentStatus::Dropped).await;
    for (name, confirmed) in [("alice", "1000"), ("bob", "1100"), ("mallory", "900")] {
        let balance = net.wallet(name, ["balance"]).json();
        assert_eq!((&balance["confirmed"], &balance["frozen"]), (&confirmed.into(), &"0".into()), "{name}");
    }
    assert_has(&net.wallet("alice", ["thaw", &coin, "--yes"]).fails(1), "no node lists a frozen coin");
}

#[tokio::test]
async fn an_amendment_to_rules_2_lets_later_forks_thaw_and_no_earlier_one() {
    let net = start(Rules::FIRST).await;
    let (old, _) = freeze(&net);
    let refusal = || net.wallet("mallory", ["thaw", &old, "--yes"]).fails(1);
    assert_has(&refusal(), "amend it to rules 2, which helps later forks only");
    net.amend("--rules 2 --add 1 --remove north").succeeds();
    assert_has(&refusal(), "it froze under rules 1");

    let (new, [_, to_bob]) = freeze(&net);
    assert_eq!(forecast(&net).await["epoch"], 1);
    assert_eq!(net.wallet("alice", ["frozen"]).succeeds().matches("west signed two blocks").count(), 2);
    let thawed = net.wallet("mallory", ["thaw", &new, "--yes"]).json();
    let ordered = thawed["rivals"].as_array().unwrap().iter().find(|rival| rival["status"] == "ordered");
    assert_eq!(ordered.unwrap()["txid"], json!(to_bob));
    assert_eq!(net.wallet("mallory", ["balance"]).json()["frozen"], "100");

    let proofs = net.node(1).equivocations(Round(0)).await.unwrap().entries;
    assert_eq!(proofs.len(), 2);
    for (epoch, proof) in proofs.iter().enumerate() {
        std::fs::write(net.path("proof.json"), serde_json::to_string(proof).unwrap()).unwrap();
        let mut verify = permit(["verify", "--genesis", "net/genesis.toml", "proof.json"]);
        let found = verify.current_dir(net.scratch.path()).json();
        assert_eq!((&found["validator"], &found["epoch"]), (&json!("west"), &json!(epoch)));
    }
}

#[tokio::test]
async fn a_fork_of_an_earlier_epoch_thaws_on_its_own_committees_testimony() {
    let net = start(Rules(2)).await;
    let (coin, [_, to_bob]) = freeze(&net);
    net.amend("--add 1 --remove west").succeeds();
    let shown = net.wallet("alice", ["thaw", &coin, "--yes"]).run();
    assert!(shown.status.success(), "{shown:?}");
    assert_has(&String::from_utf8_lossy(&shown.stderr), "west signed two blocks");
    assert_eq!(net.wallet("bob", ["wait", &to_bob.to_string()]).json()["status"], "ordered");
}
