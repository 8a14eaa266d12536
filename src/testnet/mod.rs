//! `permit testnet`

mod amend;

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::bail;
use clap::{Args, Subcommand};
use permit_genesis::{Params, Plan};
use permit_ledger::payment::Output as Account;
use permit_ledger::{Amount, Rules, Seat};
use permit_testnet::byzantine::{Byzantine, Conduct};
use permit_testnet::{FaucetProcess, Launch, Running, Setup, Testnet, WALLETS, compose_up};
use serde_json::json;

use crate::output::Output;
use crate::{node, stop};

#[derive(Subcommand)]
pub enum Command {
    /// Write a genesis file, a home for each validator, and wallets for alice, bob and mallory
    #[command(
        after_help = "Examples:\n  permit testnet init --dir net\n  permit testnet init --dir net --genesis mine.toml --validators 7\n  permit testnet init --dir net --compose"
    )]
    Init(Init),
    /// Run one process for each validator, until Ctrl-C or SIGTERM
    #[command(after_help = "Example:\n  permit testnet up --dir net --byzantine 3 --link-delay 50ms")]
    Up(Up),
    /// Change the validators, the params or the rules of a testnet that is up, and wait for the new epoch
    #[command(
        after_help = "Examples:\n  permit testnet amend --dir net --add 3\n  permit testnet amend --dir net --add 1 --remove north\n  permit testnet amend --dir net --rules 2"
    )]
    Amend(amend::Amend),
    /// Run one Byzantine validator. `up --byzantine` starts this
    #[command(hide = true)]
    Byzantine {
        #[command(flatten)]
        run: node::Run,
        #[arg(long, default_value = "sleeper")]
        conduct: Conduct,
    },
}

#[derive(Args)]
pub struct Init {
    /// The testnet's folder
    #[arg(long)]
    dir: PathBuf,
    /// Take the name, the params and the accounts from this file. Validators are generated
    #[arg(long, value_name = "FILE")]
    genesis: Option<PathBuf>,
    /// The size of the committee
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(u8).range(1..=100))]
    validators: u8,
    /// Validator i has this port plus 2i for peers, and the next one for HTTP
    #[arg(long, value_name = "PORT", default_value_t = 26600)]
    base_port: u16,
    /// Give an address a coin. May be repeated
    #[arg(long, value_name = "ADDRESS=AMOUNT", value_parser = account)]
    fund: Vec<Account>,
    /// Also write compose.yaml, which runs each validator in a container
    #[arg(long)]
    compose: bool,
}

#[derive(Args)]
pub struct Up {
    /// The testnet's folder
    #[arg(long)]
    dir: PathBuf,
    /// Make this validator Byzantine. It behaves well until a drill starts. May be repeated
    #[arg(long, value_name = "I")]
    byzantine: Vec<u8>,
    /// Hold back every message between validators, such as 50ms
    #[arg(long, value_name = "TIME", value_parser = node::link_delay)]
    link_delay: Option<Duration>,
    /// Also run a faucet, which pays from this wallet [default: bob's]
    #[arg(long, value_name = "WALLET")]
    faucet: Option<Option<PathBuf>>,
    /// Where guests reach the testnet, for the line that invites them [default: the first validator's API]
    #[arg(long, value_name = "URL", value_parser = node::url)]
    public_url: Option<String>,
}

fn account(text: &str) -> anyhow::Result<Account> {
    let Some((address, amount)) = text.split_once('=') else { bail!("write an address, = and an amount") };
    Ok(Account::new(permit_files::text::address(address)?, Amount::parse_positive(amount)?))
}

