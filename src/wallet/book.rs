//! Addresses, contacts, labels, locks and messages.

use std::io::IsTerminal;
use std::path::Path;

use anyhow::Result;
use permit_ledger::{Address, Amount, printable};
use permit_wallet::limits::GAP;
use permit_wallet::{Document, Request, SignedMessage, Subject};
use serde_json::json;

use super::arguments::{AddressArguments, ContactChange};
use super::{Context, text};

pub async fn address(context: &Context, arguments: AddressArguments) -> Result<()> {
    let amount = arguments.amount.as_deref().map(Amount::parse_positive).transpose()?;
    let wallet = context.open_synced_if_possible().await?;
    let own = if arguments.new { wallet.new_address()? } else { wallet.address()? };
    if let Some(label) = &arguments.label {
        wallet.set_label(Subject::Address(own.address), label)?;
    }
    if own.beyond_gap {
        eprintln!(
            "warning: over {GAP} unused addresses come before this one; a restore finds it with --gap {}",
            own.index
        );
    }
    let request = Request { address: own.address, amount, label: arguments.label };
    let mut text = if amount.is_some() { request.to_string() } else { own.address.to_string() };
    if arguments.qr {
        let colour = std::io::stdout().is_terminal() && permit_tui::colour_is_wanted();
        let paint =
            |line: &String| if colour { format!("\x1b[97;40m{line}\x1b[0m\n") } else { format!("{line}\n") };
        text = permit_tui::qr_lines(&request.for_qr()).iter().map(paint).collect::<String>() + &text;
    }
    context
        .output
        .result(&json!({ "address": own.address, "index": own.index, "uri": request.to_string() }), text)
}

pub async fn addresses(context: &Context) -> Result<()> {
    let addresses = context.open_synced_if_possible().await?.addresses();
    let rows = addresses.iter().map(|own| {
        let used = if own.used { "used" } else { "unused" };
        [own.index.to_string(), own.address.to_string(), used.into(), own.label.clone().unwrap_or_default()]
    });
    context.output.result(&json!({ "entries": addresses }), text::table(&rows.collect::<Vec<_>>(), Some(0)))
}

pub fn export_addresses(context: &Context, count: u32) -> Result<()> {
    context.output.line(context.open()?.export_addresses(count)?.to_json())
}

pub fn contacts(context: &Context, change: Option<ContactChange>) -> Result<()> {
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

pub fn label(context: &Context, name: &str, text: &str) -> Result<()> {
    let wallet = context.open()?;
    let (subject, name) = if name.contains(':') {
        wallet.find_coin(name).map(|coin| (Subject::Coin(coin), coin.to_string()))?
    } else if name.trim().chars().all(|c| c.is_ascii_hexdigit()) {
        wallet.find_payment(name).map(|txid| (Subject::Payment(txid), txid.to_string()))?
    } else {
        name.parse().map(|address| (Subject::Address(address), address.to_string()))?
    };
    wallet.set_label(subject, text)?;
    let done = if text.trim().is_empty() { "removed the label of" } else { "labelled" };
    context
        .output
        .result(&json!({ "subject": name, "label": printable(text.trim()) }), format!("{done} {name}"))
}

pub fn lock(context: &Context, names: &[String], locked: bool) -> Result<()> {
    let wallet = context.open()?;
    let coins = names.iter().map(|name| wallet.find_coin(name)).collect::<Result<Vec<_>, _>>()?;
    coins.iter().try_for_each(|coin| wallet.set_locked(*coin, locked))?;
    let done = if locked { "locked" } else { "unlocked" };
    let lines: Vec<_> = coins.iter().map(|coin| format!("{done} {coin}")).collect();
    context.output.result(&json!({ done: coins }), lines.join("\n"))
}

pub fn sign_message(context: &Context, message: &str, address: Option<Address>) -> Result<()> {
    context.output.line(context.open()?.sign_message(address, message)?.to_json())
}

pub fn verify_message(context: &Context, file: &Path) -> Result<()> {
    let signed = SignedMessage::read(file)?;
    signed.verify()?;
    let quoted: String = signed.message.lines().map(|line| format!("\n> {}", printable(line))).collect();
    context
        .output
        .result(&signed, format!("{} signed, on chain {}:{quoted}", signed.address, signed.chain_id.short()))
}
