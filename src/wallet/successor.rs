//! `permit wallet move`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use permit_genesis::Genesis;
use permit_ledger::printable;
use permit_wallet::{Moved, Wallet};
use serde_json::json;

use super::{Context, prompt};

#[derive(Args)]
pub struct Arguments {
    /// The new wallet's file. It gets the old one's password
    file: PathBuf,
    /// The successor's genesis file
    #[arg(long, value_name = "FILE")]
    genesis: PathBuf,
}

pub fn run(context: &Context, Arguments { file, genesis }: Arguments) -> Result<()> {
    Wallet::check_vacant(&file)?;
    let genesis = Genesis::read(&genesis)?;
    let (_, moved) = prompt::with_password(context, |password| {
        Wallet::open(&context.path, password)?.move_to_successor(
            password,
            &file,
            &genesis,
            &context.common.nodes,
        )
    })?;
    let (path, chain_id) = (file.display().to_string(), genesis.chain().id());
    let mut value = serde_json::to_value(&moved)?;
    (value["wallet"], value["chain_id"]) = (json!(path), json!(chain_id));
    let made = format!("made {path} for \"{}\", chain {chain_id}", genesis.name());
    let lines: Vec<_> = [made].into_iter().chain(in_words(&moved)).map(|line| printable(&line)).collect();
    context.output.result(&value, lines.join("\n"))
}

fn in_words(
    Moved { old_total, new_total, undecided, open_invoices, restore_gap, .. }: &Moved,
) -> Vec<String> {
    let mut lines = vec![match old_total == new_total {
        true => format!("It has {new_total}, as the old wallet had. Keep that for its history and receipts."),
        false => format!(
            "It has {new_total}, and the old wallet had {old_total} at its last sync. Keep that, and settle the \
             difference with its history and receipts."
        ),
    }];
    lines.extend(undecided.iter().map(|payment| {
        let id = payment.id.as_ref().map(|id| format!(" (id {id})")).unwrap_or_default();
        format!(
            "Payment {}{id} was not final. Ask the operators whether it counted before you pay again.",
            payment.txid
        )
    }));
    lines.extend(
        open_invoices.iter().map(|id| format!("Invoice {id} was open, and stays behind. Make a new one.")),
    );
    lines.extend(
        restore_gap.map(|gap| format!("Note with your phrase: a restore on this chain needs --gap {gap}.")),
    );
    lines
}
