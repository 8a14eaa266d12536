//! `permit wallet`. Each group of commands has its arguments beside its code.

macro_rules! examples {
    ($($line:literal),+) => {
        concat!("Example:" $(, "\n  permit wallet ", $line)+)
    };
}

mod book;
mod context;
mod doubts;
mod frozen;
mod handler;
mod history;
mod invoice;
mod listen;
mod look;
mod offline;
mod order;
mod pay;
pub mod prompt;
mod quiz;
mod setup;
mod successor;
mod text;
mod waiting;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, Subcommand};
use permit_wallet::Wallet;

use self::context::{Common, Context, warn, with_progress};
use crate::folders;
use crate::output::Output;
use crate::usage::Usage;

#[derive(Args)]
#[command(after_help = examples!(
    "--wallet mine new",
    "--wallet mine connect --genesis genesis.toml --node http://127.0.0.1:26601",
    "--wallet mine balance"
))]
pub struct Arguments {
    #[command(flatten)]
    common: Common,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Setup(setup::Command),
    #[command(flatten)]
    Pay(pay::Command),
    #[command(flatten)]
    Look(look::Command),
    #[command(flatten)]
    Frozen(frozen::Command),
    /// Print each incoming payment as soon as it is confirmed, until Ctrl-C; with --json, one object a line
    #[command(after_help = examples!("listen --count 1", "listen --name shop --exec ./deliver"))]
    Listen(listen::Arguments),
    /// Ask for an amount at an address of its own, and see whether it was paid
    #[command(subcommand, after_help = examples!("invoice new 12.5 --label \"Order 7\" --expires 15m"))]
    Invoice(invoice::Command),
    #[command(flatten)]
    Book(book::Command),
    #[command(flatten)]
    Offline(offline::Command),
    /// Make a wallet with these keys, labels and contacts for the successor of a halted chain
    #[command(after_help = examples!("--wallet mine move mine-2 --genesis successor.toml --node http://north:26601"))]
    Move(successor::Arguments),
}

pub async fn run(Arguments { common, command }: Arguments, output: Output) -> Result<ExitCode> {
    let path = common.wallet.clone().map_or_else(folders::wallet, Ok)?;
    let (context, done) = (Context::new(common, path, output), |()| ExitCode::SUCCESS);
    match command {
        Command::Setup(command) => setup::run(&context, command).await.map(done),
        Command::Pay(command) => pay::run(&context, command).await,
        Command::Look(command) => look::run(&context, command).await.map(done),
        Command::Frozen(command) => frozen::run(&context, command).await,
        Command::Listen(arguments) => listen::run(&context, arguments).await.map(done),
        Command::Invoice(command) => invoice::run(&context, command).await,
        Command::Book(command) => book::run(&context, command).await.map(done),
        Command::Move(arguments) => successor::run(&context, arguments).map(done),
        Command::Offline(command) => offline::run(&context, command).await.map(done),
    }
}

/// Opens a wallet for another command, as `permit wallet` does with these options.
pub fn open(
    path: PathBuf,
    password_file: Option<PathBuf>,
    nodes: Vec<String>,
    output: Output,
) -> Result<Wallet> {
    Context::new(Common { password_file, nodes, ..Common::default() }, path, output).open()
}
