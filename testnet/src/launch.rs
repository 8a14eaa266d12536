//! One process for each validator.
//!
//! Each child reads a pipe from its launcher and stops when that closes, so none outlives the launcher,
//! however it ends.

use std::fs::OpenOptions;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use futures::future::{join_all, select_all};
use permit_ledger::Seat;
use tokio::process::{Child, ChildStdin, Command};
use tokio::time::{Instant, sleep, timeout};

use crate::byzantine::Conduct;
use crate::{Testnet, compose_up, ports};

const READY_TIME_MAX: Duration = Duration::from_secs(300);
const STOP_TIME_MAX: Duration = Duration::from_secs(10);

/// How to start a testnet.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Launch {
    /// The `permit` program.
    pub program: PathBuf,
    /// The validators that are Byzantine.
    pub byzantine: Vec<Seat>,
    /// What those do outside a drill.
    #[doc(hidden)]
    pub conduct: Conduct,
    /// The validators that are not started.
    pub down: Vec<Seat>,
    /// What every message between validators is held back by.
    pub link_delay: Duration,
    /// The URL of a faucet that all of them offer.
    pub faucet: Option<String>,
    /// The messages to and from this validator are held back by this much instead.
    pub slow_links: Option<(Seat, Duration)>,
}

impl Launch {
    /// Correct validators, all of them, with no added delay.
    pub fn new(program: PathBuf) -> Self {
        Self {
            program,
            byzantine: Vec::new(),
            conduct: Conduct::default(),
            down: Vec::new(),
            link_delay: Duration::ZERO,
            faucet: None,
            slow_links: None,
        }
    }
}

struct Process {
    seat: Seat,
    child: Child,
    /// Kept apart, since waiting for a child closes the pipe that it holds.
    leash: Option<ChildStdin>,
}

impl Process {
    async fn stop(mut self) {
        drop(self.leash.take());
        if timeout(STOP_TIME_MAX, self.child.wait()).await.is_err() {
            let _ = self.child.kill().await;
        }
    }
}

/// A testnet's processes. Dropping it kills them.
pub struct Running {
    testnet: Testnet,
    launch: Launch,
    processes: Vec<Process>,
}

impl Running {
    /// Starts the validators. They are not [`ready`](Self::ready) yet.
    pub fn start(testnet: &Testnet, launch: Launch) -> anyhow::Result<Self> {
        if let Some(file) = testnet.compose_path() {
            bail!(
                "{} was made for containers; start it with `{}`",
                testnet.dir().display(),
                compose_up(&file)
            );
        }
        let committee = testnet.genesis().chain().committee();
        let (size, faulty) = (committee.size(), committee.faulty());
        if let Some(seat) = launch.byzantine.iter().chain(&launch.down).find(|seat| seat.index() >= size) {
            bail!("there is no validator {seat}: this testnet has validators 0 to {}", size - 1);
        }
        let byzantine = testnet.seats().filter(|seat| launch.byzantine.contains(seat)).count();
        ensure!(
            byzantine <= faulty,
            "a committee of {size} tolerates {faulty} Byzantine validators, not {byzantine}"
        );
        let seats: Vec<_> = testnet.seats().filter(|seat| !launch.down.contains(seat)).collect();
        for seat in &seats {
            let home = testnet.home(*seat)?;
            if let Some(port) = [home.config().listen.port(), home.config().api.port()]
                .into_iter()
                .find(|port| !ports::is_free(*port))
            {
                bail!(
                    "port {port} of {} is taken; is this testnet, or another on the same ports, running already?",
                    home.path().display()
                );
            }
        }
        let mut running = Self { testnet: testnet.clone(), launch, processes: Vec::new() };
        seats.into_iter().try_for_each(|seat| running.spawn(seat))?;
        Ok(running)
    }

    /// Where a validator's log goes.
    pub fn log_path(&self, seat: Seat) -> PathBuf {
        self.testnet.home_path(seat).join("node.log")
    }

    /// Has the validators that start from now on run this program, as for an upgrade.
    pub fn set_program(&mut self, program: PathBuf) {
        self.launch.program = program;
    }

    /// Starts a validator that is not running.
    pub fn spawn(&mut self, seat: Seat) -> anyhow::Result<()> {
        self.spawn_with(seat, &[])
    }

