//! A testnet of real processes, and the `permit` program to use on it.

use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use permit_api::{Client, PaymentInfo, PaymentStatus};
use permit_ledger::payment::{Coin, Draft};
use permit_ledger::{Address, Amount, Chain, Seat, SecretKey, Transaction, Txid};
use permit_testnet::{Launch, PortBlock, Running, Setup, Testnet};
use serde_json::Value;
use tempfile::TempDir;

pub mod ceremony;
pub mod help;
pub mod http;
pub mod load;
pub mod node;
pub mod page;
pub mod reader;
pub mod terminal;
pub mod tls;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_permit");

/// Only a test that has failed waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Polls until `probe` gives something.
pub async fn until<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// A file in `tests/golden`. With `PERMIT_WRITE_GOLDEN` set, one that is missing is written. None is written again.
pub fn golden(name: &str, write: impl FnOnce(&Path)) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name);
    if std::env::var_os("PERMIT_WRITE_GOLDEN").is_some() && !path.exists() {
        write(&path);
    }
    path
}

/// A random number.
pub fn below(bound: usize) -> usize {
    RandomState::new().hash_one(0) as usize % bound
}

pub fn permit<S: AsRef<OsStr>>(arguments: impl IntoIterator<Item = S>) -> Command {
    let mut command = Command::new(PROGRAM);
    command.args(arguments).stdin(Stdio::null()).env("RUST_BACKTRACE", "0");
    command
}

/// The bytes that `ulimit -f` counts as one: 512 by POSIX, and 1024 in the `sh` of macOS.
pub fn ulimit_block_bytes() -> u64 {
    let file = tempfile::NamedTempFile::new().unwrap();
    let script = "trap '' XFSZ; ulimit -f 1; head -c 4096 /dev/zero >\"$0\"";
    Command::new("sh").args(["-c", script]).arg(file.path()).run();
    file.as_file().metadata().unwrap().len()
}

/// What a command printed, for asserting on.
pub trait Run {
    fn run(&mut self) -> Output;

    /// Standard output, of a command that must succeed.
    fn succeeds(&mut self) -> String {
        let output = self.run();
        assert!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Standard error, of a command that must end with this status.
    fn fails(&mut self, status: i32) -> String {
        let output = self.run();
        let errors = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{errors}{}", String::from_utf8_lossy(&output.stdout));
        errors
    }

    fn json(&mut self) -> Value;
}

impl Run for Command {
    fn run(&mut self) -> Output {
        self.output().unwrap()
    }

    fn json(&mut self) -> Value {
        serde_json::from_str(&self.arg("--json").succeeds()).unwrap()
    }
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

/// Owns [`Net::COINS`] genesis coins of 10, and signs whatever a test wants, rivals too.
pub fn payer() -> SecretKey {
    SecretKey::from_seed(&[42; 32])
}

/// The [`payer`] gives a whole coin away.
pub fn spend(chain: &Chain, coin: Coin, owner: Address) -> Transaction {
    let outputs = vec![permit_ledger::payment::Output::new(owner, coin.amount())];
    Draft::new(vec![coin], outputs, Amount::ZERO).sign(chain.id(), [&payer()]).unwrap()
}

pub fn stranger(number: u8) -> Address {
    SecretKey::from_seed(&[number; 32]).address()
}

/// Dropping it kills the processes, and then removes their files.
pub struct Net {
    pub running: Running,
    pub testnet: Testnet,
    pub launch: Launch,
    pub scratch: TempDir,
    pub _ports: PortBlock,
}

impl Net {
    pub const COINS: usize = 64;

    /// Four correct validators, ready.
    pub async fn start() -> Self {
        Self::start_with(4, |_, _| {}).await
    }

