//! Getting paid: listeners, invoices, and the shop in the manual.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use permit_api::Health;
use permit_ledger::Seat;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::support::page::{Page, Step};
use crate::support::reader::{Reader, word_after};
use crate::support::{Net, Run, assert_has, until};
use crate::wallet_commands::{text, wallet};

#[tokio::test]
async fn a_named_listener_misses_nothing_across_a_kill_and_a_failing_command() {
    let net = Net::start_with(1, |_, _| {}).await;
    let pay = |payee: &str| wallet(&net, "alice", &format!("send {payee} 1 --yes")).json()["txid"].clone();
    pay("bob");
    wallet(&net, "bob", "listen --name shop --count 0").succeeds();
    let address = wallet(&net, "bob", "address --label").arg("$(touch owned)`touch owned`").json();
    let missed = [pay(text(&address["address"])), pay("bob")];

    let listen = |command: &str, count: &str| {
        let mut listen = wallet(&net, "bob", &format!("listen --name shop --count {count} --exec"));
        listen.arg(command).stderr(Stdio::null());
        listen
    };
    let ids = |file: &str| -> Vec<Value> {
        let lines = fs::read_to_string(net.path(file)).unwrap_or_default();
        lines
            .lines()
            .filter_map(|line| Some(serde_json::from_str::<Value>(line).ok()?["id"].clone()))
            .collect()
    };
    let mut failing = listen("cat >> tried; false", "1").spawn().unwrap();
    until("a second try", async || (ids("tried").len() >= 2).then_some(())).await;
    failing.kill().and_then(|()| failing.wait()).unwrap();
    assert!(ids("tried").iter().all(|id| *id == missed[0]));

    listen("cat >> done", "2").succeeds();
    assert_eq!((ids("done"), net.path("owned").exists()), (missed.to_vec(), false));
    assert_has(&fs::read_to_string(net.path("done")).unwrap(), "$(touch owned)");
    let next = pay("bob");
    assert_eq!(wallet(&net, "bob", "listen --name shop --count 1").json()["id"], next);
}

#[tokio::test]
async fn each_request_has_its_own_address_and_the_history_shows_whose_was_paid() {
    let net = Net::start_with(1, |_, _| {}).await;
    let [tea, cake] = ["Tea", "Cake"]
        .map(|label| wallet(&net, "bob", &format!("address --amount 2 --label {label}")).json());
    assert_ne!(tea["address"], cake["address"]);
    wallet(&net, "alice", &format!("send {} --yes", text(&tea["uri"]))).succeeds();
    assert_has(&wallet(&net, "bob", "history").succeeds(), "  Tea  ");
    assert_has(&wallet(&net, "bob", "history --csv").succeeds(), &format!(",{},Tea,", text(&tea["address"])));
}

#[tokio::test]
async fn the_exit_status_of_a_wait_says_what_became_of_the_invoice() {
    let net = Net::start_with(1, |_, _| {}).await;
    let wait = |invoice: &Value, timeout: &str| {
        let output =
            wallet(&net, "bob", &format!("invoice wait {} --json --timeout {timeout}", text(&invoice["id"])))
                .run();
        (
            text(&serde_json::from_slice::<Value>(&output.stdout).unwrap()["status"]).to_owned(),
            output.status.code().unwrap(),
        )
    };
    let invoice = wallet(&net, "bob", "invoice new 10").json();
    assert_eq!(wait(&invoice, "0s"), ("open".into(), 3));
    for (amount, status, code) in [("4", "underpaid", 3), ("6", "paid", 0), ("1", "overpaid", 0)] {
        wallet(&net, "alice", &format!("send {} {amount} --yes", text(&invoice["address"]))).succeeds();
        assert_eq!(wait(&invoice, "0s"), (status.into(), code));
    }
    let brief = wallet(&net, "bob", "invoice new 1 --expires 300ms").json();
    assert_eq!(wait(&brief, "90s"), ("expired".into(), 1));
    let list = wallet(&net, "bob", "invoice list").json();
    assert_eq!([&list["entries"][0]["id"], &list["entries"][1]["uri"]], [&brief["id"], &invoice["uri"]]);
    assert_has(&wallet(&net, "bob", "invoice new 0").fails(2), "is zero");
    assert_has(&wallet(&net, "bob", "invoice wait zz").fails(1), "has no invoice");

    let bob = net.testnet.wallet("bob").unwrap();
    (0..20).for_each(|_| drop(bob.new_address().unwrap()));
    assert_has(&wallet(&net, "bob", "invoice new 1").fails(0), "a restore from the phrase needs --gap");
}