    /// The same, with more flags for `permit node run`.
    pub fn spawn_with(&mut self, seat: Seat, flags: &[&str]) -> anyhow::Result<()> {
        let log = OpenOptions::new().create(true).append(true).open(self.log_path(seat));
        let log = log.with_context(|| format!("cannot write {}", self.log_path(seat).display()))?;
        let mut command = Command::new(&self.launch.program);
        if self.launch.byzantine.contains(&seat) {
            command.args(["testnet", "byzantine", "--conduct", self.launch.conduct.name()]);
        } else {
            command.args(["node", "run"]);
        }
        command.arg("--home").arg(self.testnet.home_path(seat)).arg("--stop-with-stdin").args(flags);
        if !self.launch.link_delay.is_zero() {
            command.arg(format!("--link-delay={}us", self.launch.link_delay.as_micros()));
        }
        if let Some((slow, delay)) = self.launch.slow_links {
            command.arg(format!("--slow-links={slow}={}us", delay.as_micros()));
        }
        command.args(self.launch.faucet.iter().map(|url| format!("--faucet={url}")));
        // A group of its own keeps Ctrl-C for the launcher, which stops the validators in order.
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(log).process_group(0).kill_on_drop(true);
        let mut child =
            command.spawn().with_context(|| format!("cannot start {}", self.launch.program.display()))?;
        self.processes.push(Process { seat, leash: child.stdin.take(), child });
        Ok(())
    }

    /// The running validators' seats and process ids.
    pub fn pids(&self) -> Vec<(Seat, u32)> {
        self.processes.iter().filter_map(|process| Some((process.seat, process.child.id()?))).collect()
    }

    /// Waits until every running validator is connected to every other. It fails if one stops.
    pub async fn ready(&mut self) -> anyhow::Result<()> {
        let clients: Vec<_> = self
            .processes
            .iter()
            .map(|process| self.testnet.client(process.seat))
            .collect::<Result<_, _>>()?;
        let (chain, deadline) = (*self.testnet.genesis().chain().id(), Instant::now() + READY_TIME_MAX);
        let connected = async {
            for client in &clients {
                while !client
                    .status()
                    .await
                    .is_ok_and(|status| status.chain_id == chain && status.peers + 1 >= clients.len())
                {
                    ensure!(
                        Instant::now() < deadline,
                        "the validator at {} has not reached all the others",
                        client.url()
                    );
                    sleep(Duration::from_millis(20)).await;
                }
            }
            Ok(())
        };
        tokio::select! {
            connected = connected => connected,
            stopped = self.next_exit() => bail!("{}", stopped.unwrap_or_else(|| "no validator is running".to_owned())),
        }
    }

    /// Waits for a validator to stop, and says why it did. Gives `None` if none is running.
    pub async fn next_exit(&mut self) -> Option<String> {
        if self.processes.is_empty() {
            return None;
        }
        let (status, place, _) =
            select_all(self.processes.iter_mut().map(|process| Box::pin(process.child.wait()))).await;
        let seat = self.processes.remove(place).seat;
        let log = std::fs::read_to_string(self.log_path(seat)).unwrap_or_default();
        let error = log.lines().last().and_then(|line| line.strip_prefix("error: "));
        let cause = error.map_or_else(
            || status.map_or_else(|error| error.to_string(), |status| status.to_string()),
            str::to_owned,
        );
        Some(format!("validator {seat} ({}) stopped: {cause}", self.testnet.genesis().validator_name(seat)))
    }

    /// Kills a validator as a crash would, and waits until it is gone.
    pub async fn kill(&mut self, seat: Seat) -> anyhow::Result<()> {
        Ok(self.take(seat)?.child.kill().await?)
    }

    /// Asks a validator to stop, and waits until it has.
    pub async fn stop_one(&mut self, seat: Seat) -> anyhow::Result<()> {
        self.take(seat)?.stop().await;
        Ok(())
    }

    fn take(&mut self, seat: Seat) -> anyhow::Result<Process> {
        let place = self.processes.iter().position(|process| process.seat == seat);
        Ok(self.processes.remove(place.with_context(|| format!("validator {seat} is not running"))?))
    }

    /// Asks every validator to stop, and waits until all have.
    pub async fn stop(&mut self) {
        join_all(self.processes.drain(..).map(Process::stop)).await;
    }
}
