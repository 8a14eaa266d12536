//! Commands that hand addresses and payments to another wallet.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Subcommand;
use permit_wallet::limits::EXPORTED_AHEAD;
use permit_wallet::{ABANDON_WARNING, Document, Order, PaymentFile, PaymentWithHandovers, Wallet};

use super::order::OrderArguments;
use super::{Context, prompt, text, warn};

#[derive(Subcommand)]
pub enum Command {
    /// Print the wallet's addresses, for `watch`
    ///
    /// It sets none of them aside. For addresses to give to customers, use `address --new --count N`.
    #[command(after_help = examples!("--wallet cold export-addresses > addresses.json"))]
    ExportAddresses {
        /// How many unused addresses to add, for receiving and for change
        #[arg(long, default_value_t = EXPORTED_AHEAD)]
        count: u32,
    },
    /// Choose and reserve coins, and print the payment unsigned
    #[command(after_help = examples!("--wallet hot build bob 12.5 > unsigned.json"))]
    Build {
        #[command(flatten)]
        order: Box<OrderArguments>,
    },
    /// Show a built payment, sign it and print it; it needs no network
    #[command(after_help = examples!("--wallet cold sign unsigned.json > signed.json"))]
    Sign {
        /// What `build` printed
        file: PathBuf,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
    /// Print a payment's file again
    #[command(after_help = examples!("export 3fa85f64 > payment.json"))]
    Export {
        /// The payment's id, or its first digits
        txid: String,
    },
    /// Free the coins of a payment that was exported and never submitted
    #[command(after_help = examples!("abandon 3fa85f64"))]
    Abandon {
        /// The payment's id, or its first digits
        txid: String,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<()> {
    match command {
        Command::ExportAddresses { count } => export_addresses(context, count),
        Command::Build { order } => build(context, *order).await,
        Command::Sign { file, yes } => sign(context, &file, yes),
        Command::Export { txid } => export(context, &txid),
        Command::Abandon { txid, yes } => abandon(context, &txid, yes).await,
    }
}

fn export_addresses(context: &Context, count: u32) -> Result<()> {
    let list = context.open()?.export_addresses(count)?;
    if count > EXPORTED_AHEAD {
        eprintln!(
            "note: this list is for `watch`, and this wallet may still hand out any address on it. For addresses to give to customers, use `address --new --count N`"
        );
    }
    context.output.line(list.to_json())
}

async fn build(context: &Context, arguments: OrderArguments) -> Result<()> {
    arguments.check()?;
    let wallet = context.open()?;
    let order = arguments.order(&wallet)?;
    let existing = || wallet.existing_payment(&order);
    let built = match existing()? {
        None => build_new(context, &wallet, &arguments, order.clone()).await.map(Some),
        Some(_) => Ok(None),
    };
    let file = match built {
        Ok(Some(file)) => file,
        Err(error) if existing()?.is_none() => return Err(error),
        // An earlier call with this id built it, or one that ran at the same time.
        _ => {
            eprintln!("A payment already has this id, so nothing new is built.");
            wallet.build(&order)?
        }
    };
    print(context, &wallet, file)
}

/// Prints a payment's file, with the handovers that its next wallet may lack.
pub fn print(context: &Context, wallet: &Wallet, file: PaymentFile) -> Result<()> {
    context.output.line(wallet.attach_handovers(file)?.to_json())
}

async fn build_new(
    context: &Context,
    wallet: &Wallet,
    arguments: &OrderArguments,
    mut order: Order,
) -> Result<PaymentFile> {
    let wallet = context.synced(wallet.clone()).await?;
    order.coins = arguments.coins(&wallet)?;
    let preview = wallet.preview(&order)?;
    let file = wallet.build(&preview.order)?;
    eprintln!("{}", text::preview(&preview));
    warn(&preview.warnings);
    eprintln!(
        "Payment {} holds its coins until it is submitted or abandoned.",
        file.transaction.id().short()
    );
    Ok(file)
}

fn sign(context: &Context, file: &Path, yes: bool) -> Result<()> {
    let (file, wallet) = (PaymentWithHandovers::read(file)?, context.open()?);
    wallet.keychain()?;
    let file = wallet.detach_handovers(file)?;
    let preview = wallet.review(&file)?;
    let network = permit_ledger::printable(wallet.genesis()?.name());
    eprintln!("Payment {} on {network}\n{}", file.transaction.id(), text::preview(&preview));
    warn(&preview.warnings);
    prompt::confirm("Sign?", yes)?;
    print(context, &wallet, wallet.sign(&file)?)
}

fn export(context: &Context, txid: &str) -> Result<()> {
    let wallet = context.open()?;
    print(context, &wallet, wallet.export(&wallet.find_payment(txid)?)?)
}

async fn abandon(context: &Context, txid: &str, yes: bool) -> Result<()> {
    let wallet = context.open_synced_if_possible().await?;
    let payment = wallet.payment(&wallet.find_payment(txid)?)?;
    if !payment.can_be_abandoned() {
        bail!(permit_wallet::Error::NotAbandonable(payment.status));
    }
    eprintln!("warning: {ABANDON_WARNING}");
    prompt::confirm(&format!("Abandon {} {}?", payment.amount, payment.counterpart()), yes)?;
    wallet.abandon(&payment.txid)?;
    let payment = wallet.payment(&payment.txid)?;
    context.output.result(&payment, text::outcome(&payment))
}
