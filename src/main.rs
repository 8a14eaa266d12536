//! The `permit` command line: arguments in, results out, and nothing else.

#[macro_use]
mod output;

#[cfg(feature = "testnet")]
mod bench;
mod committee;
#[cfg(feature = "testnet")]
mod demo;
#[cfg(feature = "testnet")]
mod drill;
mod faucet;
mod folders;
mod genesis;
#[cfg(test)]
mod help;
mod join;
mod node;
#[cfg(feature = "testnet")]
mod sim;
mod stop;
mod table;
#[cfg(feature = "testnet")]
mod testnet;
mod tui;
mod usage;
mod verify;
mod wallet;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const START_WITH: &str = if cfg!(feature = "testnet") {
    "Start with:\n  permit demo"
} else {
    "Start with:\n  permit node init --endpoint /dns4/north.example/tcp/26600\n\n\
     This build leaves out demo, testnet, drill, sim and bench. The default build has them."
};

/// A permissioned UTXO cryptocurrency that confirms a payment in two message delays.
#[derive(Parser)]
#[command(version, after_help = START_WITH)]
struct Arguments {
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start four validators and a wallet on them, with nothing to set up
    #[command(after_help = "Example:\n  permit demo")]
    #[cfg(feature = "testnet")]
    Demo(demo::Arguments),
    /// Make and run a network on this machine
    #[command(
        subcommand,
        after_help = "Example:\n  permit testnet init --dir net\n  permit testnet up --dir net"
    )]
    #[cfg(feature = "testnet")]
    Testnet(testnet::Command),
    /// Attack a running testnet, and watch it hold
    #[command(subcommand, after_help = "Example:\n  permit drill double-spend --dir net")]
    #[cfg(feature = "testnet")]
    Drill(drill::Command),
    /// Keep keys, pay and be paid
    Wallet(Box<wallet::Arguments>),
    /// Use a wallet on screen
    Tui(tui::Arguments),
    /// Pay a testnet's guests from a wallet, until Ctrl-C or SIGTERM
    #[command(after_help = "Example:\n  permit faucet --wallet net/wallets/bob --amount 5")]
    Faucet(faucet::Arguments),
    /// Check a certificate against the genesis, offline
    #[command(after_help = "Example:\n  permit verify --genesis net/genesis.toml receipt.json")]
    Verify(verify::Arguments),
    /// Set up and run one validator or observer
    #[command(subcommand, after_help = "Example:\n  permit node run --home net/node0")]
    Node(node::Command),
    /// Change the validators, the params or the rules of a running chain
    #[command(subcommand, after_help = "Example:\n  permit committee show --home net/node0")]
    Committee(committee::Command),
    /// Build and check a genesis file
    #[command(subcommand, after_help = "Example:\n  permit genesis check genesis.toml")]
    Genesis(genesis::Command),
    /// Run validators through simulated faults and attacks, and check every step
    #[cfg(feature = "testnet")]
    Sim(sim::Arguments),
    /// Measure a real network on this machine
    #[command(subcommand, after_help = "Example:\n  permit bench latency")]
    #[cfg(feature = "testnet")]
    Bench(bench::Command),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  mkdir -p ~/.local/share/bash-completion/completions\n  permit completions bash > ~/.local/share/bash-completion/completions/permit"
    )]
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
}

async fn run(command: Command, output: output::Output) -> anyhow::Result<ExitCode> {
    match command {
        #[cfg(feature = "testnet")]
        Command::Demo(arguments) => demo::run(arguments, output).await,
        #[cfg(feature = "testnet")]
        Command::Testnet(command) => testnet::run(command, output).await,
        #[cfg(feature = "testnet")]
        Command::Drill(command) => drill::run(command, output).await,
        Command::Faucet(arguments) => faucet::run(arguments, output).await,
        Command::Verify(arguments) => verify::run(arguments, output),
        Command::Node(command) => node::run(command, output).await,
        Command::Committee(command) => committee::run(command, output).await,
        Command::Genesis(command) => genesis::run(command, output),
        Command::Wallet(arguments) => wallet::run(*arguments, output).await,
        Command::Tui(arguments) => tui::run(arguments).await,
        #[cfg(feature = "testnet")]
        Command::Sim(arguments) => sim::run(arguments, output),
        #[cfg(feature = "testnet")]
        Command::Bench(command) => bench::run(command, output).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(
                shell,
                &mut <Arguments as clap::CommandFactory>::command(),
                "permit",
                &mut script,
            );
            output.line(String::from_utf8_lossy(&script).trim_end())?;
            Ok(ExitCode::SUCCESS)
        }
    }
}

/// A node's heavy work has threads of its own. Spare workers would only wake each other for every message.
fn runtime_for(command: &Command) -> std::io::Result<tokio::runtime::Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runs_nodes = match command {
        Command::Node(_) => true,
        #[cfg(feature = "testnet")]
        Command::Testnet(_) => true,
        _ => false,
    };
    if runs_nodes {
        builder
            .worker_threads(std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(4)));
    }
    builder.enable_all().build()
}

fn main() -> ExitCode {
    let Arguments { json, command } = Arguments::parse();
    let outcome = runtime_for(&command).map_err(anyhow::Error::from).and_then(|runtime| {
        let outcome = runtime.block_on(run(command, output::Output::new(json)));
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        if error.is::<usage::Usage>() { ExitCode::from(usage::WRONG_USAGE) } else { ExitCode::FAILURE }
    })
}
