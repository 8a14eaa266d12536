//! `permit genesis from-ledger`

use std::path::PathBuf;

use anyhow::{bail, ensure};
use clap::Args;
use permit_genesis::Plan;
use permit_ledger::epoch::Receipt;
use permit_ledger::{Amount, Height, Txid, printable};
use permit_node::Home;
use permit_node::store::{Estate, SettledFork};
use permit_wallet::Document;
use serde_json::json;

use crate::output::Output;

/// The most ids in a list for people. The JSON has all.
const LISTED_MAX: usize = 20;

#[derive(Args)]
pub struct Arguments {
    /// The genesis file to write
    file: PathBuf,
    /// The home of a stopped node of the old chain
    #[arg(long, env = "PERMIT_HOME", value_name = "DIR")]
    home: PathBuf,
    /// Count the payments up to this height [default: all that are final in this home]
    #[arg(long, value_name = "N")]
    height: Option<u64>,
    /// The new network's name [default: the old one with the next number]
    #[arg(long)]
    name: Option<String>,
    /// Count a payment whose seal only this receipt has; may be repeated
    #[arg(long = "receipt", value_name = "FILE")]
    receipts: Vec<PathBuf>,
    /// Write the file even if it leaves out payments that are final
    #[arg(long)]
    drop_final: bool,
}

pub fn run(arguments: Arguments, output: Output) -> anyhow::Result<()> {
    let Arguments { file, home, height, name, receipts, drop_final } = arguments;
    ensure!(!file.exists(), "{} already exists, and is left as it is", file.display());
    let home = Home::open(&home)?;
    let old = home.genesis()?;
    let name = old.successor_name(name.as_deref()).map_err(anyhow::Error::msg)?;
    let receipts: Vec<_> = receipts.iter().map(|path| Receipt::read(path)).collect::<Result<_, _>>()?;
    let mut estate = home.estate(&old, height.map(Height), &receipts)?;
    if !drop_final {
        check_nothing_final_is_lost(&estate)?;
    }

    let (old_id, height, accounts) = (old.chain().id(), estate.height, std::mem::take(&mut estate.accounts));
    let plan =
        Plan { name, params: estate.params, rules: estate.rules, ..Plan::default() }.with_accounts(accounts);
    plan.write_with_comment(&file, &format!("The coins of chain {old_id} at height {height}."))?;

    let (name, accounts) = (&plan.name, plan.outputs().len());
    let supply = Amount::checked_sum(plan.outputs().map(|account| account.amount())).unwrap_or(Amount::MAX);
    let forks = estate.forks.iter().map(|SettledFork { height, paid, dropped, returned, .. }| {
        json!({"height": height, "paid": paid, "dropped": dropped, "returned": returned})
    });
    output.result(
        &json!({
            "file": file.to_string_lossy(), "name": name, "old_chain_id": old_id, "height": height,
            "top_height": estate.top, "accounts": accounts, "supply": supply, "confirmed": estate.confirmed,
            "frozen": forks.collect::<Vec<_>>(), "left_out": estate.left_out, "unsealed": estate.unsealed,
            "behind": estate.is_behind,
        }),
        format_args!(
            "{file}: \"{name}\" starts with the {accounts} coins of height {height}, a supply of {supply}.\n{}\n\
             Compare the file with those of other homes. Then add the new homes' descriptors:\n  \
             permit genesis add-validator {file} DESCRIPTOR...",
            what_was_open(&estate).join("\n"),
            file = printable(&file.display().to_string()),
        ),
    )
}

fn check_nothing_final_is_lost(
    Estate { left_out, is_behind, height, top, .. }: &Estate,
) -> anyhow::Result<()> {
    if *is_behind {
        bail!(
            "this home is behind: it has the chain up to height {top}, and knows of a later block with a seal. Use a \
             home that has that block, or give up its payments with --drop-final"
        );
    }
    let way_out = match height < top {
        true => format!("Take height {top}"),
        false => "Give each with --receipt FILE, on a home that has its block".to_owned(),
    };
    ensure!(
        left_out.is_empty(),
        "these payments are final, and would be left out at height {height}:{}\n{way_out}, or give them up with --drop-final",
        listed(left_out)
    );
    Ok(())
}

fn listed(txids: &[Txid]) -> String {
    let more = txids.len().checked_sub(LISTED_MAX).filter(|more| *more > 0);
    let lines =
        txids.iter().take(LISTED_MAX).map(Txid::to_string).chain(more.map(|more| format!("and {more} more")));
    lines.map(|line| format!("\n  {line}")).collect()
}

fn what_was_open(estate: &Estate) -> Vec<String> {
    let section =
        |title: &str, txids: &[Txid]| (!txids.is_empty()).then(|| format!("{title}:{}", listed(txids)));
    let confirmed = section("Confirmed and not ordered, and counted", &estate.confirmed);
    let mut lines = vec![confirmed.unwrap_or_else(|| "Every payment that counts was ordered.".to_owned())];
    lines.extend(estate.forks.is_empty().then(|| "No coin was frozen.".to_owned()));
    for SettledFork { height, paid, dropped, returned, .. } in &estate.forks {
        lines.extend(section(&format!("Frozen at height {height}, and counted"), paid));
        let doubt = if paid.is_empty() { " unless you give a --receipt" } else { "" };
        lines.extend(section(&format!("Frozen at height {height}, and not counted{doubt}"), dropped));
        lines.extend(
            returned
                .iter()
                .map(|coin| format!("A frozen coin of {} stays with {}.", coin.amount(), coin.owner())),
        );
    }
    lines.extend(section("Final, and left out", &estate.left_out));
    lines.extend(section(
        "In a block with no seal here, and not counted unless you give a --receipt",
        &estate.unsealed,
    ));
    lines.extend(
        estate.is_behind.then(|| "This home is behind, so later final payments may be left out.".to_owned()),
    );
    lines
}
