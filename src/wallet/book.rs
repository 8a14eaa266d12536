//! Addresses, contacts, labels, locks and messages.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, Subcommand};
use permit_files::text::address as parse_address;
use permit_ledger::{Address, Amount, printable};
use permit_wallet::limits::GAP;
use permit_wallet::{Document, OwnAddress, Request, SignedMessage, Subject};
use serde_json::json;

use super::{Context, text};

#[derive(Subcommand)]
pub enum Command {
    /// Show the first unused receiving address, or with a label or an amount, a new one
    #[command(after_help = examples!("address --new --label \"Invoice 7\" --amount 12.5 --qr", "address --new --count 5000 > customers.txt"))]
    Address(AddressArguments),
    /// List the receiving addresses that have been shown
    #[command(after_help = examples!("addresses"))]
    Addresses,
    /// List, add or remove contacts
    #[command(after_help = examples!("contacts add bob pmt1…"))]
    Contacts {
        #[command(subcommand)]
        change: Option<ContactChange>,
    },
    /// Label a payment, an address or a coin
    #[command(after_help = examples!("label 3fa85f64 \"March rent\""))]
    Label {
        /// A payment's id, an address, or a coin
        subject: String,
        /// An empty text removes the label
        #[arg(allow_hyphen_values = true)]
        text: String,
    },
    /// Keep coins out of every payment
    #[command(after_help = examples!("lock 3fa85f64:1"))]
    Lock {
        /// As `coins` lists them
        #[arg(required = true, value_name = "COIN")]
        coins: Vec<String>,
    },
    /// Let locked coins be spent again
    #[command(after_help = examples!("unlock 3fa85f64:1"))]
    Unlock {
        /// As `coins` lists them
        #[arg(required = true, value_name = "COIN")]
        coins: Vec<String>,
    },
    /// Sign a text, to show that an address is yours
    #[command(after_help = examples!("sign-message \"This is alice\" > message.json"))]
    SignMessage {
        /// The text
        message: String,
        /// Which of the wallet's addresses signs [default: the first]
        #[arg(long, value_parser = parse_address)]
        address: Option<Address>,
    },
    /// Check a signed text; it needs no wallet
    #[command(after_help = examples!("verify-message message.json"))]
    VerifyMessage {
        /// What `sign-message` printed
        file: PathBuf,
    },
}

#[derive(Args)]
pub struct AddressArguments {
    /// One that has never been shown
    #[arg(long)]
    new: bool,
    /// Hand out so many new ones, one a line, and never offer them again
    #[arg(long, value_name = "N", requires = "new", conflicts_with_all = ["amount", "qr"], value_parser = clap::value_parser!(u32).range(1..))]
    count: Option<u32>,
    /// Label it, and name that in the payment URI
    #[arg(long)]
    label: Option<String>,
    /// Ask for this amount, in a payment URI
    #[arg(long, allow_negative_numbers = true)]
    amount: Option<String>,
    /// Draw a QR code too
    #[arg(long)]
    qr: bool,
}

