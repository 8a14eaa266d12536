//! `permit node`

use std::fmt::Write;
use std::io::IsTerminal;
use std::net::SocketAddr;
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use clap::{Args, Subcommand};
use indicatif::ProgressBar;
use permit_api::{Client, Health, Status};
use permit_genesis::{Validator, text};
use permit_ledger::{SecretKey, printable};
use permit_node::consensus::Consensus;
use permit_node::{Config, Home, Machine, Node, Options};
use rustix::process::{Resource, getrlimit, setrlimit};
use serde_json::json;
use tracing_subscriber::EnvFilter;

use crate::output::Output;
use crate::{folders, stop};

#[derive(Subcommand)]
pub enum Command {
    /// Make a home with a new key, and the descriptor to hand to whoever assembles the genesis
    #[command(
        after_help = "Example:\n  permit node init --home north --name north --endpoint /dns4/north.example/tcp/26600"
    )]
    Init(Init),
    /// Run the node until Ctrl-C or SIGTERM
    #[command(after_help = "Example:\n  permit node run --home net/node0")]
    Run(Run),
    /// Say how a running node is doing. The exit status is 1 if it is stuck
    #[command(after_help = "Example:\n  permit node status --home net/node0")]
    Status(HomeOption),
    /// Replay a stopped node's store, and name any damage. The exit status is 1 if there is some
    #[command(after_help = "Example:\n  permit node verify --home net/node0")]
    Verify(HomeOption),
}

#[derive(Args)]
pub struct HomeOption {
    /// The node's folder [default: permit/node in the platform's data folder]
    #[arg(long, env = "PERMIT_HOME", value_name = "DIR")]
    home: Option<PathBuf>,
}

impl HomeOption {
    fn path(&self) -> anyhow::Result<PathBuf> {
        self.home.clone().map_or_else(folders::node_home, Ok)
    }
}

#[derive(Args)]
pub struct Init {
    #[command(flatten)]
    at: HomeOption,
    /// The validator's name in the genesis [default: the folder's name]
    #[arg(long)]
    name: Option<String>,
    /// Where the other validators dial this one, such as /dns4/north.example/tcp/26600
    #[arg(long)]
    endpoint: Option<String>,
    /// Where to listen for peers
    #[arg(long, value_name = "IP:PORT", default_value_t = Config::default().listen)]
    listen: SocketAddr,
    /// Where to listen for wallets
    #[arg(long, value_name = "IP:PORT", default_value_t = Config::default().api)]
    api: SocketAddr,
    /// Make an observer: it follows the ledger and serves wallets, and has no vote
    #[arg(long, conflicts_with_all = ["endpoint", "listen"])]
    observer: bool,
    /// Prune all but this many of the newest blocks [default: keep all]
    #[arg(long, value_name = "N")]
    keep_blocks: Option<NonZeroU64>,
}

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

pub async fn run(command: Command, output: Output) -> anyhow::Result<ExitCode> {
    match command {
        Command::Init(arguments) => init(arguments, output)?,
        Command::Run(run) => run.serve(&run.home()?, output, |consensus| consensus).await?,
        Command::Verify(at) => return verify(&at.path()?, output),
        Command::Status(at) => {
            let home = at.path()?;
            let client = Client::new(&Home::open(&home)?.config().api_url())?;
            let status = client
                .status()
                .await
                .with_context(|| format!("the node of {} is not running", home.display()))?;
            output.result(&status, describe(&status))?;
            if status.health == Health::Stuck {
                return Ok(ExitCode::FAILURE);
            }
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn init(
    Init { at, name, endpoint, listen, api, observer, keep_blocks }: Init,
    output: Output,
) -> anyhow::Result<()> {
    let path = at.path()?;
    let folder_name = || Some(std::path::absolute(&path).ok()?.file_name()?.to_string_lossy().into_owned());
    let name = name.or_else(folder_name).context("give the validator a --name")?;
    let descriptor = path.join("descriptor.toml");
    // The name and the endpoint are checked with a stand-in key, before anything is written.
    let mut validator = Validator { name, key: SecretKey::from_seed(&[0; 32]).public(), endpoint };
    validator.check(&descriptor)?;

    let mut config = Config::default();
    (config.listen, config.api, config.observer, config.keep_blocks) = (listen, api, observer, keep_blocks);
    let home = Home::init(&path, config)?;
    let key = home.key()?;
    validator.key = key.public();
    if observer {
        return output.result(
            &json!({"home": path, "name": validator.name, "key": validator.key}),
            format_args!(
                "Ask the validators to add this under [observers] in their node.toml, and to restart:\n\n  {} = \"{}\"\n\n\
                 Put the genesis file at {}.",
                text::quoted(&validator.name),
                validator.key,
                home.genesis_path().display()
            ),
        );
    }
    text::write(&descriptor, &validator.to_descriptor(&key))?;
    output.result(
        &json!({"home": path, "name": validator.name, "key": validator.key, "descriptor": descriptor}),
        format_args!(
            "Validator {} has the key {}.\nHand {} to whoever assembles the genesis, and put the finished file at {}.",
            validator.name,
            validator.key,
            descriptor.display(),
            home.genesis_path().display()
        ),
    )
}

fn verify(home: &Path, output: Output) -> anyhow::Result<ExitCode> {
    let progress = ProgressBar::no_length();
    let audit = Home::open(home)?.audit(|height, top| {
        progress.set_length(top.0);
        progress.set_position(height.0);
    });
    progress.finish_and_clear();
    let audit = audit?;
    let damage: Vec<_> = audit.damage.iter().map(|error| printable(&error.to_string())).collect();
    let (first, height, payments) = (audit.first_height, audit.height, audit.payments);
    let pruned = if first.0 > 1 { format!(" The layers under {first} are pruned.") } else { String::new() };
    let sound = format!("The store is sound: {payments} payments, up to height {height}.{pruned}");
    output.result(
        &json!({"sound": damage.is_empty(), "damage": damage, "round": audit.round, "first_height": first, "height": height, "payments": payments}),
        if damage.is_empty() { sound } else { damage.join("\n") },
    )?;
    Ok(if damage.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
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

fn describe(status: &Status) -> String {
    let mut text = format!(
        "{}: {}\nchain    {}\nround    {}\nheight   {} ({} ordered)\npayments {} ordered, {} pending\nsupply   {} live, {} frozen, {} burned\n",
        printable(&status.network),
        printable(&status.summary),
        status.chain_id,
        status.round,
        status.height,
        status.ordered_height,
        status.log_length,
        status.pending,
        status.supply.live,
        status.supply.locked,
        status.supply.burned,
    );
    for validator in &status.validators {
        let notes = [
            Some(match validator.connected {
                _ if Some(validator.seat) == status.seat => "this node".to_owned(),
                true => "connected".to_owned(),
                false => "missing".to_owned(),
            }),
            (validator.seat == status.leader).then(|| "leads this round".to_owned()),
            (validator.missed_turns > 0).then(|| format!("missed turns: {}", validator.missed_turns)),
            validator.equivocated.then(|| "has equivocated".to_owned()),
        ];
        let notes: Vec<_> = notes.into_iter().flatten().collect();
        let _ =
            write!(text, "\n{:>3}  {:<12} {}", validator.seat, printable(&validator.name), notes.join(", "));
    }
    for observer in &status.observers {
        let link = if observer.connected { "connected" } else { "missing" };
        let _ = write!(text, "\n     {:<12} observer, {link}", printable(&observer.name));
    }
    text
}
