//! `permit wallet invoice`

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use clap::Subcommand;
use permit_ledger::{Amount, Txid};
use permit_wallet::{Error, Invoice, InvoiceStatus, TimeZone, format_time};
use serde_json::json;

use super::doubts::with_doubts;
use super::waiting::OUTCOME_UNKNOWN;
use super::{Context, text, warn};

#[derive(Subcommand)]
pub enum Command {
    /// Make an invoice, and print its id and its payment URI
    #[command(after_help = examples!("invoice new 12.5 --label \"Order 7\" --expires 15m"))]
    New {
        /// Such as 12.5
        #[arg(allow_negative_numbers = true, value_parser = Amount::parse_positive)]
        amount: Amount,
        /// What it is for; the payer sees this too
        #[arg(long)]
        label: Option<String>,
        /// How long the payer has, such as 15m or 7d [default: for ever]
        #[arg(long, value_name = "TIME", value_parser = permit_wallet::parse_duration)]
        expires: Option<Duration>,
    },
    /// List the invoices, newest first
    #[command(after_help = examples!("invoice list"))]
    List,
    /// Wait until an invoice is paid
    ///
    /// The exit status is 0 if it is paid or overpaid, 1 if it has expired, and 3 if the wait has timed out or
    /// no node that is up to date could be asked.
    #[command(after_help = examples!("invoice wait 5d41402a --timeout 15m"))]
    Wait {
        /// The invoice's id, or its first digits
        id: String,
        /// How long to wait
        #[arg(long, default_value = "30s", value_parser = permit_wallet::parse_duration)]
        timeout: Duration,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<ExitCode> {
    match command {
        Command::New { amount, label, expires } => {
            let invoice =
                context.open_synced_quietly().await?.new_invoice(amount, label.as_deref(), expires)?;
            warn_of(std::slice::from_ref(&invoice));
            context.output.result(&invoice, describe(&invoice))?;
        }
        Command::List => list(context).await?,
        Command::Wait { id, timeout } => return wait(context, &id, timeout).await,
    }
    Ok(ExitCode::SUCCESS)
}

fn warn_of(invoices: &[Invoice]) {
    // An old invoice that was made offline and never paid is no news.
    let is_news = |invoice: &&Invoice| invoices.len() == 1 || !invoice.not_counted.is_empty();
    warn(invoices.iter().filter(is_news).filter_map(Invoice::warning));
    if let Some(gap) = invoices.iter().filter_map(|invoice| invoice.restore_gap).max() {
        eprintln!(
            "warning: so many addresses are unpaid that a restore from the phrase needs --gap {gap} to find every invoice's money"
        );
    }
}

fn status(invoice: &Invoice) -> String {
    format!("{}{}", invoice.status, if invoice.late { ", late" } else { "" })
}

fn expiry(invoice: &Invoice) -> Option<String> {
    invoice.expires_ms.map(|time_ms| format_time(time_ms, &TimeZone::system()))
}

fn describe(invoice: &Invoice) -> String {
    let older: Vec<_> = invoice.not_counted.iter().map(Txid::to_string).collect();
    let rows = [
        ("invoice", Some(invoice.id.clone())),
        ("status", Some(format!("{}: {} of {}", status(invoice), invoice.received, invoice.amount))),
        ("not counted", Some(older.join(", ")).filter(|_| !older.is_empty())),
        ("label", invoice.label.clone()),
        ("expires", expiry(invoice)),
        ("uri", Some(invoice.uri.clone())),
    ];
    let rows: Vec<_> = rows.into_iter().filter_map(|(name, value)| Some([name.to_owned(), value?])).collect();
    text::table(&rows, None)
}

async fn list(context: &Context) -> Result<()> {
    let wallet = context.open_synced().await?;
    let invoices = wallet.invoices();
    warn_of(&invoices);
    let rows = invoices.iter().map(|invoice| {
        [
            invoice.id.clone(),
            invoice.amount.to_string(),
            invoice.received.to_string(),
            status(invoice),
            expiry(invoice).unwrap_or_default(),
            invoice.label.clone().unwrap_or_default(),
        ]
    });
    let header = ["INVOICE", "AMOUNT", "RECEIVED", "STATUS", "EXPIRES", "LABEL"];
    context.output.result(
        &with_doubts(&wallet, json!({ "entries": invoices })),
        text::list(header, rows, Some(1), "No invoices."),
    )
}

async fn wait(context: &Context, id: &str, timeout: Duration) -> Result<ExitCode> {
    context.need_network()?;
    let wallet = context.open_synced_if_possible().await?;
    let (invoice, is_current) = match wallet.wait_for_invoice(id, timeout).await {
        Err(error @ (Error::Offline(_) | Error::Pruned { .. } | Error::File(_))) => {
            eprintln!("warning: its time is over, but it may have been paid, since {error}");
            (wallet.invoice(id)?, false)
        }
        invoice => (invoice?, true),
    };
    context.warn_of_doubts(&wallet);
    warn(invoice.warning().filter(|_| !invoice.not_counted.is_empty()));
    let mut value = with_doubts(&wallet, json!(invoice));
    value["may_be_paid"] = (!is_current).into();
    let caveat =
        if is_current { "" } else { "\nIt may have been paid: no node that is up to date could be asked." };
    // Exit status 1 would say that it has expired.
    warn(context.output.result(&value, describe(&invoice) + caveat).err().map(|error| format!("{error:#}")));
    Ok(match invoice.status {
        status if status.is_paid() => ExitCode::SUCCESS,
        InvoiceStatus::Expired if is_current => ExitCode::FAILURE,
        _ => ExitCode::from(OUTCOME_UNKNOWN),
    })
}
