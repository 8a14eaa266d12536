//! What a release stored must open in every later one.
//!
//! `tests/golden/testnet-N.tar.gz` is a testnet whose `data/` has format N: four homes and three wallets, after a payment, a
//! freeze and a release. Validator 0 has a snapshot, and validator 2 was killed. Never write one again: a new format adds
//! a file, with `PERMIT_WRITE_GOLDEN=1 cargo test --test e2e stored`.
//!
//! `tests/golden/release-2.tar.gz` has every kind of file of 27f4997, made with that program's commands. The test that
//! opens it tells its story. A release that stores something new adds such a file.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use permit_api::PaymentStatus;
use permit_ledger::{Amount, Claim, Round, Seat, Verifier};
use permit_node::store::{self, Files, Settings};
use permit_testnet::{Launch, PortBlock, Running, Testnet};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::node::{Process, configure, frozen_at};
use crate::support::{Net, PROGRAM, Run, assert_has, golden, http, permit, stranger, until};

/// The writer runs on a thread of its own, since it has a runtime of its own.
fn stored_testnet(format: u32) -> PathBuf {
    golden(&format!("testnet-{format}.tar.gz"), |path| {
        std::thread::scope(|scope| _ = scope.spawn(|| write(path)))
    })
}

#[tokio::main]
async fn write(path: &Path) {
    let mut net = Net::start_with(4, |_, launch| launch.byzantine = vec![Seat(3)]).await;
    net.pay(0, 0).await;
    net.wallet("alice", ["send", &stranger(1).to_string(), "7", "--yes", "--wait", "ordered"]).succeeds();
    net.drill().succeeds();
    net.drill().arg("--release").succeeds();
    net.agreed_log(3).await;
    permit_testnet::WALLETS.iter().for_each(|name| _ = net.wallet(name, ["sync"]).succeeds());
    net.running.kill(Seat(2)).await.unwrap();
    net.running.stop().await;

    let files = Files::open(&net.testnet.home_path(Seat(0)).join("data")).unwrap();
    let store = store::open(
        files,
        net.testnet.genesis(),
        &net.testnet.genesis().validators()[0].key,
        Settings { index: true, ..Settings::default() },
    )
    .unwrap();
    store.archive.checkpoint(store.restored.ledger.clone());
    store.archive.flush().unwrap();
    drop(store);
    let mut pack = Command::new("tar");
    pack.args(["--exclude=node.log", "--owner=0", "--group=0", "--numeric-owner", "-czf"]).arg(path);
    pack.arg("-C").arg(net.scratch.path()).arg("net").succeeds();
}

/// Unpacks a testnet, and moves it to free ports: two for each validator, and two for TLS and a faucet. Those are no
/// part of the chain id.
fn unpack(archive: &Path) -> (TempDir, Testnet, PortBlock) {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(5).unwrap());
    Command::new("tar").arg("-xzf").arg(archive).arg("-C").arg(scratch.path()).succeeds();
    let testnet = Testnet::open(&scratch.path().join("net")).unwrap();
    let old = testnet.home(Seat(0)).unwrap().config().listen.port();
    for path in testnet
        .seats()
        .flat_map(|seat| ["node.toml", "genesis.toml"].map(|name| testnet.home_path(seat).join(name)))
    {
        let moved = |text: String, offset| {
            let (from, to) = (old + offset, ports.base() + offset);
            text.replace(&format!(":{from}\""), &format!(":{to}\""))
                .replace(&format!("/{from}\""), &format!("/{to}\""))
        };
        std::fs::write(&path, (0..10).fold(std::fs::read_to_string(&path).unwrap(), moved)).unwrap();
    }
    (scratch, testnet, ports)
}

#[tokio::test]
async fn a_testnet_of_format_1_opens_whole_and_goes_on() {
    opens_whole_and_goes_on(1).await;
}

#[tokio::test]
async fn a_testnet_of_format_2_opens_whole_and_goes_on() {
    opens_whole_and_goes_on(2).await;
}

#[test]
fn a_home_leaves_format_1_only_with_its_journal() {
    let (_scratch, testnet, _ports) = unpack(&stored_testnet(1));
    let [home, other] = [0, 1].map(|seat| testnet.home_path(Seat(seat)));
    let run = || {
        let mut command = permit(["node", "run", "--stop-with-stdin", "--home"]);
        command.arg(&home);
        command
    };
    let (journal, format) = (home.join("data/journal.redb"), home.join("data/format"));
    let own = std::fs::read(&journal).unwrap();
    std::fs::copy(other.join("data/journal.redb"), &journal).unwrap();
    assert_has(&run().fails(1), "another key");
    assert_eq!(std::fs::read_to_string(&format).unwrap(), "1\n");
    std::fs::write(&journal, own).unwrap();
    run().succeeds();
    assert_eq!(std::fs::read_to_string(&format).unwrap(), "2\n");
}

