//! A network of the first release is upgraded one validator at a time, and pays throughout. Once it is amended,
//! that release believes nothing that the later epochs sign.
//!
//! `.ci/upgrade` builds that release's program, and names it in `PERMIT_OLD`.

#[allow(dead_code, reason = "the end-to-end tests use the rest")]
mod support;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use permit_api::code;
use permit_ledger::{Epoch, Round, Seal, Seat};
use permit_testnet::{Launch, PortBlock, Running, Testnet};
use serde_json::{Value, json};
use support::load::Load;
use support::node::{Process, copy, until_status};
use support::{Net, PROGRAM, Run, assert_has, http, payer, permit};
use tempfile::TempDir;

const LINK_DELAY: Duration = Duration::from_millis(50);
const PAYERS: usize = 4;
/// For each payer and each mix of versions: several rotations.
const PAYMENTS: usize = 12;

fn old_program() -> PathBuf {
    std::env::var_os("PERMIT_OLD").expect("PERMIT_OLD names the program of the first release").into()
}

/// The old program makes all of its files. Δ is so long that a busy machine times no round out.
async fn old_network() -> Net {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(4).unwrap());
    let (plan, dir) = (scratch.path().join("plan.toml"), scratch.path().join("net"));
    let account = format!("[[accounts]]\naddress = \"{}\"\namount = \"10\"\n", payer().address());
    let text = format!("format = 1\nname = \"old\"\n[params]\ndelta_ms = 1000\n{}", account.repeat(PAYERS));
    std::fs::write(&plan, text).unwrap();
    let mut init = Command::new(old_program());
    init.args(["testnet", "init", "--base-port", &ports.base().to_string()]);
    init.arg("--dir").arg(&dir).arg("--genesis").arg(&plan).succeeds();
    let (testnet, mut launch) = (Testnet::open(&dir).unwrap(), Launch::new(old_program()));
    launch.link_delay = LINK_DELAY;
    let mut running = Running::start(&testnet, launch.clone()).unwrap();
    running.ready().await.unwrap();
    Net { running, testnet, launch, scratch, _ports: ports }
}

async fn missed_turns(net: &Net) -> u64 {
    let mut missed = 0;
    for seat in 0..4 {
        let status = net.node(seat).status().await.unwrap();
        missed += status.validators.iter().map(|validator| validator.missed_turns).sum::<u64>();
    }
    missed
}

/// Every validator serves its own client, and once they have settled no leader loses a turn.
async fn goes_on(net: &Net, load: &Load, upgraded: usize) {
    let each = |count| move |more: &[usize]| more.iter().all(|more| *more >= count);
    load.until_more("the mix to settle", each(4)).await;
    let (missed, started) = (missed_turns(net).await, Instant::now());
    load.until_more("payments to go on", each(PAYMENTS)).await;
    let delays = started.elapsed().div_duration_f64(LINK_DELAY) / PAYMENTS as f64;
    println!("{upgraded} of 4 upgraded: the slowest client takes {delays:.1} delays for a payment");
    assert_eq!(missed_turns(net).await, missed, "with {upgraded} upgraded");
}

#[tokio::test]
async fn validators_are_upgraded_one_at_a_time_while_clients_pay() {
    let mut net = old_network().await;
    let payers = (0..PAYERS as u8).map(|seat| vec![net.node(seat)]);
    let load = Load::start(net.testnet.genesis(), payers, Duration::from_secs(1));
    goes_on(&net, &load, 0).await;
    net.running.set_program(PROGRAM.into());
    for (upgraded, seat) in (1..).zip([1, 3, 0, 2].map(Seat)) {
        net.running.stop_one(seat).await.unwrap();
        load.until_more("the other three to go on", |more| more.iter().sum::<usize>() > 2 * PAYERS).await;
        net.running.spawn(seat).unwrap();
        net.running.ready().await.unwrap();
        goes_on(&net, &load, upgraded).await;
    }
    let confirmed = BTreeSet::from_iter(load.finish().await);
    assert_eq!(BTreeSet::from_iter(net.agreed_log(confirmed.len()).await), confirmed);
    for seat in 0..4 {
        assert!(net.node(seat).equivocations(Round(0)).await.unwrap().entries.is_empty());
    }

    // The old wallet pays through the new nodes, and each program takes the other's receipt.
    let wallet = |mut command: Command, name: &str, arguments: &[&str]| {
        command.args(["wallet", "--wallet"]).arg(net.testnet.wallet_path(name)).args(arguments);
        command
    };
    let programs = [|| Command::new(old_program()), || permit([""; 0])];
    for (payer, checker) in programs.into_iter().zip(programs.into_iter().rev()) {
        let sent = wallet(payer(), "alice", &["send", "bob", "1", "--yes"]).json();
        let receipt = wallet(payer(), "alice", &["receipt", sent["txid"].as_str().unwrap()]).succeeds();
        std::fs::write(net.path("receipt.json"), receipt).unwrap();
        let mut verify = checker();
        verify.args(["verify", "--final", "--genesis"]).arg(net.testnet.genesis_path());
        verify.arg(net.path("receipt.json")).succeeds();
    }
}

