//! The network that a benchmark runs on.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use permit_api::{Client, code};
use permit_ledger::{Seat, Transaction, Verifier};
use tempfile::TempDir;
use tokio::time::{Instant, sleep};

use super::workload::Workload;
use crate::byzantine::Conduct;
use crate::{Launch, PortBlock, Running, Setup, Testnet, init};

const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// A node whose log has not grown for this long has stopped.
const STALL_MAX: Duration = Duration::from_secs(60);

/// What to measure on.
#[derive(Debug, Clone)]
pub struct Settings {
    /// The `permit` program.
    pub program: PathBuf,
    /// Where the nodes' data goes, for the length of the run.
    pub scratch: PathBuf,
    /// The size of the committee.
    pub validators: usize,
    /// How many of them are not started.
    pub down: usize,
    /// How many are Byzantine.
    pub byzantine: usize,
    /// What those do.
    pub conduct: Conduct,
    /// Their setting of that name.
    pub broadcast_votes: Option<bool>,
    /// The live coins at the start.
    pub outputs: usize,
    /// Whether each coin has an owner of its own, as wallets make them.
    pub fresh_keys: bool,
    /// What every message between validators is held back by.
    pub link_delay: Duration,
    /// What the messages to and from one of them are held back by instead.
    pub slow_links: Option<Duration>,
    /// How long to measure for.
    pub duration: Duration,
}

/// Validator 0 serves wallets. From the last one backwards come those that are down, the Byzantine ones and the slow one.
pub(super) struct Rig {
    pub(super) running: Running,
    pub(super) testnet: Testnet,
    pub(super) launch: Launch,
    pub(super) verifier: Verifier,
    pub(super) progress: ProgressBar,
    workload: Workload,
    /// How many payments have been handed out. All of them must end up in the log.
    pub(super) payments: u64,
    _scratch: TempDir,
    _ports: PortBlock,
}

impl Rig {
    pub(super) async fn start(settings: &Settings) -> anyhow::Result<Self> {
        let size = settings.validators;
        let failed = settings.down + settings.byzantine + usize::from(settings.slow_links.is_some());
        let faulty = size.saturating_sub(1) / 3;
        ensure!(
            failed <= faulty,
            "a committee of {size} tolerates {faulty} that are down, Byzantine or slow, not {failed}"
        );
        let progress = ProgressBar::new_spinner()
            .with_style(ProgressStyle::with_template("{spinner} {elapsed:>4} {msg}")?);
        progress.enable_steady_tick(Duration::from_millis(250));
        tell(&progress, format!("starting {size} validators with {} live coins", settings.outputs));

        let mut workload = Workload::new(settings.outputs, settings.fresh_keys);
        let scratch = TempDir::with_prefix_in("permit-bench-", &settings.scratch);
        let scratch = scratch.with_context(|| format!("cannot write in {}", settings.scratch.display()))?;
        let ports = PortBlock::find(size)?;
        let mut setup = Setup::new(size, ports.base());
        (setup.indexing, setup.plan) = (1, setup.plan.with_accounts(workload.accounts()));
        setup.broadcast_votes = settings.broadcast_votes;
        setup.plan.params.delta_ms =
            setup.plan.params.delta_ms.max(2 * settings.link_delay.as_millis() as u32);
        let testnet = init(scratch.path(), &setup)?;

        let mut launch = Launch::new(settings.program.clone());
        let mut from_last = (0..size as u8).rev().map(Seat);
        launch.down = from_last.by_ref().take(settings.down).collect();
        launch.byzantine = from_last.by_ref().take(settings.byzantine).collect();
        launch.slow_links = from_last.next().zip(settings.slow_links);
        (launch.conduct, launch.link_delay) = (settings.conduct, settings.link_delay);
        let mut running = Running::start(&testnet, launch.clone())?;
        running.ready().await?;

        let fan_out = workload.fan_out(testnet.genesis());
        let (verifier, payments) =
            (Verifier::with_tables(testnet.genesis().chain().clone()), fan_out.len() as u64);
        let rig = Self {
            running,
            testnet,
            launch,
            verifier,
            progress,
            workload,
            payments,
            _scratch: scratch,
            _ports: ports,
        };
        let node = rig.entry()?;
        for payment in fan_out {
            while let Err(error) = node.submit(&payment).await {
                ensure!(error.is(code::BUSY), error);
                sleep(POLL_INTERVAL).await;
            }
        }
        rig.settle().await?;
        Ok(rig)
    }

    pub(super) fn entry(&self) -> anyhow::Result<Client> {
        self.testnet.client(Seat(0))
    }

    pub(super) fn tell(&self, step: String) {
        tell(&self.progress, step);
    }

    pub(super) fn is_healthy(&self, seat: Seat) -> bool {
        let Launch { down, byzantine, slow_links, .. } = &self.launch;
        !down.iter().chain(byzantine).chain(slow_links.iter().map(|(slow, _)| slow)).any(|each| *each == seat)
    }

    pub(super) fn sign(&mut self, count: usize, outputs: usize) -> Vec<Transaction> {
        self.payments += count as u64;
        self.workload.payments(self.testnet.genesis().chain().id(), count, outputs)
    }

    /// Waits until every running validator has ordered every payment.
    pub(super) async fn settle(&self) -> anyhow::Result<()> {
        for (seat, _) in self.running.pids() {
            let (node, mut length, mut grew_at) = (self.testnet.client(seat)?, 0, Instant::now());
            while length < self.payments {
                let now = node.status().await.map_or(length, |status| status.log_length);
                grew_at = if now > length { Instant::now() } else { grew_at };
                ensure!(
                    grew_at.elapsed() < STALL_MAX,
                    "validator {seat} stalled at {now} of {} payments",
                    self.payments
                );
                length = now;
                sleep(POLL_INTERVAL).await;
            }
        }
        Ok(())
    }

    pub(super) async fn stop(mut self) {
        self.running.stop().await;
        self.progress.finish_and_clear();
    }
}

/// Without a terminal, each step gets a line.
fn tell(progress: &ProgressBar, step: String) {
    if progress.is_hidden() {
        // `eprintln!` would panic on a full or closed output.
        let _ = writeln!(io::stderr(), "{step}");
    }
    progress.set_message(step);
}
