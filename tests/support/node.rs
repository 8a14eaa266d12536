//! Single nodes: their settings, their processes, and observers beside a testnet.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use permit_api::{Client, FrozenOutput, Status};
use permit_ledger::{Seat, Txid};
use permit_testnet::PortBlock;
use rustix::process::{Pid, Signal, kill_process};

use super::{Net, Run, permit, until};

/// Changes a line of a home's `node.toml`.
pub fn configure(home: &Path, from: &str, to: &str) {
    let (path, text) = (home.join("node.toml"), std::fs::read_to_string(home.join("node.toml")).unwrap());
    assert!(text.contains(from), "no {from:?} in {text}");
    std::fs::write(path, text.replace(from, to)).unwrap();
}

/// Copies a file, or a folder with all that is in it.
pub fn copy(from: &Path, to: &Path) {
    Command::new("cp").arg("-Rp").arg(from).arg(to).succeeds();
}

/// A node's log from a number on. The numbers must count up.
pub async fn log_of(node: &Client, first: u64) -> Vec<Txid> {
    let (mut log, mut next) = (Vec::new(), Some(first));
    while let Some(from) = next {
        let page = node.log(from).await.unwrap();
        for entry in page.entries {
            assert_eq!(entry.number, first + log.len() as u64);
            log.push(entry.txid);
        }
        next = page.next;
    }
    log
}

/// Its frozen coins, once it has every testimony. Until then, what it says of a thaw may change.
pub async fn frozen_at(node: &Client) -> Vec<FrozenOutput> {
    let is_settled = |coin: &FrozenOutput| coin.thaw.as_ref().is_some_and(|thaw| thaw.missing.is_empty());
    let probe =
        async || Some(node.frozen(None).await.unwrap().entries).filter(|coins| coins.iter().all(is_settled));
    until("the testimonies", probe).await
}

pub async fn until_status(node: &Client, what: &str, holds: impl Fn(&Status) -> bool) -> Status {
    until(what, async || node.status().await.ok().filter(&holds)).await
}

/// A running node, which is killed when this is dropped.
pub struct Process {
    child: Child,
    log: Option<PathBuf>,
}

impl Process {
    pub fn start(home: &Path, flags: &[&str]) -> Self {
        Self::of(permit(["node", "run", "--home"]).arg(home).args(flags), home)
    }

    pub fn of(command: &mut Command, home: &Path) -> Self {
        let log = home.join("test.log");
        command.arg("--stop-with-stdin").stdin(Stdio::piped()).stderr(File::create(&log).unwrap());
        Self { child: command.spawn().unwrap(), log: Some(log) }
    }

    /// For a command that has `--stop-with-stdin`.
    pub fn logging_to(command: &mut Command, log: impl Into<Stdio>) -> Self {
        Self { child: command.stdin(Stdio::piped()).stderr(log).spawn().unwrap(), log: None }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn log(&self) -> String {
        self.log.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect()
    }

    pub async fn until_logged(&self, part: &str) {
        until(&format!("{part:?} in the log"), async || self.log().contains(part).then_some(())).await
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    /// Sends SIGTERM, which must end it cleanly.
    pub async fn stop(mut self) {
        self.signal(Signal::TERM);
        let status = until("the node to stop", async || self.exit_status()).await;
        assert!(status.success(), "{status}: {}", self.log());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The home of a node without a vote.
pub struct Observer {
    pub home: PathBuf,
    pub client: Client,
    name: String,
    key: String,
    _ports: PortBlock,
}

impl Observer {
    pub fn init(net: &Net, name: &str, flags: &[&str]) -> Self {
        let (home, ports) = (net.path(name), PortBlock::find(1).unwrap());
        let api = format!("127.0.0.1:{}", ports.base());
        let made =
            permit(["node", "init", "--observer", "--api", &api, "--home"]).arg(&home).args(flags).json();
        std::fs::copy(net.testnet.genesis_path(), home.join("genesis.toml")).unwrap();
        let (client, key) =
            (Client::new(&format!("http://{api}")).unwrap(), made["key"].as_str().unwrap().to_owned());
        Self { home, client, name: name.to_owned(), key, _ports: ports }
    }

    /// It takes effect when that validator next starts or reloads.
    pub fn let_in(&self, net: &Net, seat: u8) {
        self.list_in(&net.testnet.home_path(Seat(seat)));
    }

    pub fn list_in(&self, home: &Path) {
        let line = format!("\n[observers]\n{} = \"{}\"", self.name, self.key);
        configure(home, "\n[observers]", &line);
    }
}

impl Net {
    /// Stops the validators cleanly, and starts them again with whatever their settings now say.
    pub async fn restart(&mut self) {
        let seats: Vec<_> = self.running.pids().into_iter().map(|(seat, _)| seat).collect();
        self.running.stop().await;
        seats.into_iter().for_each(|seat| self.running.spawn(seat).unwrap());
        self.running.ready().await.unwrap();
    }

    /// Sends a validator SIGHUP, and gives the line in which it says what came of that.
    pub async fn reload(&self, seat: u8) -> String {
        let log = || std::fs::read_to_string(self.running.log_path(Seat(seat))).unwrap();
        let (before, (_, pid)) =
            (log().len(), self.running.pids().into_iter().find(|(at, _)| at.0 == seat).unwrap());
        kill_process(Pid::from_raw(pid as i32).unwrap(), Signal::HUP).unwrap();
        let is_outcome =
            |line: &&str| line.contains("reloaded the settings") || line.contains("stay in force");
        until("the reload", async || log()[before..].lines().find(is_outcome).map(str::to_owned)).await
    }

    pub async fn until_logged(&self, seat: u8, part: &str) {
        let log = self.running.log_path(Seat(seat));
        let is_there = async || std::fs::read_to_string(&log).ok()?.contains(part).then_some(());
        until(&format!("{part:?} in the log of validator {seat}"), is_there).await
    }

    pub fn api(&self, seat: u8) -> std::net::SocketAddr {
        self.testnet.home(Seat(seat)).unwrap().config().api
    }
}
