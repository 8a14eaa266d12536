//! `permit node run`

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use clap::Args;
use permit_ledger::{Seat, printable};
use permit_node::consensus::Consensus;
use permit_node::{Home, Machine, Node, NodeError, Options, Reloader};
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::HomeOption;
use super::log::Log;
use crate::output::Output;
use crate::stop;

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    at: HomeOption,
    /// The validator's journal is lost or old: follow without signing until that is safe again
    #[arg(long)]
    rejoin: bool,
    /// Take the newest snapshot that the validators attest, rather than all the blocks under it
    #[arg(long)]
    from_snapshot: bool,
    /// Hold back every message to a peer, to try a wide-area network on one machine
    #[arg(long, value_name = "TIME", value_parser = link_delay)]
    link_delay: Option<Duration>,
    /// Hold back the messages to and from one validator by another time, such as 3=300ms
    #[arg(long, value_name = "SEAT=TIME", value_parser = slow_links)]
    slow_links: Option<(Seat, Duration)>,
    /// Offer the faucet that listens here, in place of the one in node.toml
    #[arg(long, value_name = "URL", value_parser = url)]
    faucet: Option<String>,
    /// Stop when standard input ends
    #[arg(long)]
    stop_with_stdin: bool,
}

pub fn link_delay(text: &str) -> Result<Duration, String> {
    let delay = humantime::parse_duration(text).map_err(|error| error.to_string())?;
    if delay <= Duration::from_secs(5) { Ok(delay) } else { Err("the most is 5s".to_owned()) }
}

fn slow_links(text: &str) -> Result<(Seat, Duration), String> {
    let parts = text.split_once('=').and_then(|(seat, delay)| Some((Seat(seat.parse().ok()?), delay)));
    let (seat, delay) = parts.ok_or("give a validator's number and a time, such as 3=300ms")?;
    Ok((seat, link_delay(delay)?))
}

pub fn url(text: &str) -> Result<String, permit_api::ClientError> {
    permit_api::Client::check_url(text).map(|()| text.trim().to_owned())
}

async fn reload_at_each(mut hangups: Signal, reloader: Reloader) {
    while hangups.recv().await.is_some() {
        let reloader = reloader.clone();
        match tokio::task::spawn_blocking(move || reloader.reload()).await.unwrap_or(Err(NodeError::Panicked))
        {
            Ok(later) if later.is_empty() => tracing::info!("reloaded the settings"),
            Ok(later) => {
                tracing::warn!("reloaded the settings; a change of {} takes a restart", later.join(", "))
            }
            Err(error) => tracing::error!("the old settings stay in force: {error}"),
        }
    }
}

/// Clients that use up the usual 1,024 files, or the 256 of macOS, would leave none for a link to a peer.
fn raise_file_limit() {
    const WANTED: u64 = 4096;
    const NEEDED: u64 = 1000;
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.current.map(|current| current.max(WANTED).min(limit.maximum.unwrap_or(u64::MAX)));
    let _ = setrlimit(Resource::Nofile, limit);
    if let Some(files) = getrlimit(Resource::Nofile).current.filter(|files| *files < NEEDED) {
        tracing::warn!(
            "this process may open only {files} files, so clients could crowd out its peers. \
             Raise the limit to {WANTED}, with `ulimit -n` or LimitNOFILE"
        );
    }
}

fn open_home(path: &Path) -> anyhow::Result<Home> {
    let home = Home::open(path)?;
    for file in home.exposed_secrets() {
        let file = printable(&file.display().to_string());
        tracing::warn!("other users can read {file}, which holds a secret. Close it with `chmod 600`");
    }
    Ok(home)
}

impl Run {
    /// Logs go to standard error, and as JSON lines with `--json`. `wrapper` gives what is put around consensus.
    pub async fn serve<M: Machine, W: FnOnce(Consensus) -> M>(
        self,
        output: Output,
        wrapper: impl FnOnce(&Home) -> anyhow::Result<W> + Send + 'static,
    ) -> anyhow::Result<ExitCode> {
        // Process 1 does not get a signal that it has no handler for, so this comes first.
        let (signalled, hangups) = (stop::signalled()?, signal(SignalKind::hangup())?);
        stop::survive_other_signals()?;
        let log = Log::start(output.is_json())?;
        let outcome = self.run((signalled, hangups), log.dropped_lines(), wrapper).await;
        log.finish(outcome.as_ref().err().map(|error| format!("error: {error:#}\n")));
        Ok(if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    async fn run<M: Machine, W: FnOnce(Consensus) -> M>(
        self,
        (signalled, hangups): (impl Future<Output = ()>, Signal),
        dropped_log_lines: Arc<AtomicU64>,
        wrapper: impl FnOnce(&Home) -> anyhow::Result<W> + Send + 'static,
    ) -> anyhow::Result<()> {
        raise_file_limit();
        let (path, mut options) = (self.at.path()?, Options::default());
        (options.link_delay, options.dropped_log_lines) =
            (self.link_delay.unwrap_or_default(), dropped_log_lines);
        (options.rejoin, options.from_snapshot, options.faucet) =
            (self.rejoin, self.from_snapshot, self.faucet);
        options.slow_links = self.slow_links;
        let starting = tokio::task::spawn_blocking(move || {
            let home = open_home(&path)?;
            let mark = home.mark_as_running();
            anyhow::Ok((Node::start_wrapped(&home, &options, wrapper(&home)?)?, mark))
        });
        let mut signalled = std::pin::pin!(signalled);
        let (node, _mark) = tokio::select! {
            started = starting => started??,
            // A start can take long. The store outlasts a crash at any moment, so the process may just end.
            () = &mut signalled => {
                tracing::info!("stopped during the start");
                return Ok(());
            }
        };
        let reloading = reload_at_each(hangups, node.reloader());
        let stop = async {
            tokio::select! {
                () = signalled => {}
                () = reloading => {}
                () = stop::stdin_closed(), if self.stop_with_stdin => {}
            }
        };
        Ok(node.run_until(stop).await?)
    }
}
