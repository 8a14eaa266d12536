//! Networks that are set up by hand, with the commands typed as a user would.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use permit_ledger::Seat;
use permit_testnet::PortBlock;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::support::page::Page;
use crate::support::{Net, Run, assert_has, permit, stranger, until};

fn typed(dir: &Path, line: &str) -> Command {
    let mut command = permit(line.split(' '));
    command.current_dir(dir);
    command
}

/// `permit testnet up`, once it has said that it is ready.
struct Up(Child);

impl Up {
    fn start(dir: &Path) -> Self {
        let mut up = Self(typed(dir, "testnet up --dir net").stdout(Stdio::piped()).spawn().unwrap());
        let first = BufReader::new(up.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        assert!(first.starts_with("ready"), "{first}");
        up
    }

    fn end(mut self, signal: Signal) -> Option<i32> {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
        self.0.wait().unwrap().code()
    }
}

impl Drop for Up {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn are_free(ports: &PortBlock) -> bool {
    (0..8).all(|offset| TcpListener::bind(("127.0.0.1", ports.base() + offset)).is_ok())
}

#[tokio::test]
async fn from_a_hand_written_genesis_to_a_verified_receipt() {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(4).unwrap());
    let (dir, payee) = (scratch.path(), stranger(1));
    let run = |line: &str| typed(dir, line);
    run("wallet --wallet mine new --no-password").succeeds();
    let mine = run("wallet --wallet mine address").json()["address"].as_str().unwrap().to_owned();
    let genesis = format!(
        "format = 1\nname = \"my-testnet\"\n\n[params]\nmin_fee = \"0.01\"\n\n[[accounts]]\naddress = \"{mine}\"\namount = \"500\"\n"
    );
    std::fs::write(dir.join("mine.toml"), genesis).unwrap();

    run(&format!("testnet init --dir net --genesis mine.toml --base-port {} --fund {payee}=7", ports.base()))
        .succeeds();
    let checked = run("genesis check net/genesis.toml").json();
    assert_eq!((&checked["name"], &checked["supply"]), (&"my-testnet".into(), &"3507".into()));
    let up = Up::start(dir);
    assert_has(&run("testnet up --dir net").fails(1), "is taken");

    run(&format!(
        "wallet --wallet mine connect --genesis net/genesis.toml --node http://127.0.0.1:{}",
        ports.base() + 1
    ))
    .succeeds();
    let sent = run(&format!("wallet --wallet mine send {payee} 12.5 --yes")).json();
    let receipt = run(&format!("wallet --wallet mine receipt {}", sent["txid"].as_str().unwrap())).succeeds();
    std::fs::write(dir.join("receipt.json"), &receipt).unwrap();
    assert_eq!(up.end(Signal::TERM), Some(0));
    assert!(are_free(&ports));

    assert_has(
        &run("verify --genesis net/genesis.toml receipt.json").succeeds(),
        &format!("12.5 to {payee}"),
    );
    let (piped, mut pipe) = std::io::pipe().unwrap();
    pipe.write_all(receipt.as_bytes()).unwrap();
    drop(pipe);
    assert_has(
        &run("verify --genesis net/genesis.toml /dev/stdin").stdin(piped).succeeds(),
        "valid: payment",
    );
    std::fs::write(dir.join("forged.json"), receipt.replace("12.5", "92.5")).unwrap();
    assert_has(&run("verify --genesis net/genesis.toml forged.json").fails(1), "proves nothing");

