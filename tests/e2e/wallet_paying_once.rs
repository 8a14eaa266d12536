//! A script that runs again, races itself or loses its output pays once, and is told the truth.

use std::fs::{self, File};
use std::process::Stdio;

use permit_ledger::Seat;
use serde_json::Value;

use crate::support::{Net, Run, assert_has, stranger, until};
use crate::wallet_commands::{save, text, wallet};

fn count_payments(net: &Net) -> usize {
    wallet(net, "alice", "history --offline").json()["entries"].as_array().unwrap().len()
}

#[tokio::test]
async fn a_payroll_that_runs_again_after_an_outage_or_a_kill_pays_once() {
    let mut net = Net::start_with(2, |_, _| {}).await;
    fs::write(net.path("pay.csv"), format!("{},5\n{},7\n", stranger(1), stranger(2))).unwrap();
    let line = "send --csv pay.csv --id march --yes --timeout";
    net.running.kill(Seat(1)).await.unwrap();
    let mut killed = wallet(&net, "alice", &format!("{line} 90s")).stderr(Stdio::null()).spawn().unwrap();
    until("the payment to be signed", async || (count_payments(&net) == 1).then_some(())).await;
    killed.kill().and_then(|()| killed.wait()).unwrap();
    net.running.kill(Seat(0)).await.unwrap();
    assert_has(&wallet(&net, "alice", &format!("{line} 100ms")).fails(3), "nothing new is signed");
    let txid = wallet(&net, "alice", "history --offline").json()["entries"][0]["txid"].clone();
    save(&net, "signed.json", &mut wallet(&net, "alice", &format!("export {}", text(&txid))));
    assert_has(&wallet(&net, "alice", "submit signed.json --timeout 100ms").fails(3), "not known yet");

    [Seat(0), Seat(1)].into_iter().for_each(|seat| net.running.spawn(seat).unwrap());
    let paid = [(); 2].map(|()| wallet(&net, "alice", &format!("{line} 90s --wait ordered")).json());
    assert_eq!((&paid[0]["txid"], text(&paid[1]["send_id"])), (&paid[1]["txid"], "march"));
    assert_has(
        &wallet(&net, "alice", "send bob 12 --id march --yes").fails(1),
        "has other payees or amounts",
    );
    assert_has(
        &wallet(&net, "alice", "send --csv gone.csv --id march --yes").fails(1),
        "already has a payment",
    );
    assert_has(&wallet(&net, "alice", "send bob 12 --id= --yes").fails(2), "has 1 to 200 characters");
    assert_eq!(count_payments(&net), 1);

    let review = wallet(&net, "alice", "send --csv pay.csv").fails(2);
    assert_has(&review, &format!("warning: payment {} already paid", text(&paid[0]["txid"])));
}

#[tokio::test]
async fn calls_that_race_with_one_id_all_report_the_one_payment() {
    let net = Net::start_with(1, |_, _| {}).await;
    let coin = text(&wallet(&net, "alice", "coins").json()["entries"][0]["outpoint"]).to_owned();
    for line in [format!("build bob 9 --id b --coin {coin}"), "send bob all --id a --yes --json".to_owned()] {
        let start =
            |()| wallet(&net, "alice", &line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let results = [(); 4].map(start).map(|child| {
            let output = child.wait_with_output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            let printed: Value = serde_json::from_slice(&output.stdout).unwrap();
            (printed["txid"].clone(), printed["transaction"].clone())
        });
        assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
    }
    assert_eq!(count_payments(&net), 2);
}

#[tokio::test]
async fn a_full_or_closed_output_changes_no_exit_status_of_send_and_makes_nothing_panic() {
    let net = Net::start_with(1, |_, _| {}).await;
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    let full = || Stdio::from(File::options().write(true).open("/dev/full").unwrap());
    let sinks: [(&dyn Fn() -> Stdio, _); 2] = [(&closed, 0), (&full, 1)];
    for (sink, unprinted) in sinks.into_iter().take(if cfg!(target_os = "linux") { 2 } else { 1 }) {
        let before = count_payments(&net);
        let cases = [
            ("send bob 1 --yes", 0),
            ("send bob 5000 --yes", 1),
            ("send bob 1", 2),
            ("send bob 1 --yes --timeout 0s --wait ordered", 3),
            ("invoice new 1", unprinted),
            ("connect --genesis net/genesis.toml --node URL/v1 URL", unprinted),
            ("balance", unprinted),
        ];
        for (line, status) in cases {
            let line = line.replace("URL", net.node(0).url());
            let ended = wallet(&net, "alice", &line).stdout(sink()).stderr(sink()).status().unwrap().code();
            // Without any wait, a quick network may still have ordered it.
            assert!(ended == Some(status) || (status, ended) == (3, Some(0)), "{line}: {ended:?}");
            for payment in net.testnet.wallet("alice").unwrap().history().iter().take(1) {
                wallet(&net, "alice", &format!("wait {} --wait ordered", payment.txid)).succeeds();
            }
        }
        assert_eq!(count_payments(&net), before + 2);
    }
}