#[tokio::test]
async fn the_manuals_shop_delivers_once_it_is_paid_and_not_before() {
    let net = Net::start_with(1, |_, _| {}).await;
    let page = Page::open("docs/guides/shop.md").section("A shop in ten lines");
    let mut reader = Reader::new(net.scratch.path());
    let Some(Step::File(script)) = page.steps().into_iter().next() else { panic!("the page shows no shop") };
    assert!(script.lines().count() <= 10);
    reader.save("shop.sh", &script);
    reader.fill("mine", net.testnet.wallet_path("bob").display());
    let command = format!("env {}", page.command("PERMIT_WALLET="));

    let mut shop = reader.start(&command);
    let uri = format!("permit:{}", word_after(&shop.see("Waiting").text().replace('\n', ""), "permit:"));
    assert!(!shop.text().contains("Paid"));
    wallet(&net, "alice", &format!("send {} 12.5 --yes", uri.split('?').next().unwrap())).succeeds();
    assert_eq!(shop.see("Paid").ends(), 0);

    reader.fill("15m", "1s");
    reader.save("shop.sh", &script);
    assert_eq!(reader.start(&command).see("Not paid").ends(), 1);
}

#[tokio::test]
async fn the_manuals_handler_delivers_once_and_only_for_an_invoice_that_is_paid_in_full() {
    let net = Net::start_with(1, |_, _| {}).await;
    let page = Page::open("docs/guides/shop.md").section("A handler");
    let Some(Step::File(script)) = page.steps().into_iter().next() else {
        panic!("the page shows no handler")
    };
    fs::write(net.path("deliver"), script).unwrap();
    wallet(&net, "bob", "listen --name shop --count 0").succeeds();
    let invoice = wallet(&net, "bob", "invoice new 60 --label").arg(r#""status":"paid""#).json();
    let delivered = format!("Delivering order {}\n", text(&invoice["id"]));
    for (amount, expected) in [("0.01", ""), ("59.99", &delivered), ("1", "")] {
        wallet(&net, "alice", &format!("send {} {amount} --yes", text(&invoice["address"]))).succeeds();
        assert_eq!(
            wallet(&net, "bob", "listen --name shop --count 1 --exec").arg("sh deliver").succeeds(),
            expected
        );
    }
}

#[tokio::test]
async fn a_listener_keeps_its_name_to_itself_and_ends_a_handler_that_hangs() {
    let net = Net::start_with(1, |_, _| {}).await;
    wallet(&net, "bob", "listen --name shop --count 0").succeeds();
    wallet(&net, "alice", "send bob 1 --yes").succeeds();
    fs::write(net.path("hang"), "trap 'echo >> ended; exit' TERM; echo >> started; sleep 600 & wait")
        .unwrap();
    let lines = |file: &str| fs::read_to_string(net.path(file)).unwrap_or_default().lines().count();
    let listen = |flags: &str| {
        let mut listen = wallet(&net, "bob", &format!("listen --name shop {flags}"));
        listen.arg("sh hang; true").stderr(fs::File::create(net.path("errors")).unwrap()).spawn().unwrap()
    };
    let terminate = |mut listener: Child| {
        kill_process(Pid::from_child(&listener), Signal::TERM).unwrap();
        assert_eq!(listener.wait().unwrap().signal(), Some(Signal::TERM.as_raw()));
        fs::read_to_string(net.path("errors")).unwrap()
    };

    let listener = listen("--exec");
    until("a warning", async || fs::read_to_string(net.path("errors")).ok()?.find("--exec-timeout")).await;
    assert_has(&wallet(&net, "bob", "listen --name shop").fails(1), "\"shop\" is already running");
    wallet(&net, "bob", "listen --name other --count 0").succeeds();
    terminate(listener);
    assert_eq!([lines("started"), lines("ended")], [1, 1]);

    let listener = listen("--exec-timeout 1s --exec");
    until("a second try", async || (lines("started") >= 3).then_some(())).await;
    assert_has(&terminate(listener), "it was ended after 1s");
}

#[tokio::test]
async fn a_listener_exits_when_its_wallet_is_replaced() {
    let net = Net::start_with(1, |_, _| {}).await;
    let backup = fs::read(net.testnet.wallet_path("bob")).unwrap();
    let mut listener = wallet(&net, "bob", "listen --name shop").stderr(Stdio::piped()).spawn().unwrap();
    let mut errors = BufReader::new(listener.stderr.take().unwrap()).lines().map(Result::unwrap);
    errors.find(|line| line.contains("Listening")).unwrap();
    fs::write(net.path("backup"), backup).unwrap();
    fs::rename(net.path("backup"), net.testnet.wallet_path("bob")).unwrap();
    let errors: String = errors.collect();
    assert_eq!(listener.wait().unwrap().code(), Some(1));
    assert!(errors.contains("the file was replaced") && !errors.contains("No node"), "{errors}");
}

#[tokio::test]
async fn a_shop_whose_node_is_stuck_is_told_so_and_calls_no_invoice_expired() {
    let mut net = Net::start_with(2, |_, _| {}).await;
    let invoice = wallet(&net, "bob", "invoice new 1 --expires 1ms").json();
    net.running.kill(Seat(1)).await.unwrap();
    let node = net.node(0);
    until("a stuck node", async || (node.status().await.ok()?.health == Health::Stuck).then_some(())).await;

    let wait = format!("invoice wait {} --timeout 0s", text(&invoice["id"]));
    assert_has(&wallet(&net, "bob", &wait).fails(3), "it may have been paid");
    assert_has(&wallet(&net, "bob", "balance").fails(0), "is stuck: 1 of 2 validators reachable");
    assert_has(text(&wallet(&net, "bob", "history").json()["warnings"][0]), "is stuck");
    assert_eq!(wallet(&net, "bob", "sync").json()["nodes"][0]["state"], "stuck");
    assert_has(&wallet(&net, "bob", "invoice new 1").fails(0), "no node that is up to date answered");
}

#[tokio::test]
async fn the_books_of_payer_and_payee_agree() {
    let net = Net::start_with(1, |_, _| {}).await;
    let handed = wallet(&net, "bob", "address --new --count 30").json();
    assert_eq!((handed["entries"].as_array().unwrap().len(), &handed["restore_gap"]), (30, &31.into()));
    let address = text(&handed["entries"][29]["address"]);
    wallet(&net, "alice", &format!("send {address} 1.125 --yes --wait ordered")).succeeds();
    let [payer, payee] = ["alice", "bob"].map(|name| {
        let books = wallet(&net, name, "history --csv --by-output --since 2020-01-01").succeeds();
        let balance = wallet(&net, name, "balance").json()["confirmed"].clone();
        assert_eq!(wallet(&net, name, "balance --at 2100-01-01").json()["confirmed"], balance);
        assert_eq!(books.lines().last().unwrap().split(',').nth(8).unwrap(), format!("{}0", text(&balance)));
        books.lines().find(|row| row.contains(address)).unwrap().split(',').take(4).collect::<String>()
    });
    assert_eq!(payer, payee);
    assert_eq!(wallet(&net, "bob", "history --until 2020-01-01").succeeds(), "No payments.\n");
    assert_has(&wallet(&net, "bob", "history --since 1.3.2026").fails(2), "is not a date");
    assert_has(&wallet(&net, "bob", "invoice new 1 --expires 15M").fails(2), "minutes or months");
}
