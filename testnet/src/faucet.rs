//! A faucet beside a testnet, as a process that ends with its launcher.

use std::fs::OpenOptions;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, bail};
use serde::Deserialize;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::Testnet;

/// Dropping it kills the process, which its files outlast at any moment.
pub struct FaucetProcess {
    /// Where the validators reach it.
    pub url: String,
    /// Where its log goes.
    pub log: PathBuf,
    child: Child,
}

#[derive(Deserialize)]
struct Ready {
    url: String,
}

impl FaucetProcess {
    /// Starts it on a free port. It pays from `wallet`, or else from bob's.
    pub async fn start(program: &Path, testnet: &Testnet, wallet: Option<&Path>) -> anyhow::Result<Self> {
        let log = testnet.dir().join("faucet.log");
        let file = OpenOptions::new().create(true).append(true).open(&log);
        let file = file.with_context(|| format!("cannot write {}", log.display()))?;
        let mut command = Command::new(program);
        command.args(["faucet", "--json", "--listen", "127.0.0.1:0", "--stop-with-stdin", "--wallet"]);
        command.arg(wallet.map_or_else(|| testnet.wallet_path("bob"), Path::to_owned));
        command.arg("--state").arg(testnet.dir().join("faucet.redb"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(file).process_group(0).kill_on_drop(true);
        let mut child = command.spawn().with_context(|| format!("cannot start {}", program.display()))?;
        let mut said = BufReader::new(child.stdout.take().context("the faucet has no output")?).lines();
        let Some(line) = said.next_line().await? else {
            let log = std::fs::read_to_string(&log).unwrap_or_default();
            bail!(
                "the faucet did not start: {}",
                log.lines().last().unwrap_or_default().trim_start_matches("error: ")
            );
        };
        Ok(Self { url: serde_json::from_str::<Ready>(&line)?.url, log, child })
    }

    /// The id of its process.
    pub fn pid(&self) -> Option<u32> {
        self.child.id()
    }
}
