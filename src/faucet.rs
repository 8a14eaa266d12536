//! `permit faucet`

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{Args, value_parser};
use permit_faucet::{Faucet, FaucetInfo};
use permit_ledger::Amount;
use serde_json::json;
use tokio::net::TcpListener;

use crate::node::log::Log;
use crate::output::Output;
use crate::{stop, wallet};

#[derive(Args)]
pub struct Arguments {
    /// The wallet to pay from
    #[arg(long, value_name = "FILE")]
    wallet: PathBuf,
    /// Read its password from a file instead of asking for it
    #[arg(long, env = "PERMIT_PASSWORD_FILE", value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Use this node instead of those that the wallet knows; may be repeated
    #[arg(long = "node", value_name = "URL", value_delimiter = ',')]
    nodes: Vec<String>,
    /// Where nodes reach the faucet
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:26700")]
    listen: SocketAddr,
    /// Let a node at this address connect, beside those on loopback; may be repeated
    #[arg(long, value_name = "IP")]
    allow: Vec<IpAddr>,
    /// What each request is paid
    #[arg(long, default_value = "10", value_parser = Amount::parse_positive)]
    amount: Amount,
    /// How often one address is paid in 24 hours
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    per_address: u32,
    /// How often one IP address is paid in 24 hours
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    per_client: u32,
    /// How many requests are paid in 24 hours
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..=100_000))]
    per_day: u32,
    /// The file that records whom it has paid [default: the wallet's, with .faucet added]
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Stop when standard input ends
    #[arg(long)]
    stop_with_stdin: bool,
}

pub async fn run(arguments: Arguments, output: Output) -> anyhow::Result<ExitCode> {
    let Arguments { amount, per_address, per_client, per_day, listen, .. } = arguments;
    let state = arguments.state.unwrap_or_else(|| arguments.wallet.with_added_extension("faucet"));
    let wallet = wallet::open(arguments.wallet, arguments.password_file, arguments.nodes, output)?;
    let signalled = stop::signalled()?;
    let faucet =
        Faucet::open(wallet, &state, FaucetInfo { amount, per_address, per_client, per_day, _more: () })?;
    let listener = TcpListener::bind(listen).await.with_context(|| format!("cannot listen on {listen}"))?;
    let (url, log) = (format!("http://{}", listener.local_addr()?), Log::start(output.is_json())?);
    output.line(match output.is_json() {
        true => json!({"ready": true, "url": url}).to_string(),
        false => format!("ready: the faucet pays {amount}. To offer it, put this in a node's node.toml:\nfaucet = \"{url}\""),
    })?;
    let outcome = tokio::select! {
        () = signalled => Ok(()),
        () = stop::stdin_closed(), if arguments.stop_with_stdin => Ok(()),
        ended = faucet.serve(listener, arguments.allow) => ended,
    };
    log.finish(outcome.as_ref().err().map(|error| format!("error: {error}\n")));
    Ok(if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