pub async fn run(command: Command, output: Output) -> anyhow::Result<ExitCode> {
    match command {
        Command::Init(arguments) => init(arguments, output)?,
        Command::Up(arguments) => up(arguments, output).await?,
        Command::Amend(arguments) => amend::amend(arguments, output).await?,
        Command::Byzantine { run, conduct } => {
            return run.serve(output, move |home| Byzantine::wrapper(home, conduct)).await;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn init(
    Init { dir, genesis, validators, base_port, fund, compose }: Init,
    output: Output,
) -> anyhow::Result<()> {
    let mut setup = Setup::new(validators.into(), base_port);
    setup.compose = compose;
    if let Some(path) = genesis {
        setup.plan = Plan::read(&path)?;
        crate::genesis::tell_how_to_get_thaws(&path, &setup.plan, "permit testnet amend --dir DIR");
        if !setup.plan.validators.is_empty() {
            eprintln!(
                "note: the validators in {} are left out, since a testnet needs their secret keys",
                path.display()
            );
        }
    }
    let suited_ms = Setup::delta_ms_for(validators.into());
    if suited_ms > Params::default().delta_ms.max(setup.plan.params.delta_ms) {
        eprintln!("note: {validators} validators on one machine may need a delta_ms of {suited_ms}");
    }
    setup.plan.fund(fund);
    let testnet = permit_testnet::init(&dir, &setup)?;
    let genesis = testnet.genesis();
    let nodes: Vec<_> = testnet
        .seats()
        .map(|seat| Ok(json!({"name": genesis.validator_name(seat), "url": testnet.client(seat)?.url()})))
        .collect::<anyhow::Result<_>>()?;
    let wallets = WALLETS.map(|name| testnet.wallet_path(name).display().to_string());
    let compose = testnet.compose_path();
    let start = match &compose {
        Some(file) => format!(
            "Build the image, in Permit's source: docker build --tag permit .\nStart it:      {}",
            compose_up(file)
        ),
        None => format!("Start it:      permit testnet up --dir {}", dir.display()),
    };
    output.result(
        &json!({"chain_id": genesis.chain().id(), "genesis": testnet.genesis_path().to_string_lossy(), "supply": genesis.supply(), "nodes": nodes, "wallets": wallets, "compose": compose.map(|file| file.display().to_string())}),
        format_args!(
            "Wrote {} to {dir}: validators {validators}, supply {}, chain id {}.\n\
             alice, bob and mallory hold 1000 each, in {dir}/wallets.\n\n\
             {start}\n\
             Open a wallet: permit tui --wallet {}",
            genesis.name(),
            genesis.supply(),
            genesis.chain().id().short(),
            wallets[0],
            dir = dir.display(),
        ),
    )
}

async fn up(Up { dir, byzantine, link_delay, faucet, public_url }: Up, output: Output) -> anyhow::Result<()> {
    let testnet = Testnet::open(&dir)?;
    let mut launch = Launch::new(std::env::current_exe()?);
    launch.byzantine = byzantine.into_iter().map(Seat).collect();
    launch.link_delay = link_delay.unwrap_or_default();
    if launch.link_delay > testnet.genesis().delta() {
        eprintln!("note: the link delay is above delta_ms in the genesis, so rounds may time out");
    }
    let signalled = stop::signalled()?;
    let faucet = match faucet {
        Some(wallet) => Some(FaucetProcess::start(&launch.program, &testnet, wallet.as_deref()).await?),
        None => None,
    };
    launch.faucet = faucet.as_ref().map(|faucet| faucet.url.clone());
    let first = testnet.nodes().first().copied().unwrap_or(Seat(0));
    let url = public_url.unwrap_or(testnet.home(first)?.config().api_url());
    let explorer = format!("{}/", permit_api::Client::new(&url)?.url());
    let join = format!("permit wallet connect --node {url} --chain-id {}", testnet.genesis().chain().id());
    let mut running = Running::start(&testnet, launch.clone())?;
    let watch = async {
        running.ready().await?;
        if testnet.client(first)?.status().await.is_ok_and(|status| !status.rules.has_thaws()) {
            eprintln!(
                "note: this chain cannot thaw frozen coins until `permit testnet amend --dir {} --rules {}`",
                dir.display(),
                Rules::NEWEST
            );
        }
        let mut text = format!("ready: {} is taking payments. Ctrl-C stops it.", testnet.genesis().name());
        let mut nodes = Vec::new();
        for (seat, pid) in running.pids() {
            let (name, client) = (testnet.name(seat), testnet.client(seat)?);
            let (url, log) = (client.url(), running.log_path(seat).display().to_string());
            let byzantine = launch.byzantine.contains(&seat);
            let mark = if byzantine { "  Byzantine" } else { "" };
            let observer = client.status().await.is_ok_and(|status| status.seat.is_none());
            let role = if observer { "  observer" } else { "" };
            write!(text, "\n  {name:<7} {url}  pid {pid}  log {log}{role}{mark}")?;
            nodes.push(json!({"name": name, "url": url, "pid": pid, "log": log, "byzantine": byzantine, "observer": observer}));
        }
        let faucet = faucet
            .as_ref()
            .and_then(|faucet| Some((&faucet.url, faucet.pid()?, faucet.log.display().to_string())));
        if let Some((url, pid, log)) = &faucet {
            write!(text, "\n  faucet  {url}  pid {pid}  log {log}")?;
        }
        write!(text, "\n\nWatch it at {explorer}\nA guest joins with:\n  {join}")?;
        let faucet = faucet.map(|(url, pid, log)| json!({"url": url, "pid": pid, "log": log}));
        // One line, since the reader cannot wait for the end of the output.
        output.line(if output.is_json() {
            json!({"ready": true, "nodes": nodes, "faucet": faucet, "explorer": explorer, "join": join})
                .to_string()
        } else {
            text
        })?;
        while let Some(stopped) = running.next_exit().await {
            eprintln!("{stopped}");
        }
        bail!("every validator has stopped")
    };
    let outcome = tokio::select! {
        () = signalled => Ok(()),
        outcome = watch => outcome,
    };
    running.stop().await;
    outcome
}
