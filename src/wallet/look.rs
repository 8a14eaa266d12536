//! Commands that read the ledger.

use anyhow::Result;
use clap::Subcommand;
use permit_wallet::{Document, LinkState};
use serde_json::json;

use super::doubts::with_doubts;
use super::{Context, history, text};

#[derive(Subcommand)]
pub enum Command {
    /// Show what is confirmed, pending and frozen
    #[command(after_help = examples!("balance --json", "balance --at 2026-03-31"))]
    Balance {
        /// Show what the final payments had left at the end of this local date, or at a time such as 2026-03-31T12:00:00Z
        #[arg(long, value_name = "DATE")]
        at: Option<String>,
    },
    /// List the coins, largest first
    #[command(after_help = examples!("coins"))]
    Coins,
    /// List the payments, newest first
    #[command(after_help = examples!("history --search rent", "history --csv --by-output --since 2026-03-01 --until 2026-03-31 > march.csv"))]
    History(history::Arguments),
    /// Show one payment, with its timeline and its seal
    #[command(after_help = examples!("show 3fa85f64"))]
    Show {
        /// The payment's id, or its first digits
        txid: String,
    },
    /// Print a payment's certificate, which `permit verify` checks offline
    #[command(after_help = examples!("receipt 3fa85f64 > receipt.json"))]
    Receipt {
        /// The payment's id, or its first digits
        txid: String,
    },
    /// Ask every node what is new, and say how each did
    #[command(after_help = examples!("sync --gap 200"))]
    Sync {
        /// Ask for the whole history again
        #[arg(long)]
        rescan: bool,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<()> {
    match command {
        Command::Balance { at } => history::balance(context, at.as_deref()).await,
        Command::Coins => coins(context).await,
        Command::History(arguments) => history::history(context, arguments).await,
        Command::Show { txid } => show(context, &txid).await,
        Command::Receipt { txid } => receipt(context, &txid).await,
        Command::Sync { rescan } => sync(context, rescan).await,
    }
}

async fn sync(context: &Context, rescan: bool) -> Result<()> {
    context.need_network()?;
    let wallet = context.open()?;
    if rescan {
        wallet.rescan()?;
    }
    context.sync(&wallet).await?;
    let (links, progress) = (wallet.links(), wallet.progress());
    let usable = links.iter().filter(|link| link.state.is_usable()).count();
    for link in links.iter().filter(|link| link.state == LinkState::Pruned) {
        eprintln!("note: {} has pruned history that the wallet needs, so it only gets payments", link.url);
    }
    context.output.result(
        &json!({ "payments": progress.payments, "addresses": progress.addresses, "nodes": links, "contradicted": wallet.contradiction_warning().is_some() }),
        format!(
            "{} payments and {} addresses, from {usable} of {} nodes",
            progress.payments,
            progress.addresses,
            links.len()
        ),
    )
}

async fn coins(context: &Context) -> Result<()> {
    let wallet = context.open_synced().await?;
    let coins = wallet.coins();
    let rows = coins.iter().map(|own| {
        let label = own
            .label
            .clone()
            .unwrap_or_else(|| if own.from_genesis { "(genesis)".into() } else { String::new() });
        [
            text::coin(&own.utxo().outpoint()),
            own.utxo().amount().to_string(),
            own.state.to_string(),
            own.utxo().owner().short(),
            label,
        ]
    });
    let table = text::list(["COIN", "AMOUNT", "STATE", "ADDRESS", "LABEL"], rows, Some(1), "No coins.");
    context.output.result(&with_doubts(&wallet, json!({ "entries": coins })), history::marked(&wallet, table))
}

async fn show(context: &Context, txid: &str) -> Result<()> {
    let wallet = context.open_synced().await?;
    let payment = wallet.payment(&wallet.find_payment(txid)?)?;
    context.output.result(&payment, text::payment(&payment, &wallet.committees()))
}

async fn receipt(context: &Context, txid: &str) -> Result<()> {
    let wallet = context.open_synced_if_possible().await?;
    context.output.line(wallet.full_receipt(&wallet.find_payment(txid)?)?.to_json())
}
