//! Wallets and `permit verify` on a chain that is amended.

use std::process::Command;

use permit_ledger::{Amount, Txid};
use permit_wallet::Order;
use serde_json::{Value, json};

use crate::support::{Net, Run, assert_has, permit, stranger};

fn verify(net: &Net, file: &str) -> Command {
    let mut command = permit(["verify", "--genesis", "net/genesis.toml", file]);
    command.current_dir(net.scratch.path());
    command
}

/// Runs a wallet's command in the scratch folder, and saves what it prints.
fn save(net: &Net, wallet: &str, line: &str, file: &str) {
    let printed = net.wallet(wallet, line.split(' ')).current_dir(net.scratch.path()).succeeds();
    std::fs::write(net.path(file), printed).unwrap();
}

/// Stores a signed payment in a wallet, which sends it at its next sync.
pub fn sign_unsent(net: &Net, wallet: &str, payee: u8, id: &str) -> Txid {
    let (wallet, mut order) =
        (net.testnet.wallet(wallet).unwrap(), Order::pay(stranger(payee), Amount::whole(5)));
    order.id = Some(id.to_owned());
    order.coins = wallet.coins().iter().map(|own| own.utxo().outpoint()).collect();
    wallet.submit(&wallet.sign(&wallet.build(&order).unwrap()).unwrap()).unwrap()
}

#[tokio::test]
async fn a_sleeping_wallet_crosses_epochs_and_a_receipt_of_each_checks_offline() {
    let net = Net::start_with(1, |_, _| {}).await;
    std::fs::copy(net.testnet.wallet_path("bob"), net.testnet.wallet_path("asleep")).unwrap();
    std::fs::copy(net.testnet.wallet_path("bob"), net.testnet.wallet_path("offline")).unwrap();
    for (epoch, change) in ["", "--add 1 --min-fee 0.5", "--remove north"].into_iter().enumerate() {
        if epoch > 0 {
            net.amend(change).succeeds();
        }
        let paid = net
            .wallet("alice", ["send", "bob", &(epoch + 1).to_string(), "--yes", "--wait", "ordered"])
            .json();
        assert_eq!(paid["fee"], if epoch == 0 { "0" } else { "0.5" });
        save(&net, "alice", &format!("receipt {}", paid["txid"].as_str().unwrap()), &format!("{epoch}.json"));
    }
    assert_eq!(net.wallet("asleep", ["balance", "--node", net.node(1).url()]).json()["confirmed"], "1006");
    assert_eq!(net.wallet("asleep", ["info"]).json()["epoch"], 2);

    for (epoch, names) in [json!(["north"]), json!(["north", "east"]), json!(["east"])].iter().enumerate() {
        let found = verify(&net, &format!("{epoch}.json")).args(["--min-epoch", &epoch.to_string()]).json();
        assert_eq!((&found["epoch"], &found["signer_names"]), (&json!(epoch), names));
    }
    assert_has(&verify(&net, "2.json").succeeds(), "by east\nin epoch 2");
    assert_has(
        &verify(&net, "1.json").args(["--min-epoch", "2"]).fails(1),
        "signed in epoch 1, and --min-epoch asks for 2",
    );

    let mut receipt: Value = serde_json::from_slice(&std::fs::read(net.path("2.json")).unwrap()).unwrap();
    let accepted = net.wallet("offline", ["accept", "--offline"]).arg(net.path("2.json")).json();
    assert_eq!(accepted["status"], "ordered");
    let shown = net.wallet("offline", ["show", "--offline", receipt["txid"].as_str().unwrap()]).succeeds();
    assert_has(&shown, "by the permits of east in round");
    assert!(shown.trim_end().ends_with("of epoch 2"), "{shown}");

    receipt["handovers"].as_array_mut().unwrap().pop();
    std::fs::write(net.path("cut.json"), receipt.to_string()).unwrap();
    assert_has(&verify(&net, "cut.json").fails(1), "only lead to epoch 1");
}

#[tokio::test]
async fn a_payment_that_a_higher_fee_has_outdated_is_replaced_or_cancelled() {
    let net = Net::start_with(1, |_, _| {}).await;
    let [old, unwanted] = [("alice", 1), ("bob", 2)]
        .map(|(wallet, payee)| sign_unsent(&net, wallet, payee, "rent").to_string());
    net.amend("--min-fee 1").succeeds();
    let send = |wallet, payee| {
        net.wallet(wallet, ["send", &stranger(payee).to_string(), "5", "--id", "rent", "--yes"])
    };
    assert_has(
        &send("alice", 1).fails(3),
        &format!("Do not pay again, but replace or cancel it: permit wallet replace {}", &old[..8]),
    );
    assert_has(&net.wallet("alice", ["replace", &old]).fails(2), "add --yes");

    let new = net.wallet("alice", ["replace", &old, "--yes", "--wait", "ordered"]).json();
    assert_eq!((&new["replaces"], &new["fee"]), (&json!(old), &json!("1")));
    assert_eq!(send("alice", 1).json()["txid"], new["txid"]);
    assert_has(&net.wallet("alice", ["replace", &old, "--yes"]).fails(1), "status is superseded");

    net.wallet("bob", ["replace", &unwanted, "--cancel", "--yes", "--wait", "ordered"]).succeeds();
    assert_has(&send("bob", 2).fails(1), "never go through");
    for (name, confirmed) in [("alice", "994"), ("bob", "999")] {
        assert_eq!(net.wallet(name, ["balance"]).json()["confirmed"], confirmed);
    }
    net.agreed_log(2).await;
}

#[tokio::test]
async fn a_signer_without_nodes_signs_under_a_fee_that_an_amendment_has_lowered() {
    let net = Net::start_with(1, |setup, _| setup.plan.params.min_fee = Amount::whole(2)).await;
    std::fs::copy(net.testnet.wallet_path("alice"), net.testnet.wallet_path("cold")).unwrap();
    net.amend("--min-fee 1").succeeds();
    save(&net, "alice", "build bob 5", "unsigned.json");
    save(&net, "cold", "sign unsigned.json --yes", "signed.json");
    let paid = net.wallet("alice", ["submit"]).arg(net.path("signed.json")).json();
    assert_eq!((&paid["fee"], &net.wallet("cold", ["info"]).json()["epoch"]), (&json!("1"), &json!(1)));
}
