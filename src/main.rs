//! The `permit` command line: arguments in, results out, and nothing else.

mod output;
mod tui;
mod wallet;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A permissioned UTXO cryptocurrency that confirms a payment in two message delays.
#[derive(Parser)]
#[command(version, after_help = "Start with:\n  permit demo")]
struct Arguments {
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Keep keys, pay and be paid
    Wallet(Box<wallet::Arguments>),
    /// Use a wallet on screen
    Tui(tui::Arguments),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  permit completions bash > ~/.local/share/bash-completion/completions/permit"
    )]
    Completions { shell: clap_complete::Shell },
}

async fn run(command: Command, output: output::Output) -> anyhow::Result<ExitCode> {
    match command {
        Command::Wallet(arguments) => wallet::run(*arguments, output).await,
        Command::Tui(arguments) => tui::run(arguments).await,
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

fn main() -> ExitCode {
    let Arguments { json, command } = Arguments::parse();
    let outcome = tokio::runtime::Runtime::new().map_err(anyhow::Error::from).and_then(|runtime| {
        let outcome = runtime.block_on(run(command, output::Output::new(json)));
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}
