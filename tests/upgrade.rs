//! A network of each release is upgraded one validator at a time, and pays throughout.
//!
//! `.ci/upgrade` builds each release's program as `COMMIT/permit`, in the folder that it names in `PERMIT_RELEASES`.

#[allow(dead_code, reason = "the end-to-end tests use the rest")]
mod support;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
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

const VERSION: &str = env!("CARGO_PKG_VERSION");
const LINK_DELAY: Duration = Duration::from_millis(50);
const PAYERS: usize = 4;
/// For each payer and each mix of versions: several rotations.
const PAYMENTS: usize = 12;

struct Release {
    commit: &'static str,
    /// What its nodes' status says, without the commit that `.ci/release-source` adds.
    version: &'static str,
    /// The newest that it reads.
    genesis_format: u32,
}

const BEFORE_EPOCHS: Release = Release { commit: "0284ceb", version: "0.1.0", genesis_format: 1 };
const PREVIOUS: Release = Release { commit: "27f4997", version: "0.1.0", genesis_format: 2 };

impl Release {
    fn program(&self) -> PathBuf {
        let folder = std::env::var_os("PERMIT_RELEASES").expect(".ci/upgrade sets PERMIT_RELEASES");
        PathBuf::from(folder).join(self.commit).join("permit")
    }
}

/// The old program makes all of its files. Δ is so long that a busy machine times no round out.
async fn old_network(release: &Release, byzantine: &[Seat]) -> Net {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(4).unwrap());
    let (plan, dir) = (scratch.path().join("plan.toml"), scratch.path().join("net"));
    let account = format!("[[accounts]]\naddress = \"{}\"\namount = \"10\"\n", payer().address());
    let (format, accounts) = (release.genesis_format, account.repeat(PAYERS));
    let text = format!("format = {format}\nname = \"old\"\n[params]\ndelta_ms = 1000\n{accounts}");
    std::fs::write(&plan, text).unwrap();
    let mut init = Command::new(release.program());
    init.args(["testnet", "init", "--base-port", &ports.base().to_string()]);
    init.arg("--dir").arg(&dir).arg("--genesis").arg(&plan).succeeds();
    let (testnet, mut launch) = (Testnet::open(&dir).unwrap(), Launch::new(release.program()));
    (launch.link_delay, launch.byzantine) = (LINK_DELAY, byzantine.to_vec());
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

async fn version_of(net: &Net, Seat(seat): Seat) -> String {
    net.node(seat).status().await.unwrap().version.split('+').next().unwrap().to_owned()
}

#[tokio::test]
async fn validators_of_the_previous_release_are_upgraded_one_at_a_time_while_clients_pay() {
    upgrade_while_clients_pay(&PREVIOUS).await;
}

#[tokio::test]
async fn validators_from_before_epochs_are_upgraded_one_at_a_time_while_clients_pay() {
    upgrade_while_clients_pay(&BEFORE_EPOCHS).await;
}

async fn upgrade_while_clients_pay(release: &Release) {
    assert_ne!(release.version, VERSION, "an operator could not tell who has upgraded");
    let mut net = old_network(release, &[]).await;
    let payers = (0..PAYERS as u8).map(|seat| vec![net.node(seat)]);
    let load = Load::start(net.testnet.genesis(), payers, Duration::from_secs(1));
    goes_on(&net, &load, 0).await;
    net.running.set_program(PROGRAM.into());
    for (upgraded, seat) in (1..).zip([1, 3, 0, 2].map(Seat)) {
        assert_eq!(version_of(&net, seat).await, release.version);
        net.running.stop_one(seat).await.unwrap();
        load.until_more("the other three to go on", |more| more.iter().sum::<usize>() > 2 * PAYERS).await;
        net.running.spawn(seat).unwrap();
        net.running.ready().await.unwrap();
        assert_eq!(version_of(&net, seat).await, VERSION);
        goes_on(&net, &load, upgraded).await;
    }
    let confirmed = BTreeSet::from_iter(load.finish().await);
    assert_eq!(BTreeSet::from_iter(net.agreed_log(confirmed.len()).await), confirmed);
    for seat in 0..4 {
        assert!(net.node(seat).equivocations(Round(0)).await.unwrap().entries.is_empty());
    }

    // The old wallet pays through the new nodes, and each program takes the other's receipt.
    let wallet = |program: &Path, name: &str, arguments: &[&str]| {
        let mut command = Command::new(program);
        command.args(["wallet", "--wallet"]).arg(net.testnet.wallet_path(name)).args(arguments);
        command
    };
    let programs = [release.program(), PROGRAM.into()];
    for (payer, checker) in programs.iter().zip(programs.iter().rev()) {
        let sent = wallet(payer, "alice", &["send", "bob", "1", "--yes"]).json();
        let receipt = wallet(payer, "alice", &["receipt", sent["txid"].as_str().unwrap()]).succeeds();
        std::fs::write(net.path("receipt.json"), receipt).unwrap();
        let mut verify = Command::new(checker);
        verify.args(["verify", "--final", "--genesis"]).arg(net.testnet.genesis_path());
        verify.arg(net.path("receipt.json")).succeeds();
    }
}

/// With two validators of each program, no testimony, thaw or handover does without the other program.
#[tokio::test]
async fn a_half_upgraded_network_thaws_a_coin_and_is_amended() {
    let mut net = old_network(&PREVIOUS, &[Seat(3)]).await;
    net.running.set_program(PROGRAM.into());
    for seat in [Seat(0), Seat(1)] {
        net.running.stop_one(seat).await.unwrap();
        net.running.spawn(seat).unwrap();
        net.running.ready().await.unwrap();
    }
    let (old, new) = (PREVIOUS.program(), Path::new(PROGRAM));
    let run = |program: &Path, line: &str| {
        Command::new(program).args(line.split(' ')).current_dir(net.scratch.path()).json()
    };

    let drill = run(&old, "drill double-spend --dir net");
    let coin = drill["outpoint"].as_str().unwrap();
    run(&old, &format!("wallet --wallet net/wallets/alice thaw {coin} --yes"));
    assert_eq!(json!(net.agreed_log(1).await[0]), drill["txids"][1]);

    // Each amendment is written, signed and submitted by one program, with a signature from the other.
    for (epoch, (one, other, seat)) in (1..).zip([(&*old, new, 2), (new, &*old, 0)]) {
        let file = format!("{epoch}.toml");
        run(one, &format!("committee propose {file} --delta-ms {} --home net/node{seat}", 1000 + epoch));
        for (signer, program) in [one, other, one].into_iter().enumerate() {
            run(program, &format!("committee sign {file} --yes --home net/node{signer}"));
        }
        run(one, &format!("committee submit {file} --home net/node{seat}"));
        for seat in 0..4 {
            until_status(&net.node(seat), "the next epoch", |status| status.epoch == Epoch(epoch)).await;
        }
        run(other, "wallet --wallet net/wallets/alice send bob 1 --yes --wait ordered");
    }
    net.agreed_log(3).await;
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
async fn submit_waits_for_the_last_upgrade_and_a_program_from_before_epochs_believes_no_later_one() {
    let mut net = old_network(&BEFORE_EPOCHS, &[]).await;
    let folder = net.scratch.path().to_owned();
    let run = |mut command: Command, line: &str| {
        command.args(line.split(' ')).current_dir(&folder);
        command
    };
    let (old, new) = (
        |line: &str| run(Command::new(BEFORE_EPOCHS.program()), line),
        |line: &str| run(permit([""; 0]), line),
    );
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
