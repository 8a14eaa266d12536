//! Commands that make, send and wait for payments.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Subcommand;
use permit_ledger::epoch::Receipt;
use permit_wallet::{Document, Order, PaymentWithHandovers, Wallet};
use serde_json::json;

use super::order::OrderArguments;
use super::waiting::{Waiting, conclude, follow, report};
use super::{Context, offline, prompt, text, warn, with_progress};

#[derive(Subcommand)]
pub enum Command {
    /// Pay, and wait until the payment is confirmed
    ///
    /// Exit status 3 means that the payment was signed and its outcome is not known yet. Do not pay again:
    /// the wallet keeps sending it, and `permit wallet wait` follows it. With --id, running the same command
    /// again is safe.
    #[command(after_help = examples!("send bob 12.5", "send --csv payroll.csv --id payroll-03 --yes", "send bob all"))]
    Send {
        #[command(flatten)]
        order: Box<OrderArguments>,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Ask a testnet's faucet for coins, and wait until they are confirmed
    #[command(after_help = examples!("faucet"))]
    Faucet {
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Wait for a payment, sending it again meanwhile
    #[command(after_help = examples!("wait 3fa85f64 --wait ordered --timeout 5m"))]
    Wait {
        /// The payment's id, or its first digits
        txid: String,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Pay an outdated payment again under the chain's new terms, so that only one of the two can go through
    ///
    /// A payment is outdated if an amendment raised the fee or lowered the size limit before it was in a block.
    /// A wallet that only watches prints the replacement unsigned, as `build` does.
    #[command(after_help = examples!("replace 3fa85f64", "replace 3fa85f64 --cancel"))]
    Replace {
        /// The payment's id, or its first digits
        txid: String,
        /// Pay nobody, and take the money back for a fee
        #[arg(long)]
        cancel: bool,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Merge the spendable coins into as few as fit
    #[command(after_help = examples!("consolidate --yes"))]
    Consolidate {
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Check and keep a payer's receipt; if a fork froze the payment, release it
    #[command(after_help = examples!("accept receipt.json --wait ordered"))]
    Accept {
        /// The certificate
        file: PathBuf,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Send a signed payment, your own or one that pays you, and wait until it is confirmed
    #[command(after_help = examples!("--wallet hot submit signed.json"))]
    Submit {
        /// What `sign` printed
        file: PathBuf,
        #[command(flatten)]
        waiting: Waiting,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<ExitCode> {
    match command {
        Command::Send { order, yes, waiting } => send(context, *order, yes, waiting).await,
        Command::Faucet { waiting } => faucet(context, waiting).await,
        Command::Wait { txid, waiting } => wait(context, &txid, waiting).await,
        Command::Replace { txid, cancel, yes, waiting } => {
            replace(context, &txid, cancel, yes, waiting).await
        }
        Command::Consolidate { yes, waiting } => consolidate(context, yes, waiting).await,
        Command::Accept { file, waiting } => accept(context, &file, waiting).await,
        Command::Submit { file, waiting } => submit(context, &file, waiting).await,
    }
}

async fn send(context: &Context, arguments: OrderArguments, yes: bool, waiting: Waiting) -> Result<ExitCode> {
    context.need_network()?;
    arguments.check()?;
    let wallet = context.open()?;
    let mut order = arguments.order(&wallet)?;
    if wallet.existing_payment(&order)?.is_none() {
        match approve(context, &wallet, &arguments, order.clone(), yes).await {
            Ok(approved) => order = approved,
            // A call with the same id may have taken the coins meanwhile.
            Err(_) if wallet.existing_payment(&order)?.is_some() => {}
            Err(error) => return Err(error),
        }
    }
    let (start, _following) = (Instant::now(), wallet.follow());
    let signed = with_progress(&wallet, wallet.pay(&order, waiting.timeout)).await?;
    if signed.existed {
        eprintln!("Payment {} already has this id, so nothing new is signed.", signed.txid.short());
    } else if yes {
        warn(&signed.warnings);
        context.warn_of_doubts(&wallet);
    }
    // Waiting for change may have used up the time, and the payment must still get out.
    let timeout =
        waiting.timeout.saturating_sub(start.elapsed()).max(waiting.timeout.min(Duration::from_secs(2)));
    report(context, &wallet, &signed.txid, Waiting { timeout, ..waiting }).await
}

/// Gives the order as it is to be signed, once the user has agreed to it.
async fn approve(
    context: &Context,
    wallet: &Wallet,
    arguments: &OrderArguments,
    mut order: Order,
    yes: bool,
) -> Result<Order> {
    wallet.keychain()?;
    if !yes || arguments.names_coins() {
        context.sync(wallet).await?;
        order.coins = arguments.coins(wallet)?;
    }
    if yes {
        order.table_summaries.iter().for_each(|summary| eprintln!("{summary}"));
        return Ok(order);
    }
    let preview = wallet.preview(&order)?;
    eprintln!("{}", text::preview(&preview));
    warn(&preview.warnings);
    prompt::confirm("Send?", false)?;
    Ok(preview.order)
}

async fn wait(context: &Context, txid: &str, waiting: Waiting) -> Result<ExitCode> {
    context.need_network()?;
    let wallet = context.open_synced_if_possible().await?;
    report(context, &wallet, &wallet.find_payment(txid)?, waiting).await
}

async fn replace(
    context: &Context,
    txid: &str,
    cancel: bool,
    yes: bool,
    waiting: Waiting,
) -> Result<ExitCode> {
    context.need_network()?;
    let wallet = context.open_synced().await?;
    let txid = wallet.find_payment(txid)?;
    let order = if cancel { wallet.cancellation(&txid) } else { wallet.replacement(&txid) }?;
    let preview = wallet.preview(&order)?;
    eprintln!("In place of payment {txid}\n{}", text::preview(&preview));
    warn(&preview.warnings);
    if wallet.is_watch_only() {
        return offline::print(context, &wallet, wallet.build(&order)?).map(|()| ExitCode::SUCCESS);
    }
    prompt::confirm("Send?", yes)?;
    report(context, &wallet, &wallet.pay(&order, waiting.timeout).await?.txid, waiting).await
}

async fn accept(context: &Context, file: &Path, waiting: Waiting) -> Result<ExitCode> {
    let (receipt, wallet) = (Receipt::read(file)?, context.open()?);
    let txid = wallet.add_receipt(receipt)?.txid;
    if let Err(error) = context.sync(&wallet).await {
        eprintln!("warning: the receipt is good and kept, but {error}");
    }
    let payment = wallet.payment(&txid)?;
    if context.common.offline {
        return Ok(conclude(context, &payment, std::slice::from_ref(&payment), waiting));
    }
    report(context, &wallet, &payment.txid, waiting).await
}

async fn consolidate(context: &Context, yes: bool, waiting: Waiting) -> Result<ExitCode> {
    context.need_network()?;
    let wallet = context.open()?;
    context.sync(&wallet).await?;
    eprintln!("{}", wallet.preview_consolidation()?);
    prompt::confirm("Merge?", yes)?;
    let payments = follow(context, &wallet, &wallet.consolidate().await?, waiting).await?;
    Ok(conclude(context, &json!({ "entries": payments }), &payments, waiting))
}

async fn submit(context: &Context, file: &Path, waiting: Waiting) -> Result<ExitCode> {
    context.need_network()?;
    let (file, wallet) = (PaymentWithHandovers::read(file)?, context.open()?);
    let file = wallet.detach_handovers(file)?;
    let txid = file.transaction.id();
    // It is on its way whatever the nodes say now, so exit status 1 would be untrue.
    if wallet.payment(&txid).is_ok_and(|payment| payment.timeline.sent) {
        return report(context, &wallet, &txid, waiting).await;
    }
    context.sync(&wallet).await?;
    report(context, &wallet, &wallet.submit(&file)?, waiting).await
}

async fn faucet(context: &Context, waiting: Waiting) -> Result<ExitCode> {
    let wallet = context.open_synced().await?;
    let promised = wallet.ask_faucet().await?;
    eprintln!("The faucet sends {} in payment {}.", promised.amount, promised.txid.short());
    match report(context, &wallet, &promised.txid, waiting).await {
        Err(error) if matches!(error.downcast_ref(), Some(permit_wallet::Error::UnknownPayment(_))) => {
            eprintln!("No node has shown that payment yet. Look for it later with: permit wallet history");
            Ok(ExitCode::from(super::waiting::OUTCOME_UNKNOWN))
        }
        other => other,
    }
}