/// Checks the stores that were closed cleanly, which must have so many payments, and starts all validators.
async fn start((scratch, testnet, ports): (TempDir, Testnet, PortBlock), payments: u64) -> Net {
    for seat in [0, 1, 3] {
        let report = permit(["node", "verify", "--home"]).arg(testnet.home_path(Seat(seat))).json();
        assert_eq!((&report["sound"], &report["payments"]), (&true.into(), &payments.into()));
    }
    let launch = Launch::new(PROGRAM.into());
    let mut running = Running::start(&testnet, launch.clone()).unwrap();
    running.ready().await.unwrap();
    Net { running, testnet, launch, scratch, _ports: ports }
}

async fn opens_whole_and_goes_on(format: u32) {
    let net = start(unpack(&stored_testnet(format)), 3).await;
    let (log, verifier) = (net.agreed_log(3).await, Verifier::new(net.testnet.genesis().chain().clone()));
    for node in [0, 1, 2].map(|seat| net.node(seat)) {
        assert_eq!(node.status().await.unwrap().supply.locked, Amount::whole(100));
        let rivals = &node.frozen(None).await.unwrap().entries[0].txids;
        assert_eq!(node.payment(&rivals[0]).await.unwrap().unwrap().status, PaymentStatus::Frozen);
        let released = node.payment(&log[2]).await.unwrap().unwrap().certificate.unwrap();
        assert_eq!(released.verify(&verifier).unwrap().claim, Claim::Ordered(2));
        assert_eq!(node.equivocations(Round(0)).await.unwrap().entries.len(), 2);
    }

    let node = net.node(0);
    let caught =
        serde_json::to_string_pretty(&node.equivocations(Round(0)).await.unwrap().entries[0]).unwrap();
    // The golden proof is of the first testnet's chain.
    let proof = if format == 1 {
        golden("equivocation-1.json", |path| std::fs::write(path, caught + "\n").unwrap())
    } else {
        std::fs::write(net.path("proof.json"), caught).map(|()| net.path("proof.json")).unwrap()
    };
    let verify = |file: &Path| {
        let mut command = permit(["verify", "--genesis"]);
        command.arg(net.testnet.genesis_path()).arg(file);
        command
    };
    assert_eq!(verify(&proof).json()["validator"], "west");
    let newer = std::fs::read_to_string(&proof).unwrap().replace("\"format\": 1", "\"format\": 3");
    std::fs::write(net.path("newer.json"), newer).unwrap();
    assert_has(&verify(&net.path("newer.json")).fails(1), "has format 3");
    std::fs::write(net.path("cut.json"), &std::fs::read(&proof).unwrap()[..200]).unwrap();
    assert_has(&verify(&net.path("cut.json")).fails(1), "cannot be read as \"equivocation\"");

    let wallet = |name, line: &[&str]| net.wallet(name, [&["--node", node.url()], line].concat()).json();
    let offline = net.wallet("mallory", ["--offline", "balance"]).json();
    assert_eq!((&offline["confirmed"], &offline["frozen"]), (&"800".into(), &"100".into()));
    assert_eq!(wallet("alice", &["balance"])["confirmed"], "993");
    assert_eq!(wallet("bob", &["send", "alice", "1050", "--yes", "--wait", "ordered"])["status"], "ordered");
    net.pay(2, 1).await;
    net.agreed_log(5).await;
}

