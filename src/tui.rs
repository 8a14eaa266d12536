//! `permit tui`.

use std::path::PathBuf;
use std::process::ExitCode;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  permit tui --wallet net/wallets/alice")]
pub struct Arguments {
    /// The wallet's file; if there is none yet, the first screens make it [default: permit/wallet in your data folder, such as ~/.local/share]
    #[arg(long, env = "PERMIT_WALLET", value_name = "FILE")]
    wallet: Option<PathBuf>,
    /// Use this node instead of those that the wallet knows; may be repeated
    #[arg(long = "node", value_name = "URL", value_delimiter = ',')]
    nodes: Vec<String>,
}

pub async fn run(Arguments { wallet, nodes }: Arguments) -> anyhow::Result<ExitCode> {
    let path = wallet.map_or_else(crate::folders::wallet, Ok)?;
    crate::join::warn_of_cleartext(&nodes);
    let mut options = permit_tui::Options::default();
    options.nodes = nodes;
    permit_tui::run(&path, options).await?;
    Ok(ExitCode::SUCCESS)
}
