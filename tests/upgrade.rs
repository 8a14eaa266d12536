//! A network of the first release is upgraded one validator at a time, and pays throughout.
//!
//! `.ci/upgrade` builds that release's program, and names it in `PERMIT_OLD`.

#[allow(dead_code, reason = "the end-to-end tests use the rest")]
mod support;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use permit_ledger::{Round, Seat};
use permit_testnet::{Launch, PortBlock, Running, Testnet};
use support::load::Load;
use support::{Net, PROGRAM, Run, payer, permit};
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
