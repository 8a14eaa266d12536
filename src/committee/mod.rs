//! `permit committee`

mod describe;
mod present;
mod propose;
mod sign;
mod submit;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Subcommand};
#[cfg(feature = "testnet")]
pub use propose::NewParams;

use self::describe::{Changes, Epoch};
use self::present::Source;
use crate::output::Output;

#[derive(Subcommand)]
pub enum Command {
    /// Write an amendment to a file, for the validators' operators to sign
    #[command(
        after_help = "Examples:\n  permit committee propose change.toml --home north --add fifth.toml --remove west\n  permit committee propose change.toml --home north --rotate east.toml\n  permit committee propose change.toml --home north --min-fee 0.01 --rules 2"
    )]
    Propose(propose::Propose),
    /// See what an amendment changes, and add this validator's signature to its file
    #[command(after_help = "Example:\n  permit committee sign change.toml --home east")]
    Sign(sign::Sign),
    /// Hand a signed amendment to the chain, unless it would halt it, and wait for the new epoch
    #[command(
        after_help = "Examples:\n  permit committee submit change.toml --home north\n  permit committee submit north.toml east.toml south.toml --home north"
    )]
    Submit(submit::Submit),
    /// Show the chain's epoch and committee, or what an amendment changes and who has signed it
    #[command(
        after_help = "Examples:\n  permit committee show --home north\n  permit committee show change.toml --genesis genesis.toml --node https://testnet.example"
    )]
    Show(Show),
}

#[derive(Args)]
pub struct Show {
    /// An amendment, or several copies of it
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    source: Source,
}

pub async fn run(command: Command, output: Output) -> anyhow::Result<ExitCode> {
    match command {
        Command::Propose(arguments) => propose::propose(arguments, output).await?,
        Command::Sign(arguments) => sign::sign(arguments, output).await?,
        Command::Submit(arguments) => return submit::submit(arguments, output).await,
        Command::Show(arguments) => show(arguments, output).await?,
    }
    Ok(ExitCode::SUCCESS)
}

async fn show(Show { files, source }: Show, output: Output) -> anyhow::Result<()> {
    let present = source.ask().await?;
    if files.is_empty() {
        let epoch = Epoch(&present);
        return output.result(&epoch.to_json(), &epoch);
    }
    let changes = Changes(&present, &present.read(&files)?);
    output.result(&changes.to_json(), &changes)
}