    pub async fn start_with(validators: usize, change: impl FnOnce(&mut Setup, &mut Launch)) -> Self {
        let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(validators).unwrap());
        let (mut setup, mut launch) = (Setup::new(validators, ports.base()), Launch::new(PROGRAM.into()));
        setup
            .plan
            .fund([permit_ledger::payment::Output::new(payer().address(), Amount::whole(10)); Self::COINS]);
        change(&mut setup, &mut launch);
        let testnet = permit_testnet::init(&scratch.path().join("net"), &setup).unwrap();
        let mut running = Running::start(&testnet, launch.clone()).unwrap();
        running.ready().await.unwrap();
        Self { running, testnet, launch, scratch, _ports: ports }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn node(&self, seat: u8) -> Client {
        self.testnet.client(Seat(seat)).unwrap()
    }

    /// `permit wallet` for alice, bob or mallory.
    pub fn wallet<S: AsRef<OsStr>>(&self, name: &str, arguments: impl IntoIterator<Item = S>) -> Command {
        let mut command = permit(["wallet", "--wallet"]);
        command.arg(self.testnet.wallet_path(name)).args(arguments);
        command
    }

    pub fn drill(&self) -> Command {
        let mut command = permit(["drill", "double-spend", "--dir"]);
        command.arg(self.testnet.dir());
        command
    }

    /// `permit testnet amend`. Its newcomers join [`running`](Self::running), under the next numbers.
    pub fn amend(&self, flags: &str) -> Command {
        let mut command = permit(["testnet", "amend", "--dir"]);
        command.arg(self.testnet.dir()).args(flags.split_whitespace());
        command
    }

    /// One of the [`payer`]'s genesis coins.
    pub fn coin(&self, index: usize) -> Coin {
        self.testnet.genesis().first_coins().nth(index).unwrap()
    }

    pub fn spend(&self, coin: Coin, owner: Address) -> Transaction {
        spend(self.testnet.genesis().chain(), coin, owner)
    }

    /// The [`payer`] cuts a coin of 10 into so many, and burns what is left over.
    pub fn split(&self, coin: Coin, parts: usize) -> Transaction {
        let (each, rest) = (coin.amount().units() / parts as u64, coin.amount().units() % parts as u64);
        let outputs =
            vec![permit_ledger::payment::Output::new(coin.owner(), Amount::from_units(each)); parts];
        let draft = Draft::new(vec![coin], outputs, Amount::from_units(rest));
        draft.sign(self.testnet.genesis().chain().id(), [&payer()]).unwrap()
    }

    /// Submits a payment of the [`payer`]'s coin `index` to one node, and waits until that has ordered it.
    pub async fn pay(&self, seat: u8, index: usize) -> Txid {
        let payment = self.spend(self.coin(index), stranger(1));
        self.node(seat).submit(&payment).await.unwrap();
        self.until_status(seat, payment.id(), PaymentStatus::Ordered).await.txid
    }

    pub async fn until_status(&self, seat: u8, txid: Txid, status: PaymentStatus) -> PaymentInfo {
        let node = self.node(seat);
        let what = format!("payment {txid:?} to be {status} at validator {seat}");
        until(&what, async || node.payment(&txid).await.ok()?.filter(|info| info.status == status)).await
    }

    /// A node's whole log, whose numbers must count up from 0.
    pub async fn log(&self, seat: u8) -> Vec<Txid> {
        node::log_of(&self.node(seat), 0).await
    }

    /// Waits until every running node's log has `length` payments, and checks that the logs are the same.
    pub async fn agreed_log(&self, length: usize) -> Vec<Txid> {
        let mut logs = Vec::new();
        for (Seat(seat), _) in self.running.pids() {
            let node = self.node(seat);
            let what = format!("validator {seat} to order {length} payments");
            until(&what, async || (node.status().await.ok()?.log_length >= length as u64).then_some(()))
                .await;
            logs.push(self.log(seat).await);
        }
        assert!(logs.iter().all(|log| log.len() == length && *log == logs[0]), "{logs:?}");
        logs.swap_remove(0)
    }
}