/// What someone would make of a payment's certificate to pass it off as one of the genesis committee.
async fn disguised(net: &Net, coin: usize) -> (Value, Value) {
    let txid = net.pay(0, coin).await;
    let (_, body) = http::request(net.api(0), &format!("GET /v1/transactions/{txid}"), b"").await;
    let receipt = serde_json::from_str::<Value>(&body).unwrap()["certificate"].take();
    let mut edited = receipt.clone();
    edited.as_object_mut().unwrap().remove("handovers");
    edited["format"] = json!(1);
    let votes = edited["seal"]["votes"].as_array_mut().unwrap();
    votes.retain(|vote| vote["signer"].as_u64().unwrap() < 4);
    assert!(votes.len() >= 3, "the first four must be a quorum of their own: {receipt}");
    (receipt, edited)
}

#[tokio::test]
async fn submit_waits_for_the_last_upgrade_and_the_old_program_believes_no_later_epoch() {
    let mut net = old_network().await;
    let folder = net.scratch.path().to_owned();
    let run = |mut command: Command, line: &str| {
        command.args(line.split(' ')).current_dir(&folder);
        command
    };
    let (old, new) =
        (|line: &str| run(Command::new(old_program()), line), |line: &str| run(permit([""; 0]), line));
    let upgrade = async |net: &mut Net, seat| {
        net.running.stop_one(Seat(seat)).await.unwrap();
        copy(&net.testnet.home_path(Seat(seat)), &net.path(&format!("old{seat}")));
        net.running.spawn(Seat(seat)).unwrap();
        net.running.ready().await.unwrap();
    };
    net.running.set_program(PROGRAM.into());
    for seat in 0..3 {
        upgrade(&mut net, seat).await;
    }
    new("committee propose thaws.toml --rules 2 --home net/node0").succeeds();
    for seat in 0..3 {
        new(&format!("committee sign thaws.toml --yes --home net/node{seat}")).succeeds();
    }
    let too_old = "west runs a program that is too old";
    assert_has(&new("committee submit thaws.toml --home net/node0").fails(1), too_old);
    assert_has(&new("committee submit thaws.toml --home net/node3").fails(1), "too old for amendments");
    assert_has(&net.amend("--add 3").fails(1), too_old);
    upgrade(&mut net, 3).await;

    // Until it is amended, the chain is what it was.
    let status = net.node(0).status().await.unwrap();
    assert_eq!((status.epoch, status.rules.0), (Epoch(0), 1));
    old("wallet --wallet net/wallets/alice send bob 1 --yes --wait ordered").succeeds();
    let balance = old("wallet --wallet net/wallets/bob balance").json()["confirmed"].take();
    assert_eq!(balance, "1001");
    copy(&net.testnet.wallet_path("bob"), &net.path("old-bob"));
    let (_, first) = disguised(&net, 0).await;

    // The first four keep their seats. With two newcomers gone, all four are in every seal.
    net.amend("--add 3 --rules 2").succeeds();
    for seat in [5, 6] {
        net.running.kill(Seat(seat)).await.unwrap();
    }
    let (later, edited) = disguised(&net, 1).await;
    assert_eq!(later["handovers"].as_array().unwrap().len(), 1);
    for (file, certificate) in [("first.json", &first), ("later.json", &later), ("edited.json", &edited)] {
        std::fs::write(net.path(file), certificate.to_string()).unwrap();
    }
    new("verify --genesis net/genesis.toml later.json").succeeds();
    old("verify --genesis net/genesis.toml first.json").succeeds();
    assert_has(&old("verify --genesis net/genesis.toml later.json").fails(1), "format 2");
    assert_has(&old("verify --genesis net/genesis.toml edited.json").fails(1), "a signature is wrong");
    assert_has(&old("wallet --wallet old-bob accept edited.json").fails(1), "a signature is wrong");

    new("wallet --wallet net/wallets/alice send bob 5 --yes --wait ordered").succeeds();
    old("wallet --wallet old-bob sync").run();
    assert_eq!(old("wallet --wallet old-bob balance --offline").json()["confirmed"], balance);

    // Nor does an old node take the seal for a release, or open a store that a newer one has run on.
    net.running.stop().await;
    assert_has(&old("node run --home net/node3 --stop-with-stdin").fails(1), "format 2");
    let _node = Process::of(&mut old("node run --home old3"), &net.path("old3"));
    until_status(&net.node(3), "the old node", |_| true).await;
    for (certificate, is_invalid) in [(first, false), (edited, true)] {
        let seal: Seal = serde_json::from_value(certificate["seal"].clone()).unwrap();
        let answer = net.node(3).submit_release(&seal).await;
        assert_eq!(answer.as_ref().is_err_and(|error| error.is(code::INVALID)), is_invalid, "{answer:?}");
    }
}
