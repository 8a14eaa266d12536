//! `permit tui`.

use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  permit tui --wallet net/wallets/alice")]
pub struct Arguments {
    /// The wallet's file; if there is none yet, the first screens make it [default: ~/.permit/wallet]
    #[arg(long, env = "PERMIT_WALLET", value_name = "FILE")]
    wallet: Option<PathBuf>,
    /// Use this node instead of those that the wallet knows; may be repeated
    #[arg(long = "node", value_name = "URL", value_delimiter = ',')]
    nodes: Vec<String>,
}

pub async fn run(Arguments { wallet, nodes }: Arguments) -> anyhow::Result<ExitCode> {
    let path = wallet.unwrap_or_else(permit_wallet::default_path);
    permit_tui::run(&path, permit_tui::Options { nodes, drill: None }).await?;
    Ok(ExitCode::SUCCESS)
}
