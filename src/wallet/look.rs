//! Commands that read the ledger.

use anyhow::Result;
use clap::Subcommand;
use permit_ledger::Amount;
use permit_wallet::{LinkState, TimeZone, format_time, history_csv, receipt_json};
use serde_json::json;

use super::{Context, Usage, text};

#[derive(Subcommand)]
pub enum Command {
    /// Show what is confirmed, pending and frozen
    #[command(after_help = examples!("balance --json"))]
    Balance,
    /// List the coins, largest first
    #[command(after_help = examples!("coins"))]
    Coins,
    /// List the payments, newest first
    #[command(after_help = examples!("history --search rent", "history --csv > history.csv"))]
    History {
        /// Only those with these words in a label, name or status, or at the start of an id, address or amount
        #[arg(long, value_name = "WORDS")]
        search: Option<String>,
        /// Print a CSV
        #[arg(long)]
        csv: bool,
    },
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
        Command::Balance => balance(context).await,
        Command::Coins => coins(context).await,
        Command::History { search, csv } => history(context, search, csv).await,
        Command::Show { txid } => show(context, &txid).await,
        Command::Receipt { txid } => receipt(context, &txid).await,
        Command::Sync { rescan } => sync(context, rescan).await,
    }
}

async fn balance(context: &Context) -> Result<()> {
    let balance = context.open_synced().await?.balance();
    let always = [("confirmed", balance.confirmed), ("pending", balance.pending), ("frozen", balance.frozen)];
    let rarely = [("reserved", balance.reserved), ("of confirmed, locked", balance.locked)];
    let rows = always.into_iter().chain(rarely.into_iter().filter(|(_, amount)| *amount != Amount::ZERO));
    let rows: Vec<_> = rows.map(|(name, amount)| [name.to_owned(), amount.to_string()]).collect();
    context.output.result(&balance, text::table(&rows, None))
}

async fn sync(context: &Context, rescan: bool) -> Result<()> {
    context.need_network()?;
    let wallet = context.open()?;
    if rescan {
        wallet.rescan()?;
    }
    context.sync(&wallet).await?;
    let (links, progress) = (wallet.links(), wallet.progress());
    let live = links.iter().filter(|link| link.state == LinkState::Live).count();
    for link in links.iter().filter(|link| link.state == LinkState::Pruned) {
        eprintln!("note: {} has pruned history that the wallet needs, so it only gets payments", link.url);
    }
    context.output.result(
        &json!({ "payments": progress.payments, "addresses": progress.addresses, "nodes": links, "contradicted": wallet.contradiction_warning().is_some() }),
        format!(
            "{} payments and {} addresses, from {live} of {} nodes",
            progress.payments,
            progress.addresses,
            links.len()
        ),
    )
}

async fn coins(context: &Context) -> Result<()> {
    let coins = context.open_synced().await?.coins();
    let rows = coins.iter().map(|own| {
        let label = own
            .label
            .clone()
            .unwrap_or_else(|| if own.from_genesis { "(genesis)".into() } else { String::new() });
        [
            text::coin(&own.coin.outpoint),
            own.coin.amount.to_string(),
            own.state.to_string(),
            own.coin.owner.short(),
            label,
        ]
    });
    let table = text::list(["COIN", "AMOUNT", "STATE", "ADDRESS", "LABEL"], rows, Some(1), "No coins.");
    context.output.result(&json!({ "entries": coins }), table)
}

async fn history(context: &Context, search: Option<String>, csv: bool) -> Result<()> {
    if csv && context.output.is_json() {
        return Err(Usage::new("give --csv or --json, not both").into());
    }
    let mut payments = context.open_synced().await?.history();
    payments.retain(|payment| search.as_ref().is_none_or(|query| payment.matches(query)));
    if csv {
        return context.output.line(history_csv(&payments).trim_end());
    }
    let zone = TimeZone::system();
    let rows = payments.iter().map(|payment| {
        let (time, label) = (format_time(payment.time_ms, &zone), payment.label.clone().unwrap_or_default());
        [
            time,
            payment.txid.short(),
            payment.signed_amount(),
            payment.counterpart(),
            payment.paid_to_names(),
            text::status(payment),
            label,
        ]
    });
    let table = text::list(
        ["TIME", "PAYMENT", "AMOUNT", "", "PAID TO", "STATUS", "LABEL"],
        rows,
        Some(2),
        "No payments.",
    );
    context.output.result(&json!({ "entries": payments }), table)
}

async fn show(context: &Context, txid: &str) -> Result<()> {
    let wallet = context.open_synced().await?;
    let payment = wallet.payment(&wallet.find_payment(txid)?)?;
    context.output.result(&payment, text::payment(&payment, &wallet.committees()))
}

async fn receipt(context: &Context, txid: &str) -> Result<()> {
    let wallet = context.open_synced_if_possible().await?;
    context.output.line(receipt_json(&wallet.export_receipt(&wallet.find_payment(txid)?)?))
}