    let up = Up::start(dir);
    assert_eq!(run("wallet --wallet mine balance").json()["confirmed"], "487.49");
    let home = format!("node status --home {}", dir.join("net/node2").display());
    until("the ledger to be as it was", async || {
        (run(&home).json()["supply"]["burned"] == "0.01").then_some(())
    })
    .await;
    assert_eq!(up.end(Signal::KILL), None);
    until("the validators of a killed launcher to stop", async || are_free(&ports).then_some(())).await;
}

#[test]
fn a_bad_genesis_names_its_line_and_leaves_nothing_behind() {
    let scratch = TempDir::new().unwrap();
    let run = |line: &str| typed(scratch.path(), line);
    let genesis = format!(
        "format = 1\nname = \"mine\"\n\n[[accounts]]\naddress = \"{}\"\namount = \"1,500\"\n",
        stranger(1)
    );
    std::fs::write(scratch.path().join("mine.toml"), genesis).unwrap();
    assert_has(
        &run("testnet init --dir net --genesis mine.toml").fails(1),
        "mine.toml, line 6: \"1,500\" could mean 1500 or 1.5",
    );
    assert_has(
        &run(&format!("testnet init --dir net --fund {}=184467440737", stranger(1))).fails(1),
        "the supply overflows",
    );
    assert_has(&run("testnet init --dir net --base-port 65530").fails(1), "ports 65530 to 65537");
    run("testnet init --dir net --validators 101").fails(2);
    assert!(!scratch.path().join("net").exists());

    run("testnet init --dir net").succeeds();
    assert_has(&run("testnet init --dir net").fails(1), "already exists");
    assert_has(&run("testnet up --dir net --byzantine 1 --byzantine 2").fails(1), "tolerates 1");
    assert_has(&run("testnet up --dir elsewhere").fails(1), "holds no testnet");
    assert_has(&run("drill double-spend --dir net").fails(1), "--byzantine 3");
}

#[test]
fn operators_assemble_a_genesis_from_signed_descriptors() {
    let scratch = TempDir::new().unwrap();
    let run = |line: &str| typed(scratch.path(), line);
    for name in ["north", "south"] {
        run(&format!("node init --home {name} --endpoint /dns4/{name}.example/tcp/26600")).succeeds();
    }
    assert_has(&run("node init --home north").fails(1), "already holds a node's key");
    assert_has(&run("node init --home east --endpoint east:26600").fails(1), "is not an endpoint");
    assert!(!scratch.path().join("east").exists());

    run("genesis new genesis.toml --name consortium").succeeds();
    assert_has(&run("genesis check genesis.toml").fails(1), "0 validators");
    let descriptor = std::fs::read_to_string(scratch.path().join("south/descriptor.toml")).unwrap();
    std::fs::write(scratch.path().join("moved.toml"), descriptor.replace("south.example", "other.example"))
        .unwrap();
    assert_has(&run("genesis add-validator genesis.toml moved.toml").fails(1), "signature does not match");
    run("genesis add-validator genesis.toml north/descriptor.toml south/descriptor.toml").succeeds();
    assert_has(
        &run("genesis add-validator genesis.toml north/descriptor.toml").fails(1),
        "have the same key",
    );

    std::fs::write(scratch.path().join("accounts.csv"), format!("Amount;Address\r\n2.5;{}\r\n", stranger(2)))
        .unwrap();
    run("genesis add-account genesis.toml --csv accounts.csv").succeeds();
    run(&format!("genesis add-account genesis.toml {} 1000", stranger(1))).succeeds();
    let checked = run("genesis check genesis.toml").json();
    assert_eq!((&checked["validators"], &checked["supply"]), (&2.into(), &"1002.5".into()));
}

#[test]
fn without_a_terminal_the_demo_tells_a_payment_a_freeze_a_release_and_a_thaw() {
    let story = permit(Page::open("docs/guides/testnet.md").arguments("permit demo")).succeeds();
    for part in [
        "is confirmed",
        "ordered as number 0",
        "the coin is frozen",
        "bob is paid 100",
        "bob      1125",
        "800, and 100 frozen",
        "went through (100 to bob)",
        "bob      1225",
        "mallory  800\n",
    ] {
        assert_has(&story, part);
    }
}

#[tokio::test]
async fn a_node_that_cannot_start_says_why() {
    let mut net = Net::start().await;
    let home = net.testnet.home_path(Seat(1));
    let start = || permit(["node", "run", "--home"]).arg(&home).fails(1);
    assert_has(&start(), "another node is running on this home");
    net.pay(1, 0).await;
    net.running.kill(Seat(1)).await.unwrap();

    let config = net.testnet.home(Seat(1)).unwrap().config().clone();
    for (address, who) in [(config.listen, "peers"), (config.api, "clients")] {
        let _taken = TcpListener::bind(address).unwrap();
        assert_has(&start(), &format!("cannot listen for {who} on {address}"));
    }

    let genesis = std::fs::read_to_string(home.join("genesis.toml")).unwrap();
    std::fs::write(home.join("genesis.toml"), genesis.replace("\"testnet\"", "\"another\"")).unwrap();
    assert_has(&start(), &format!("it belongs to chain {}", net.testnet.genesis().chain().id()));
    std::fs::write(home.join("genesis.toml"), genesis).unwrap();

    // After a clean stop and a start, the blocks are in the archive alone. It can be fetched again, even from a
    // network at rest. The journal cannot.
    net.running.stop().await;
    net.testnet.seats().for_each(|seat| net.running.spawn(seat).unwrap());
    net.running.ready().await.unwrap();
    net.pay(0, 1).await;
    net.agreed_log(2).await;
    net.running.kill(Seat(1)).await.unwrap();
    std::fs::remove_file(home.join("data/ledger.redb")).unwrap();
    net.running.spawn(Seat(1)).unwrap();
    net.agreed_log(2).await;
    net.running.kill(Seat(1)).await.unwrap();
    std::fs::remove_dir_all(home.join("data")).unwrap();
    assert_has(&start(), "cannot know what it has signed, and will not sign");
    assert_has(&permit(["node", "init", "--home"]).arg(&home).fails(1), "already holds");
}

#[tokio::test]
async fn validators_with_different_genesis_files_refuse_each_other_and_log_both_chain_ids() {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(3)]).await;
    let path = net.testnet.home_path(Seat(3)).join("genesis.toml");
    std::fs::write(
        &path,
        std::fs::read_to_string(&path).unwrap().replace("delta_ms = 100", "delta_ms = 101"),
    )
    .unwrap();
    let theirs = permit(["genesis", "check"]).arg(&path).json()["chain_id"].as_str().unwrap().to_owned();
    let ours = net.testnet.genesis().chain().id().to_string();
    net.running.spawn(Seat(3)).unwrap();
    for seat in [Seat(0), Seat(3)] {
        let names_both = |line: &str| line.contains(&ours) && line.contains(&theirs);
        let log = net.running.log_path(seat);
        until("the refusal", async || {
            std::fs::read_to_string(&log).ok()?.lines().any(names_both).then_some(())
        })
        .await;
    }
    assert_eq!(net.node(3).status().await.unwrap().peers, 0);
    net.pay(0, 0).await;
}

#[tokio::test]
async fn a_key_that_is_not_in_the_genesis_gets_no_connection() {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(3)]).await;
    let (home, other) = (net.testnet.home_path(Seat(3)), net.path("other"));
    let key = permit(["node", "init", "--home"]).arg(&other).json()["key"].as_str().unwrap().to_owned();
    for name in ["node.key", "data/journal.redb"] {
        std::fs::copy(other.join(name), home.join(name)).unwrap();
    }
    assert_has(&permit(["node", "run", "--home"]).arg(&home).fails(1), "no validator has this node's key");

    let genesis = std::fs::read_to_string(home.join("genesis.toml")).unwrap();
    let west = net.testnet.genesis().validators()[3].key.to_string();
    std::fs::write(home.join("genesis.toml"), genesis.replace(&west, &key)).unwrap();
    net.running.spawn(Seat(3)).unwrap();
    let (log, refusal) = (net.running.log_path(Seat(0)), "its key is not that of another validator");
    until("the refusal", async || std::fs::read_to_string(&log).ok()?.contains(refusal).then_some(())).await;
    assert_eq!(
        (net.node(0).status().await.unwrap().peers, net.node(3).status().await.unwrap().peers),
        (2, 0)
    );
}