/// The chain began under rules 2. The faucet paid a guest, mallory paid an invoice of alice's, a coin froze and thawed, and
/// an amendment set a fee. Then alice paid mallory, another coin froze, and validator 2 was killed. A signed payment and
/// an amendment with two signatures were left to submit.
#[tokio::test]
async fn all_that_release_2_stored_opens_whole_and_goes_on() {
    let archive = golden("release-2.tar.gz", |_| panic!("only the program of 27f4997 can make this file"));
    let (scratch, testnet, ports) = unpack(&archive);
    // An amendment has signed the old ports.
    let endpoint = |seat: Seat| {
        format!("\n{} = \"/ip4/127.0.0.1/tcp/{}\"", testnet.name(seat), ports.base() + 2 * u16::from(seat.0))
    };
    let endpoints = format!("\n[endpoints]{}", testnet.seats().map(endpoint).collect::<String>());
    testnet.seats().for_each(|seat| configure(&testnet.home_path(seat), "\n[endpoints]", &endpoints));
    let [tls, faucet] = [8, 9].map(|offset| format!("127.0.0.1:{}", ports.base() + offset));
    let net = start((scratch, testnet, ports), 4).await;

    let command = |line: &str| {
        let mut command = permit(line.split(' '));
        command.current_dir(net.scratch.path());
        command
    };
    let url = net.node(0).url().to_owned();
    let wallet =
        |name, line: &str| command(&format!("wallet --wallet net/wallets/{name} --node {url} {line}"));

    let log = net.agreed_log(4).await;
    for seat in 0..4 {
        let status = json!(net.node(seat).status().await.unwrap());
        assert_eq!((&status["epoch"], &status["rules"]), (&json!(1), &json!(2)));
        assert_eq!(
            (&status["supply"]["locked"], &status["supply"]["burned"]),
            (&json!("100"), &json!("0.5"))
        );
    }
    let verified = |file| command(&format!("verify --genesis net/genesis.toml {file}")).json();
    assert_eq!(verified("receipt.json")["txid"], json!(log[3]));
    let caught = verified("equivocation.json");
    assert_eq!((&caught["validator"], &caught["epoch"]), (&json!("west"), &json!(1)));

    // The wallets keep their coins, invoices, payment ids, listeners and certificate authorities.
    let balance = |name| wallet(name, "balance --offline").json();
    let (alice, mallory) = (balance("alice"), balance("mallory"));
    assert_eq!((&alice["confirmed"], &alice["reserved"]), (&json!("1000"), &json!("3.5")));
    assert_eq!((&mallory["confirmed"], &mallory["frozen"]), (&json!("796"), &json!("100")));
    let invoice = wallet("alice", "invoice list").json()["entries"][0].take();
    assert_eq!((&invoice["label"], &invoice["status"]), (&json!("Tea"), &json!("paid")));
    let again = format!("send {} --id tea --yes", invoice["uri"].as_str().unwrap());
    assert_eq!(wallet("mallory", &again).json()["txid"], json!(log[1]));
    let sent = wallet("mallory", "send alice 1 --yes --wait ordered").json();
    assert_eq!(wallet("alice", "listen --name shop --count 1").json()["txid"], sent["txid"]);
    let guest = |line: &str| {
        command(&format!(
            "wallet --wallet net/wallets/guest --password-file password --node https://{tls} {line}"
        ))
        .json()
    };
    assert_eq!(wallet("alice", "submit signed.json --wait ordered").json()["status"], "ordered");
    until("the guest's coins", async || (guest("balance")["confirmed"] == "12").then_some(())).await;

    // The faucet answers a request that it has paid with the same payment.
    let line =
        format!("faucet --wallet net/wallets/bob --state net/faucet.redb --node {url} --listen {faucet}");
    let _faucet = Process::of(command(&line).stdout(Stdio::null()), net.scratch.path());
    configure(
        &net.testnet.home_path(Seat(0)),
        "# faucet = \"http://127.0.0.1:26700",
        &format!("faucet = \"http://{faucet}"),
    );
    net.reload(0).await;
    until("the faucet", async || net.node(0).faucet().await.ok()?).await;
    let request = json!({"address": guest("addresses")["entries"][0]["address"], "id": "first"});
    let (_, answer) = http::request(net.api(0), "POST /v1/faucet", request.to_string().as_bytes()).await;
    assert_eq!(serde_json::from_str::<Value>(&answer).unwrap()["txid"], json!(log[0]), "{answer}");

    // The validators still know what they saw of the fork, and the amendment's signatures still count.
    let frozen = frozen_at(&net.node(0)).await.remove(0);
    wallet("alice", &format!("thaw {} --yes", frozen.outpoint)).succeeds();
    assert_eq!(net.agreed_log(7).await[6], frozen.txids[0]);
    command("committee sign second.toml --home net/node2 --yes").succeeds();
    command("committee submit second.toml --home net/node0").succeeds();
    assert_eq!(json!(net.node(0).status().await.unwrap().epoch), 2);
}

#[test]
fn files_of_a_newer_format_are_refused_by_name_and_left_untouched() {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(1).unwrap());
    let testnet = permit_testnet::init(scratch.path(), &permit_testnet::Setup::new(1, ports.base())).unwrap();
    let home = testnet.home_path(Seat(0));
    permit(["node", "run", "--stop-with-stdin", "--home"]).arg(&home).succeeds();
    let names = ["node.toml", "node.key", "data/format", "data/journal.redb", "data/ledger.redb"];
    let read_all = || names.map(|name| std::fs::read(home.join(name)).unwrap());
    for (name, sound) in names.into_iter().zip(read_all()) {
        let path = home.join(name);
        if name == "data/journal.redb" {
            const FORMAT_AT: usize = 528;
            std::fs::write(&path, [&sound[..FORMAT_AT], &[3], &sound[FORMAT_AT + 1..]].concat()).unwrap();
        } else if name == "data/ledger.redb" {
            let database = redb::Database::open(&path).unwrap();
            let writing = database.begin_write().unwrap();
            let meta = redb::TableDefinition::<&str, &[u8]>::new("meta");
            writing.open_table(meta).unwrap().insert("format", &3_u32.to_le_bytes()[..]).unwrap();
            writing.commit().unwrap();
        } else if name == "data/format" {
            std::fs::write(&path, "3\n").unwrap();
        } else {
            let text = String::from_utf8(sound.clone()).unwrap();
            std::fs::write(&path, text.replace("format = 1", "format = 3").replace("key-1:", "key-3:"))
                .unwrap();
        }
        let before = read_all();
        for line in [["node", "run"], ["node", "verify"]] {
            let refusal = permit(line).arg("--home").arg(&home).fails(1);
            [name, "format 3"].into_iter().for_each(|part| assert_has(&refusal, part));
        }
        assert!(read_all() == before, "a file has changed, with a newer {name}");
        std::fs::write(&path, sound).unwrap();
    }
}
