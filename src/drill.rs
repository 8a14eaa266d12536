//! `permit drill`

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Subcommand;
use permit_testnet::{Testnet, drill};

use crate::output::Output;
use crate::stop;

#[derive(Subcommand)]
pub enum Command {
    /// Mallory spends one coin twice, to alice and to bob, with the help of a Byzantine validator
    #[command(
        after_help = "Example:\n  permit testnet up --dir net --byzantine 3 &\n  permit drill double-spend --dir net --release"
    )]
    DoubleSpend {
        /// The folder of a running testnet that has a Byzantine validator
        #[arg(long)]
        dir: PathBuf,
        /// Have the spend to bob confirmed, frozen and then released
        #[arg(long)]
        release: bool,
    },
}

pub async fn run(Command::DoubleSpend { dir, release }: Command, output: Output) -> anyhow::Result<ExitCode> {
    let testnet = Testnet::open(&dir)?;
    let outcome =
        stop::unless_signalled(drill::double_spend(&testnet, release, |step| eprintln!("{step}"))).await?;
    let [to_alice, to_bob] = outcome.txids;
    let (alice, bob) = if outcome.released { ("dropped", "ordered") } else { ("frozen ", "frozen ") };
    output.result(&outcome, format_args!("{alice} {to_alice} to alice\n{bob} {to_bob} to bob"))?;
    Ok(ExitCode::SUCCESS)
}
