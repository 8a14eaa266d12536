//! `permit wallet balance` and `history`: the books.

use anyhow::Result;
use clap::Args;
use permit_ledger::Amount;
use permit_wallet::{Period, TimeZone, Wallet, format_time, history_csv};
use serde_json::json;

use super::doubts::with_doubts;
use super::{Context, Usage, text, warn, with_progress};

#[derive(Args)]
pub struct Arguments {
    /// Only those with these words in a label, name, memo or status, or at the start of an id, address or amount
    #[arg(long, value_name = "WORDS")]
    search: Option<String>,
    /// Only those from the start of this local date on, or from a time such as 2026-03-01T14:05:09Z
    #[arg(long, value_name = "DATE")]
    since: Option<String>,
    /// Only those up to the end of this local date, or up to a time
    #[arg(long, value_name = "DATE")]
    until: Option<String>,
    /// Print a CSV
    #[arg(long)]
    csv: bool,
    /// In the CSV, give each output and fee of the final payments a row, oldest first, with a running balance
    #[arg(long, requires = "csv", conflicts_with = "search")]
    by_output: bool,
}

fn period(since: Option<&str>, until: Option<&str>) -> Result<Period, Usage> {
    Period::parse(since, until, &TimeZone::system()).map_err(Usage::new)
}

/// Opens and syncs the wallet, with the times of its payments' blocks.
async fn open_dated(context: &Context) -> Result<Wallet> {
    let wallet = context.open_synced().await?;
    if !context.common.offline {
        with_progress(&wallet, wallet.fetch_block_times()).await?;
    }
    warn(wallet.dating_warning());
    Ok(wallet)
}

pub async fn balance(context: &Context, at: Option<&str>) -> Result<()> {
    if at.is_some() {
        return balance_at(context, period(None, at)?).await;
    }
    let wallet = context.open_synced().await?;
    let balance = wallet.balance();
    let always = [("confirmed", balance.confirmed), ("pending", balance.pending), ("frozen", balance.frozen)];
    let rarely = [("reserved", balance.reserved), ("of confirmed, locked", balance.locked)];
    let rows = always.into_iter().chain(rarely.into_iter().filter(|(_, amount)| *amount != Amount::ZERO));
    let rows: Vec<_> = rows.map(|(name, amount)| [name.to_owned(), amount.to_string()]).collect();
    let text = marked(&wallet, text::table(&rows, None));
    context.output.result(&with_doubts(&wallet, json!(balance)), text)
}

async fn balance_at(context: &Context, period: Period) -> Result<()> {
    let wallet = open_dated(context).await?;
    let (confirmed, at_ms) =
        (wallet.statement(period)?.closing_balance()?, period.until_ms.unwrap_or_default());
    let rows = [
        ["confirmed".to_owned(), confirmed.to_string()],
        ["at".to_owned(), format_time(at_ms, &TimeZone::system())],
    ];
    let value = with_doubts(&wallet, json!({ "confirmed": confirmed, "at_ms": at_ms }));
    context.output.result(&value, marked(&wallet, text::table(&rows, None)))
}

/// The warning goes to standard error, and a result that is saved to a file must carry the word too.
pub fn marked(wallet: &Wallet, text: String) -> String {
    match wallet.balance().incomplete {
        true => text + "\nIncomplete: the watched addresses may be used up. A new export mends that.",
        false => text,
    }
}

pub async fn history(context: &Context, arguments: Arguments) -> Result<()> {
    let Arguments { search, since, until, csv, by_output } = arguments;
    if csv && context.output.is_json() {
        return Err(Usage::new("give --csv or --json, not both").into());
    }
    let period = period(since.as_deref(), until.as_deref())?;
    let is_dated = by_output || period != Period::default();
    let wallet = if is_dated { open_dated(context).await? } else { context.open_synced().await? };
    if by_output {
        return context.output.line(wallet.statement(period)?.to_csv().trim_end());
    }
    let mut payments = wallet.history();
    payments.retain(|payment| {
        period.contains(payment.date_ms()) && search.as_ref().is_none_or(|query| payment.matches(query))
    });
    if csv {
        return context.output.line(history_csv(&payments).trim_end());
    }
    let zone = TimeZone::system();
    let rows = payments.iter().map(|payment| {
        [
            format_time(if is_dated { payment.date_ms() } else { payment.time_ms }, &zone),
            payment.txid.short(),
            payment.signed_amount(),
            payment.counterpart(),
            payment.paid_to_names(),
            text::status(payment),
            payment.label.clone().unwrap_or_default(),
        ]
    });
    let header = ["TIME", "PAYMENT", "AMOUNT", "", "PAID TO", "STATUS", "LABEL"];
    let table = marked(&wallet, text::list(header, rows, Some(2), "No payments."));
    context.output.result(&with_doubts(&wallet, json!({ "entries": payments })), table)
}
