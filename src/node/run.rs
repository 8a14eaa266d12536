//! `permit node run`

use std::io::IsTerminal;
use std::time::Duration;

use clap::Args;
use permit_node::consensus::Consensus;
use permit_node::{Home, Machine, Node, Options};
use rustix::process::{Resource, getrlimit, setrlimit};
use tracing_subscriber::EnvFilter;

use super::HomeOption;
use crate::output::Output;
use crate::stop;

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    at: HomeOption,
    /// The validator's journal is lost: follow without signing until that is safe again
    #[arg(long)]
    rejoin: bool,
    /// Take the newest snapshot that the validators attest, rather than all the blocks under it
    #[arg(long)]
    from_snapshot: bool,
    /// Hold back every message to a peer, to try a wide-area network on one machine
    #[arg(long, value_name = "TIME", value_parser = link_delay)]
    link_delay: Option<Duration>,
    /// Stop when standard input ends
    #[arg(long)]
    stop_with_stdin: bool,
}

pub fn link_delay(text: &str) -> Result<Duration, String> {
    let delay = humantime::parse_duration(text).map_err(|error| error.to_string())?;
    if delay <= Duration::from_secs(5) { Ok(delay) } else { Err("the most is 5s".to_owned()) }
}

/// Clients that use up the usual 1,024 files, or the 256 of macOS, would leave none for a link to a peer.
fn raise_file_limit() {
    const WANTED: u64 = 4096;
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.current.map(|current| current.max(WANTED).min(limit.maximum.unwrap_or(u64::MAX)));
    let _ = setrlimit(Resource::Nofile, limit);
}

impl Run {
    pub fn home(&self) -> anyhow::Result<Home> {
        Ok(Home::open(&self.at.path()?)?)
    }

    /// Logs go to standard error, and as JSON lines with `--json`.
    pub async fn serve<M: Machine>(
        &self,
        home: &Home,
        output: Output,
        wrap: impl FnOnce(Consensus) -> M,
    ) -> anyhow::Result<()> {
        let filter = EnvFilter::try_from_env("PERMIT_LOG")
            .unwrap_or_else(|_| "error,permit_node=info,permit_testnet=info".into());
        let coloured = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let logs =
            tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).with_target(false);
        let logs = logs.with_ansi(coloured).log_internal_errors(false);
        if output.is_json() {
            logs.json().init()
        } else {
            logs.init()
        }

        raise_file_limit();
        let mut options = Options::default();
        options.link_delay = self.link_delay.unwrap_or_default();
        (options.rejoin, options.from_snapshot) = (self.rejoin, self.from_snapshot);
        let node = Node::start_wrapped(home, &options, wrap)?;
        let signalled = stop::signalled()?;
        let stop = async {
            tokio::select! {
                () = signalled => {}
                () = stop::stdin_closed(), if self.stop_with_stdin => {}
            }
        };
        Ok(node.run_until(stop).await?)
    }
}
