//! Networks that are amended while they run, and nodes that come to them later.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Stdio;
use std::time::Duration;

use permit_api::{Client, PaymentStatus, Status, code};
use permit_ledger::epoch::Receipt;
use permit_ledger::payment::{Draft, Output};
use permit_ledger::{Amount, Epoch, Height, Round, Seat, Txid, Verifier};
use permit_testnet::{Running, Testnet};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::snapshots::pass_a_checkpoint;
use crate::support::load::Load;
use crate::support::node::{Observer, Process, configure, copy, log_of, until_status};
use crate::support::{Net, Run, assert_has, http, payer, permit, stranger, until};

const CLIENTS: usize = 3;
const FIRST_FOUR: &str = "--remove north --remove east --remove south --remove west";

fn names(status: &Status) -> Vec<&str> {
    status.validators.iter().map(|validator| &*validator.name).collect()
}

async fn until_voting(node: &Client, epoch: u64) -> Status {
    until_status(node, "it to vote", |status| status.epoch == Epoch(epoch) && status.voting).await
}

/// Kills two nodes as soon as the amendment is in sight, and starts them again.
async fn amend_amid_crashes(net: &mut Net, flags: &str, victims: [u8; 2]) {
    let watched = net.node(victims[0]);
    let before = watched.status().await.unwrap().epoch;
    let amending = net.amend(flags).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    until_status(&watched, "the amendment", |status| status.amendment.is_some() || status.epoch > before)
        .await;
    for seat in victims.map(Seat) {
        net.running.kill(seat).await.unwrap();
    }
    victims.iter().for_each(|seat| net.running.spawn(Seat(*seat)).unwrap());
    let output = tokio::task::spawn_blocking(|| amending.wait_with_output().unwrap()).await.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

async fn receipt_of(net: &Net, seat: u8, txid: Txid) -> Receipt {
    let (_, body) = http::request(net.api(seat), &format!("GET /v1/transactions/{txid}"), b"").await;
    serde_json::from_value(serde_json::from_str::<Value>(&body).unwrap()["certificate"].take()).unwrap()
}

#[tokio::test]
async fn four_validators_become_seven_and_then_four_others_under_load_and_lose_no_payment() {
    let mut net = Net::start_with(4, |_, launch| launch.link_delay = Duration::from_millis(10)).await;
    let url = |number: u16| format!("127.0.0.1:{}", net.api(0).port() + 2 * number);
    let nodes: Vec<_> = (0..8).map(|number| Client::new(&url(number)).unwrap()).collect();
    let load = Load::start(net.testnet.genesis(), vec![nodes.clone(); CLIENTS], Duration::from_secs(1));
    let go_on = async || load.until_more("payments to go on", |more| more.iter().all(|more| *more > 2)).await;

    go_on().await;
    amend_amid_crashes(&mut net, "--add 3", [1, 5]).await;
    go_on().await;
    assert_eq!(until_voting(&nodes[5], 1).await.validators.len(), 7);
    amend_amid_crashes(&mut net, &format!("--add 1 {FIRST_FOUR}"), [4, 2]).await;
    go_on().await;
    assert_eq!(names(&until_voting(&nodes[7], 2).await), ["node4", "node5", "node6", "node7"]);
    for seat in 0..4 {
        let is_retired =
            |status: &Status| status.epoch == Epoch(2) && status.seat.is_none() && !status.voting;
        until_status(&net.node(seat), "it to retire", is_retired).await;
        net.running.kill(Seat(seat)).await.unwrap();
    }
    go_on().await;

    let confirmed = BTreeSet::from_iter(load.finish().await);
    let log = net.agreed_log(confirmed.len()).await;
    assert_eq!(BTreeSet::from_iter(log.clone()), confirmed);
    let mut receipts = BTreeMap::new();
    for txid in log {
        let receipt = receipt_of(&net, 7, txid).await;
        receipts.insert(receipt.certificate.epoch().0, (txid, receipt));
    }
    for node in &nodes[4..] {
        assert!(node.equivocations(Round(0)).await.unwrap().entries.is_empty());
    }
    let status = permit(["node", "status", "--home"]).arg(net.testnet.home_path(Seat(7))).succeeds();
    assert_has(&status, "epoch    2, under rules 2, with 4 validators\n");
    net.running.stop().await;

    assert_eq!(Vec::from_iter(receipts.keys().copied()), [0, 1, 2]);
    for (txid, receipt) in receipts.into_values() {
        let (verdict, _) = receipt.verify(&Verifier::new(net.testnet.genesis().chain().clone())).unwrap();
        assert!(verdict.txid == txid && verdict.claim.is_final());
    }
    for seat in net.testnet.nodes() {
        let report = permit(["node", "verify", "--home"]).arg(net.testnet.home_path(seat)).json();
        assert!(report["sound"] == true && report["epoch"] == 2, "{report}");
    }

    // The launcher and the wallets do without the first homes.
    (0..4).for_each(|seat| std::fs::remove_dir_all(net.testnet.home_path(Seat(seat))).unwrap());
    net.running = Running::start(&Testnet::open(net.testnet.dir()).unwrap(), net.launch.clone()).unwrap();
    net.running.ready().await.unwrap();
    assert_eq!(net.wallet("alice", ["send", "bob", "1", "--yes"]).json()["txid"].as_str().unwrap().len(), 64);
}

#[tokio::test]
async fn nodes_that_slept_are_new_or_lost_their_data_reach_a_chain_whose_first_validators_are_gone() {
    let mut net = Net::start_with(4, |setup, _| setup.plan.params.delta_ms = 50).await;
    net.pay(0, 0).await;
    net.running.kill(Seat(3)).await.unwrap();
    net.amend("--add 3 --remove north --remove east").succeeds();
    net.amend("--add 1 --remove south --remove west").succeeds();
    let length = pass_a_checkpoint(&net).await;
    let log = net.agreed_log(length as usize).await;

    // Those that it knows have all retired.
    let (home, asleep) = (net.testnet.home_path(Seat(3)), net.path("asleep"));
    copy(&home.join("data"), &asleep);
    net.running.spawn(Seat(3)).unwrap();
    let woken = until_status(&net.node(3), "it to catch up", |status| status.log_length == length).await;
    assert_eq!((woken.epoch, woken.seat, log_of(&net.node(3), 0).await), (Epoch(2), None, log.clone()));
    for seat in 0..4 {
        net.running.kill(Seat(seat)).await.unwrap();
    }

    // Now they are gone too, and its operator sends it to a present validator under one of their names.
    std::fs::remove_dir_all(home.join("data")).unwrap();
    std::fs::rename(asleep, home.join("data")).unwrap();
    let present = woken.validators[1].endpoint.as_ref().unwrap();
    configure(&home, "[endpoints]\n", &format!("[endpoints]\nnorth = \"{present}\"\n"));
    net.running.spawn(Seat(3)).unwrap();
    until_status(&net.node(3), "it to catch up", |status| status.log_length == length).await;
    net.running.kill(Seat(3)).await.unwrap();

    let id = net.testnet.genesis().chain().id().to_string();
    let by_url = |name| Observer::init(&net, name, &["--node", net.node(5).url(), "--chain-id", &id]);
    let [archive, quick] = ["archive", "quick"].map(by_url);
    for seat in 4..8 {
        [&archive, &quick].iter().for_each(|observer| observer.let_in(&net, seat));
        assert_has(&net.reload(seat).await, "reloaded the settings");
    }
    let processes = [Process::start(&archive.home, &[]), Process::start(&quick.home, &["--from-snapshot"])];
    for (observer, is_whole) in [(&archive, true), (&quick, false)] {
        let status = until_status(&observer.client, "the log", |status| status.log_length == length).await;
        assert_eq!((status.epoch, status.first_height == Height(1)), (Epoch(2), is_whole));
    }
    assert_eq!(log_of(&archive.client, 0).await, log);
    drop(processes);

    net.running.kill(Seat(7)).await.unwrap();
    std::fs::remove_dir_all(net.testnet.home_path(Seat(7)).join("data")).unwrap();
    // It lists observers, and has forgotten the seat that lets it.
    net.running.spawn(Seat(7)).unwrap();
    net.until_logged(7, "rejoined").await;
    // Without it there is no quorum now.
    net.running.kill(Seat(4)).await.unwrap();
    net.pay(7, 6).await;
}

#[tokio::test]
async fn a_validator_that_slept_through_two_epochs_votes_at_once_and_one_that_lost_its_data_rejoins() {
    let mut net = Net::start_with(4, |setup, _| setup.plan.params.delta_ms = 50).await;
    net.running.kill(Seat(1)).await.unwrap();
    net.amend("--add 1 --remove west").succeeds();
    net.amend("--delta-ms 40").succeeds();
    net.running.kill(Seat(0)).await.unwrap();
    net.running.spawn(Seat(1)).unwrap();
    // With north down, it takes east's vote.
    net.pay(2, 0).await;

    std::fs::remove_dir_all(net.testnet.home_path(Seat(0)).join("data")).unwrap();
    net.running.spawn_with(Seat(0), &["--rejoin"]).unwrap();
    until_voting(&net.node(0), 2).await;
    net.running.kill(Seat(1)).await.unwrap();
    net.pay(0, 1).await;
}

#[tokio::test]
async fn new_params_and_rules_hold_from_their_epoch_on() {
    let net = Net::start_with(2, |setup, _| setup.plan.rules = permit_ledger::Rules::FIRST).await;
    let show = || permit(["committee", "show", "--home"]).arg(net.testnet.home_path(Seat(1))).succeeds();
    assert_has(&show(), "--rules 2` adds them");
    net.pay(0, 0).await;
    net.amend("--min-fee 0.5 --delta-ms 70 --max-block-bytes 2048 --rules 2").succeeds();
    assert_has(&show(), "rules      2\nparams     delta_ms 70, min_fee 0.5, max_block_bytes 2048\n");

    let pay = |parts: usize, fee: &str| {
        let fee: Amount = fee.parse().unwrap();
        let amount = Amount::from_units(Amount::whole(10).checked_sub(fee).unwrap().units() / parts as u64);
        let draft = Draft::new(vec![net.coin(1)], vec![Output::new(stranger(1), amount); parts], fee);
        draft.sign(net.testnet.genesis().chain().id(), [&payer()]).unwrap()
    };
    assert!(net.node(1).submit(&pay(1, "0.4")).await.unwrap_err().is(code::INVALID));
    assert!(net.node(1).submit(&pay(100, "0.5")).await.unwrap_err().is(code::TOO_LARGE));
    net.node(1).submit(&pay(1, "0.5")).await.unwrap();
    net.until_status(0, pay(1, "0.5").id(), PaymentStatus::Ordered).await;
    assert_has(&net.amend("--rules 1").fails(1), "cannot go back");
}

/// Kills a process that `testnet amend` has left running.
struct Detached(Pid);

impl Drop for Detached {
    fn drop(&mut self) {
        let _ = kill_process(self.0, Signal::KILL);
    }
}

#[tokio::test]
async fn a_testnet_that_was_started_node_by_node_is_amended_and_a_wrong_change_leaves_nothing_behind() {
    let Net { mut running, testnet, scratch: _scratch, _ports, .. } = Net::start_with(2, |_, _| {}).await;
    running.stop().await;
    drop(running);
    let amend = |flags: &str| {
        let mut command = permit(["testnet", "amend", "--dir"]);
        command.arg(testnet.dir()).args(flags.split(' '));
        command
    };
    assert_has(&amend("--add 1").fails(1), "start it with `permit testnet up");
    let start = async |seat| {
        let process = Process::start(&testnet.home_path(Seat(seat)), &[]);
        until_status(&testnet.client(Seat(seat)).unwrap(), "its start", |_| true).await;
        process
    };
    // Its settings are as an operator may have left them.
    configure(&testnet.home_path(Seat(0)), "\n[observers]\n", "\n[observers]  # none yet\n");
    let _north = start(0).await;
    assert_has(&amend("--add 1").fails(1), "too few of the present committee are running: 1 of 2");
    let _east = start(1).await;
    for (flags, cause) in [
        ("--add 1 --remove nroth", "no validator \"nroth\"; it has north, east"),
        ("--remove north --remove east", "committee is empty"),
        ("--add 1 --delta-ms 0", "delta_ms is 0"),
    ] {
        assert_has(&amend(flags).fails(1), cause);
    }
    assert_eq!(testnet.nodes().len(), 2);

    let outcome = amend("--add 1 --remove east --json").run();
    let _south = testnet.home(Seat(2)).ok().and_then(|home| home.process()).map(Detached);
    let report: Value = serde_json::from_slice(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome:?}"));
    assert!(report["epoch"] == 1 && report["added"][0] == "south" && report["detached"] == true, "{report}");
    let south = testnet.client(Seat(2)).unwrap();
    assert_eq!(names(&until_voting(&south, 1).await), ["north", "south"]);
    let payment = crate::support::spend(
        testnet.genesis().chain(),
        testnet.genesis().first_coins().next().unwrap(),
        stranger(1),
    );
    south.submit(&payment).await.unwrap();
    until("the payment", async || (south.status().await.ok()?.log_length == 1).then_some(())).await;
}