#[derive(Subcommand)]
pub enum ContactChange {
    /// Add a contact
    #[command(after_help = examples!("contacts add bob pmt1…"))]
    Add {
        /// What to call them
        name: String,
        /// Their address
        #[arg(value_parser = parse_address)]
        address: Address,
    },
    /// Remove a contact
    #[command(after_help = examples!("contacts remove bob"))]
    Remove {
        /// Their name
        name: String,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<()> {
    match command {
        Command::Address(arguments) => address(context, arguments).await,
        Command::Addresses => addresses(context).await,
        Command::Contacts { change } => contacts(context, change),
        Command::Label { subject, text } => label(context, &subject, &text),
        Command::Lock { coins } => lock(context, &coins, true),
        Command::Unlock { coins } => lock(context, &coins, false),
        Command::SignMessage { message, address } => sign_message(context, &message, address),
        Command::VerifyMessage { file } => verify_message(context, &file),
    }
}

async fn address(context: &Context, arguments: AddressArguments) -> Result<()> {
    let amount = arguments.amount.as_deref().map(Amount::parse_positive).transpose()?;
    let wallet = context.open_synced_quietly().await?;
    if let Some(count) = arguments.count {
        return many_addresses(context, wallet.reserve_addresses(count, arguments.label.as_deref())?);
    }
    let own = match (&arguments.label, amount, arguments.new) {
        (None, None, false) => wallet.address()?,
        (None, None, true) => wallet.new_address()?,
        (label, ..) => wallet.reserve_address(label.as_deref())?,
    };
    if let Some(gap) = own.restore_gap() {
        eprintln!(
            "warning: over {GAP} unused addresses come before this one; a restore finds it with --gap {gap}"
        );
    }
    let request = Request::new(own.address, amount, arguments.label);
    let mut text = if amount.is_some() { request.to_string() } else { own.address.to_string() };
    if arguments.qr {
        let colour = std::io::stdout().is_terminal() && permit_tui::colour_is_wanted();
        let paint =
            |line: &String| if colour { format!("\x1b[97;40m{line}\x1b[0m\n") } else { format!("{line}\n") };
        text = permit_tui::qr_lines(&request.for_qr()).iter().map(paint).collect::<String>() + &text;
    }
    context
        .output
        .result(&json!({ "address": own.address, "index": own.index, "uri": request.to_string(), "restore_gap": own.restore_gap() }), text)
}

fn many_addresses(context: &Context, addresses: Vec<OwnAddress>) -> Result<()> {
    let restore_gap = addresses.last().and_then(OwnAddress::restore_gap);
    if let Some(gap) = restore_gap {
        eprintln!(
            "warning: a restore from the phrase needs --gap {gap} to find what is paid to all of these"
        );
    }
    let lines: Vec<_> = addresses.iter().map(|own| own.address.to_string()).collect();
    context.output.result(&json!({ "entries": addresses, "restore_gap": restore_gap }), lines.join("\n"))
}

async fn addresses(context: &Context) -> Result<()> {
    let addresses = context.open_synced_quietly().await?.addresses();
    let rows = addresses.iter().map(|own| {
        let used = if own.used { "used" } else { "unused" };
        [own.index.to_string(), own.address.to_string(), used.into(), own.label.clone().unwrap_or_default()]
    });
    context.output.result(&json!({ "entries": addresses }), text::table(&rows.collect::<Vec<_>>(), Some(0)))
}

fn contacts(context: &Context, change: Option<ContactChange>) -> Result<()> {
    let wallet = context.open()?;
    match change {
        Some(ContactChange::Add { name, address }) => wallet.add_contact(&name, address)?,
        Some(ContactChange::Remove { name }) => wallet.remove_contact(&name)?,
        None => {}
    }
    let contacts = wallet.contacts();
    let rows = contacts.iter().map(|contact| [contact.name.clone(), contact.address.to_string()]);
    context
        .output
        .result(&json!({ "entries": contacts }), text::list(["NAME", "ADDRESS"], rows, None, "No contacts."))
}

fn label(context: &Context, name: &str, text: &str) -> Result<()> {
    let wallet = context.open()?;
    let (subject, name) = if name.contains(':') {
        wallet.find_coin(name).map(|coin| (Subject::Coin(coin), coin.to_string()))?
    } else if name.trim().chars().all(|c| c.is_ascii_hexdigit()) {
        wallet.find_payment(name).map(|txid| (Subject::Payment(txid), txid.to_string()))?
    } else {
        parse_address(name).map(|address| (Subject::Address(address), address.to_string()))?
    };
    wallet.set_label(subject, text)?;
    let done = if text.trim().is_empty() { "removed the label of" } else { "labelled" };
    context
        .output
        .result(&json!({ "subject": name, "label": printable(text.trim()) }), format!("{done} {name}"))
}

fn lock(context: &Context, names: &[String], locked: bool) -> Result<()> {
    let wallet = context.open()?;
    let coins = names.iter().map(|name| wallet.find_coin(name)).collect::<Result<Vec<_>, _>>()?;
    coins.iter().try_for_each(|coin| wallet.set_locked(*coin, locked))?;
    let done = if locked { "locked" } else { "unlocked" };
    let lines: Vec<_> = coins.iter().map(|coin| format!("{done} {coin}")).collect();
    context.output.result(&json!({ done: coins }), lines.join("\n"))
}

fn sign_message(context: &Context, message: &str, address: Option<Address>) -> Result<()> {
    context.output.line(context.open()?.sign_message(address, message)?.to_json())
}

fn verify_message(context: &Context, file: &Path) -> Result<()> {
    let signed = SignedMessage::read(file)?;
    signed.verify()?;
    context.output.result(
        &signed,
        format!("{} signed, on chain {}:\n{}", signed.address, signed.chain_id.short(), signed.quoted()),
    )
}
