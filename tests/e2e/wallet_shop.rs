//! Getting paid: listeners, invoices, and the shop in the manual.

use std::fs;
use std::process::Stdio;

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
    let page = Page::open("docs/shop.md").section("A shop in ten lines");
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
