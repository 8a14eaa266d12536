//! A chain halts for good, and its coins and wallets move to a successor.

use std::fs;
use std::process::Command;

use permit_ledger::{Rules, Seat};
use permit_testnet::PortBlock;
use serde_json::json;

use crate::support::node::{Process, copy, until_status};
use crate::support::{Net, Run, assert_has, permit, stranger};

fn typed(net: &Net, line: &str) -> Command {
    let mut command = permit(line.split(' '));
    command.current_dir(net.scratch.path());
    command
}

#[tokio::test]
async fn every_home_gives_the_same_successor_and_wallets_move_to_it() {
    let mut net = Net::start_with(4, |setup, launch| {
        (setup.plan.rules, setup.plan.params.delta_ms) = (Rules(2), 50);
        launch.byzantine = vec![Seat(3)];
    })
    .await;
    let drill = net.drill().json();
    net.amend("--min-fee 1").succeeds();
    let alice = |line: &str| net.wallet("alice", line.split(' '));
    let shop = alice("address --label shop").json()["address"].take();
    let wages = format!("send {} 7 --id wages --yes --wait ordered", stranger(7));
    let paid = alice(&wages).json()["txid"].take();
    let last = net.wallet("bob", ["send", "alice", "3", "--yes"]).json()["txid"].take();
    net.agreed_log(2).await;
    let invoice = alice("invoice new 5").json();
    let coins = alice("coins").json()["entries"].take();
    let gift = coins.as_array().unwrap().iter().find(|coin| coin["amount"] == "3").unwrap()["outpoint"]
        .as_str()
        .unwrap();
    alice(&format!("lock {gift}")).succeeds();
    fs::write(net.path("receipt.json"), alice(&format!("receipt {}", paid.as_str().unwrap())).succeeds())
        .unwrap();
    alice("build bob 500 --id rent").succeeds();
    let old_payment = net.spend(net.coin(0), stranger(1));
    let height = net.node(0).status().await.unwrap().height;
    for seat in 1..3 {
        until_status(&net.node(seat), "the last block", |status| status.height == height).await;
    }
    let from_ledger = |net: &Net, file: &str, flags: &str| {
        typed(net, &format!("genesis from-ledger {file} --home {flags}"))
    };
    assert_has(&from_ledger(&net, "early.toml", "net/node0").fails(1), "another node is running");

    // One is killed, and so has its newest blocks in the journal. One has lost that file.
    net.running.kill(Seat(1)).await.unwrap();
    net.running.stop().await;
    copy(&net.path("net/node2"), &net.path("lost"));
    fs::remove_file(net.path("lost/data/journal.redb")).unwrap();
    let killed = from_ledger(&net, "genesis.toml", "net/node1").json();
    let at = &killed["height"];
    for (file, home) in [("0.toml", "net/node0"), ("2.toml", "lost")] {
        assert_has(
            &from_ledger(&net, file, &format!("{home} --height {at}")).succeeds(),
            "A frozen coin of 100 stays",
        );
        assert_eq!(fs::read(net.path(file)).unwrap(), fs::read(net.path("genesis.toml")).unwrap());
    }
    let dropped = killed["frozen"][0]["dropped"].as_array().unwrap();
    assert!(drill["txids"].as_array().unwrap().iter().all(|txid| dropped.contains(txid)), "{killed}");
    assert_eq!((&killed["name"], &killed["left_out"]), (&json!("testnet-2"), &json!([])));
    let refusal = from_ledger(&net, "low.toml", "net/node0 --height 1").fails(1);
    [&paid, &last].into_iter().for_each(|txid| assert_has(&refusal, txid.as_str().unwrap()));
    assert_has(&from_ledger(&net, "low.toml", "net/node0 --name testnet").fails(1), "needs another name");
    assert_has(&from_ledger(&net, "low.toml", "net/node0 --height 999").fails(1), "up to height");

    let ports = PortBlock::find(1).unwrap();
    let (peers, api) = (ports.base(), format!("127.0.0.1:{}", ports.base() + 1));
    typed(&net, &format!("node init --home heir --listen 127.0.0.1:{peers} --api {api}")).succeeds();
    typed(&net, "genesis add-validator genesis.toml heir/descriptor.toml").succeeds();
    copy(&net.path("genesis.toml"), &net.path("heir/genesis.toml"));
    let _heir = Process::start(&net.path("heir"), &[]);
    let node = permit_api::Client::new(&format!("http://{api}")).unwrap();
    until_status(&node, "the successor", |_| true).await;
    assert!(node.submit(&old_payment).await.is_err());
    assert_has(&typed(&net, "verify --genesis genesis.toml receipt.json").fails(1), "chain");

    let moving = |name: &str| {
        let line = format!(
            "wallet --wallet net/wallets/{name} move {name}2 --genesis genesis.toml --node http://{api}"
        );
        typed(&net, &line).json()
    };
    let moved = moving("alice");
    assert_eq!((&moved["old_total"], &moved["new_total"]), (&json!("995"), &json!("995")));
    assert_eq!(moved["undecided"][0]["id"], "rent");
    assert_eq!(moved["open_invoices"], json!([invoice["id"]]));
    assert_eq!(moving("mallory")["new_total"], "1000");

    let alice = |line: &str| typed(&net, &format!("wallet --wallet alice2 {line}"));
    let balance = alice("balance").json();
    assert_eq!([&balance["confirmed"], &balance["locked"], &balance["reserved"]], ["995", "3", "0"]);
    assert_eq!(alice("history").json()["entries"], json!([]));
    let listed = alice("addresses").json()["entries"].take();
    assert!(listed.as_array().unwrap().iter().any(|own| own["address"] == shop && own["label"] == "shop"));
    let fresh = alice("address").json();
    let invoiced =
        listed.as_array().unwrap().iter().find(|own| own["address"] == invoice["address"]).unwrap();
    assert!(fresh["index"].as_u64() > invoiced["index"].as_u64(), "{fresh}");
    assert_has(&alice(&wages).fails(1), "on the chain that this wallet has moved from");
    assert_eq!(alice("send mallory 2 --yes").json()["fee"], "1");
    assert_eq!(typed(&net, "wallet --wallet mallory2 balance").json()["confirmed"], "1002");
}
