//! One process for each validator.
//!
//! Each child reads a pipe from its launcher and stops when that closes, so none outlives the launcher,
//! however it ends.

use std::io;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use futures::future::join_all;
use permit_api::{Client, Status};
use permit_ledger::{ChainId, Seat};
use tokio::process::{Child, ChildStdin, Command};
use tokio::runtime::Handle;
use tokio::time::{Instant, sleep, timeout};

use crate::byzantine::Conduct;
use crate::{Testnet, compose_up, ports, requests};

const POLL_INTERVAL: Duration = Duration::from_millis(20);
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

/// What a launcher shares with the thread that takes its [requests](crate::requests).
struct Processes {
    testnet: Testnet,
    launch: Launch,
    list: Vec<Process>,
}

impl Processes {
    fn spawn(&mut self, seat: Seat, flags: &[&str]) -> anyhow::Result<()> {
        let log = self.testnet.open_log(seat)?;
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
        self.list.push(Process { seat, leash: child.stdin.take(), child });
        Ok(())
    }

    fn take_ended(&mut self) -> Option<(Seat, io::Result<ExitStatus>)> {
        let mut processes = self.list.iter_mut().enumerate();
        let (place, status) =
            processes.find_map(|(place, process)| Some((place, process.child.try_wait().transpose()?)))?;
        Some((self.list.remove(place).seat, status))
    }
}

fn lock(processes: &Mutex<Processes>) -> MutexGuard<'_, Processes> {
    processes.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A testnet's processes, with those that an amendment adds meanwhile. Dropping it kills them.
pub struct Running {
    testnet: Testnet,
    _requests: Option<requests::Server>,
    processes: Arc<Mutex<Processes>>,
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
        let mut seats = testnet.nodes();
        if let Some(seat) = launch.byzantine.iter().chain(&launch.down).find(|seat| !seats.contains(seat)) {
            let (first, last) = (seats.first().unwrap_or(seat), seats.last().unwrap_or(seat));
            bail!("there is no validator {seat}: this testnet has validators {first} to {last}");
        }
        // Only running nodes know the present committee. It is no larger than this.
        let size = seats.len().max(testnet.genesis().validators().len());
        let (faulty, byzantine) =
            ((size - 1) / 3, seats.iter().filter(|seat| launch.byzantine.contains(seat)).count());
        ensure!(
            byzantine <= faulty,
            "a committee of {size} tolerates {faulty} Byzantine validators, not {byzantine}"
        );
        seats.retain(|seat| !launch.down.contains(seat));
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
        let mut processes = Processes { testnet: testnet.clone(), launch, list: Vec::new() };
        seats.into_iter().try_for_each(|seat| processes.spawn(seat, &[]))?;
        let processes = Arc::new(Mutex::new(processes));
        let (shared, runtime) = (processes.clone(), Handle::current());
        let requests = requests::Server::start(testnet, move |seat| {
            let _runtime = runtime.enter();
            lock(&shared).spawn(seat, &[])
        });
        Ok(Self { testnet: testnet.clone(), _requests: requests, processes })
    }

    /// Where a validator's log goes.
    pub fn log_path(&self, seat: Seat) -> PathBuf {
        self.testnet.log_path(seat)
    }

    /// Has the validators that start from now on run this program, as for an upgrade.
    pub fn set_program(&mut self, program: PathBuf) {
        lock(&self.processes).launch.program = program;
    }

    /// Starts a validator that is not running.
    pub fn spawn(&mut self, seat: Seat) -> anyhow::Result<()> {
        self.spawn_with(seat, &[])
    }

    /// The same, with more flags for `permit node run`.
    pub fn spawn_with(&mut self, seat: Seat, flags: &[&str]) -> anyhow::Result<()> {
        lock(&self.processes).spawn(seat, flags)
    }

    /// The running validators' seats and process ids.
    pub fn pids(&self) -> Vec<(Seat, u32)> {
        lock(&self.processes)
            .list
            .iter()
            .filter_map(|process| Some((process.seat, process.child.id()?)))
            .collect()
    }

    /// Waits until the running nodes are in one epoch, and its validators are connected to each other. It fails if one
    /// stops.
    pub async fn ready(&mut self) -> anyhow::Result<()> {
        let clients: Vec<_> =
            self.pids().into_iter().map(|(seat, _)| self.testnet.client(seat)).collect::<Result<_, _>>()?;
        let (chain, deadline) = (*self.testnet.genesis().chain().id(), Instant::now() + READY_TIME_MAX);
        let connected = async {
            while let Some(client) = first_unready(&clients, chain).await {
                ensure!(
                    Instant::now() < deadline,
                    "the validator at {} has not reached all the others",
                    client.url()
                );
                sleep(POLL_INTERVAL).await;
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
        while !lock(&self.processes).list.is_empty() {
            if let Some((seat, status)) = lock(&self.processes).take_ended() {
                let status = status.map_or_else(|error| error.to_string(), |status| status.to_string());
                let cause = self.testnet.last_error(seat).unwrap_or(status);
                return Some(format!("validator {seat} ({}) stopped: {cause}", self.testnet.name(seat)));
            }
            sleep(POLL_INTERVAL).await;
        }
        None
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
        let list = &mut lock(&self.processes).list;
        let place = list.iter().position(|process| process.seat == seat);
        Ok(list.remove(place.with_context(|| format!("validator {seat} is not running"))?))
    }

    /// Asks every validator to stop, and waits until all have.
    pub async fn stop(&mut self) {
        let list = std::mem::take(&mut lock(&self.processes).list);
        join_all(list.into_iter().map(Process::stop)).await;
    }
}

/// A node without a seat needs no link: the validators that let it in may be gone.
async fn first_unready(clients: &[Client], chain: ChainId) -> Option<&Client> {
    let mut statuses = Vec::new();
    for client in clients {
        match client.status().await {
            Ok(status) if status.chain_id == chain => statuses.push(status),
            _ => return Some(client),
        }
    }
    let newest = statuses.iter().max_by_key(|status| status.epoch)?;
    let is_member = |status: &Status| {
        status.seat.is_some() || newest.validators.iter().any(|validator| validator.key == status.key)
    };
    let members: Vec<_> = clients.iter().zip(&statuses).filter(|(_, status)| is_member(status)).collect();
    let is_unready = |status: &Status| status.epoch < newest.epoch || status.peers + 1 < members.len();
    members.iter().find(|(_, status)| is_unready(status)).map(|(client, _)| *client)
}
