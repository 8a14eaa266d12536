//! Commands for the coins that forks have frozen.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Subcommand;
use permit_wallet::Wallet;
use serde_json::json;

use super::waiting::OUTCOME_UNKNOWN;
use super::{Context, prompt, text};

#[derive(Subcommand)]
pub enum Command {
    /// List the frozen coins of the whole network, and what a thaw would do to each
    #[command(after_help = examples!("frozen"))]
    Frozen,
    /// End the freeze of a coin, yours or not, and wait for the outcome
    ///
    /// A payment that might have been confirmed runs, and the others are dropped. It thaws every coin of the same
    /// fork, and costs nothing. Exit status 3 means that the nodes have the request and the coin is still frozen.
    #[command(after_help = examples!("thaw 3fa85f64:1"))]
    Thaw {
        /// The coin, as `frozen` shows it; the first digits of its id are enough
        outpoint: String,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
        /// How long to wait
        #[arg(long, default_value = "30s", value_parser = permit_wallet::parse_duration)]
        timeout: Duration,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<ExitCode> {
    context.need_network()?;
    let wallet = context.open()?;
    context.sync(&wallet).await?;
    match command {
        Command::Frozen => list(context, &wallet).await.map(|()| ExitCode::SUCCESS),
        Command::Thaw { outpoint, yes, timeout } => thaw(context, &wallet, &outpoint, yes, timeout).await,
    }
}

async fn list(context: &Context, wallet: &Wallet) -> Result<()> {
    let (coins, committees) = (wallet.frozen().await?, wallet.committees());
    let parts: Vec<_> = coins.iter().map(|coin| text::frozen(coin, &committees)).collect();
    let text = if parts.is_empty() { "Nothing is frozen.".to_owned() } else { parts.join("\n\n") };
    context.output.result(&json!({ "entries": coins }), text)?;
    if let Some(coin) = coins.iter().find(|coin| coin.may_thaw()) {
        eprintln!("\nAnyone may ask for a thaw: permit wallet thaw {}", text::coin(&coin.outpoint));
    }
    Ok(())
}

async fn thaw(
    context: &Context,
    wallet: &Wallet,
    name: &str,
    yes: bool,
    timeout: Duration,
) -> Result<ExitCode> {
    let mut coin = wallet.find_frozen(name).await?;
    if !coin.is_released() {
        ensure!(coin.may_thaw(), "coin {} stays frozen. {}", text::coin(&coin.outpoint), coin.prospect());
        eprintln!("{}", text::frozen(&coin, &wallet.committees()));
        prompt::confirm("Thaw it, and any other coin of its fork?", yes)?;
        coin = wallet.thaw(coin.outpoint, timeout).await?;
    }
    context.output.result(&coin, coin.prospect())?;
    if coin.is_released() {
        // For the wallet's own payments, if it has any in the fork. The next command syncs too.
        let _ = wallet.sync().await;
        return Ok(ExitCode::SUCCESS);
    }
    eprintln!("The coin is still frozen. The nodes thaw it as soon as they can, unless they restart first.");
    Ok(ExitCode::from(OUTCOME_UNKNOWN))
}
