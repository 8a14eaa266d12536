//! A node as a process: its signals and its log.

use std::io::{BufRead, BufReader, PipeReader, PipeWriter, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};

use permit_ledger::Seat;
use permit_node::consensus::{Action, Consensus, Event, Time};
use permit_node::{Machine, Node, NodeError, Options};
use rustix::fs::{OFlags, fcntl_setfl};
use rustix::process::Signal;

use crate::support::node::{Process, until_status};
use crate::support::{Net, PATIENCE, Run, assert_has, http, permit, stranger, until};

async fn stopped(validators: usize) -> Net {
    let mut net = Net::start_with(validators, |_, _| {}).await;
    net.running.stop().await;
    net
}

fn run(home: &Path) -> Command {
    let mut command = permit(["node", "run", "--stop-with-stdin", "--home"]);
    command.arg(home);
    command
}

/// A pipe that takes no more until it is read.
fn full_pipe() -> (PipeReader, PipeWriter) {
    let (reader, mut writer) = std::io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    while writer.write(b"\n").is_ok() {}
    fcntl_setfl(&writer, OFlags::empty()).unwrap();
    (reader, writer)
}

#[tokio::test]
async fn a_log_that_nobody_reads_stops_nothing_and_counts_what_it_drops() {
    let net = stopped(1).await;
    let (home, (reader, writer)) = (net.testnet.home_path(Seat(0)), full_pipe());
    let process = Process::logging_to(run(&home).env("PERMIT_LOG", "permit_node=debug"), writer);
    until_status(&net.node(0), "the start", |_| true).await;
    let peers = net.testnet.home(Seat(0)).unwrap().config().listen;
    // Each connection that ends in its handshake makes a line.
    until("a line to be dropped", async || {
        (0..24).for_each(|_| drop(std::net::TcpStream::connect(peers)));
        (http::metric(net.api(0), "permit_dropped_log_lines_total").await > 0.0).then_some(())
    })
    .await;
    net.pay(0, 0).await;
    let mut lines = BufReader::new(reader).lines();
    assert!(lines.any(|line| line.unwrap().contains("log lines, which standard error did not take")));
    process.stop().await;
}

#[tokio::test]
async fn a_node_whose_log_is_full_still_stops_and_still_fails() {
    let net = stopped(1).await;
    let (home, (_reader, writer)) = (net.testnet.home_path(Seat(0)), full_pipe());
    let process = Process::logging_to(&mut run(&home), writer.try_clone().unwrap());
    until_status(&net.node(0), "the start", |_| true).await;
    process.stop().await;
    let _taken = TcpListener::bind(net.api(0)).unwrap();
    let mut process = Process::logging_to(&mut run(&home), writer);
    assert_eq!(until("the node to fail", async || process.exit_status()).await.code(), Some(1));
}

#[tokio::test]
async fn a_node_lives_through_the_signals_of_reloads_and_log_rotation() {
    let net = stopped(1).await;
    let process = Process::start(&net.testnet.home_path(Seat(0)), &[]);
    until_status(&net.node(0), "the start", |_| true).await;
    process.signal(Signal::HUP);
    process.until_logged("reloaded the settings").await;
    for (signal, name) in [(Signal::USR1, "SIGUSR1"), (Signal::USR2, "SIGUSR2")] {
        process.signal(signal);
        process.until_logged(&format!("ignoring {name}")).await;
    }
    process.signal(Signal::XFSZ);
    net.pay(0, 0).await;
    process.stop().await;
}

/// Process 1 gets a signal only if it has a handler. Any other process without one would end by the signal, not with 0.
#[tokio::test]
async fn sigterm_during_the_start_is_handled() {
    let net = stopped(1).await;
    let home = net.testnet.home_path(Seat(0));
    std::fs::remove_file(home.join("node.toml")).unwrap();
    Command::new("mkfifo").arg(home.join("node.toml")).succeeds();
    let process = Process::start(&home, &[]);
    // This returns once the node has begun to read its settings, and then keeps it waiting for them.
    let _settings = std::fs::OpenOptions::new().write(true).open(home.join("node.toml")).unwrap();
    process.stop().await;
}

#[tokio::test]
async fn an_empty_or_mistyped_log_filter_does_not_silence_the_log() {
    let net = stopped(1).await;
    let log_with = |filter| {
        let mut command = run(&net.testnet.home_path(Seat(0)));
        String::from_utf8(command.env("PERMIT_LOG", filter).stdout(Stdio::null()).run().stderr).unwrap()
    };
    for filter in ["", " , ", "yamux=warn", "permit_nod=debug", "INFO"] {
        let log = log_with(filter);
        assert!(log.contains("API on") && !log.contains("PERMIT_LOG"), "{filter:?}: {log}");
    }
    for filter in ["inof", "permit_node=inof", "permit-node=debug"] {
        let log = log_with(filter);
        ["API on", &format!("ignoring \"{filter}\" in PERMIT_LOG")]
            .iter()
            .for_each(|part| assert_has(&log, part));
    }
    assert_eq!(["off", "warn", "permit=error", "permit_node=error"].map(log_with), [""; 4]);
}

/// Consensus, until a client submits a payment.
struct Brittle(Consensus);

impl Machine for Brittle {
    fn handle(&mut self, event: Event, now: Time) -> Vec<Action> {
        assert!(!matches!(event, Event::Submit(..)), "a broken invariant");
        self.0.handle(event, now)
    }

    fn deadline(&self) -> Time {
        self.0.deadline()
    }

    fn consensus(&self) -> &Consensus {
        &self.0
    }
}

#[tokio::test]
async fn a_panic_in_consensus_stops_the_whole_node_and_it_starts_again() {
    let mut net = stopped(1).await;
    let node =
        Node::start_wrapped(&net.testnet.home(Seat(0)).unwrap(), &Options::default(), Brittle).unwrap();
    let (client, payment) = (net.node(0), net.spend(net.coin(0), stranger(1)));
    let stopping = tokio::time::timeout(PATIENCE, node.run_until(std::future::pending()));
    let (outcome, answer) = tokio::join!(stopping, client.submit(&payment));
    assert!(matches!(outcome, Ok(Err(NodeError::Panicked))) && answer.is_err(), "{outcome:?} {answer:?}");
    until("its store to be free", async || {
        (net.testnet.home(Seat(0)).ok()?.is_in_use() != Some(true)).then_some(())
    })
    .await;
    net.running.spawn(Seat(0)).unwrap();
    net.running.ready().await.unwrap();
    net.pay(0, 0).await;
}
