//! `permit testnet amend`

use std::fmt::Write;
use std::path::PathBuf;

use clap::{Args, value_parser};
use permit_ledger::{Seat, printable};
use permit_node::limits::OBSERVERS_MAX;
use permit_testnet::{Amended, Amending, Testnet};
use serde_json::json;

use crate::committee::NewParams;
use crate::output::Output;

#[derive(Args)]
pub struct Amend {
    /// The testnet's folder
    #[arg(long)]
    dir: PathBuf,
    /// Add so many validators, in the next homes and on the next ports
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u8).range(..=OBSERVERS_MAX as i64))]
    add: u8,
    /// Remove a validator, which goes on as an observer. May be repeated
    #[arg(long, value_name = "NAME")]
    remove: Vec<String>,
    #[command(flatten)]
    params: NewParams,
}

pub async fn amend(Amend { dir, add, remove, params }: Amend, output: Output) -> anyhow::Result<()> {
    let (testnet, mut change) = (Testnet::open(&dir)?, params.change());
    change.remove = remove;
    let tell = |line: String| eprintln!("{line}");
    let amending = Amending::prepare(&testnet, change, add.into(), &std::env::current_exe()?, tell).await?;
    let Amended { chain, validators, added, detached, retired } = amending.finish(tell).await?;

    let (epoch, rules, committee) = (chain.epoch(), chain.terms().rules(), chain.committee());
    let mut text = format!(
        "Epoch {epoch} has begun, under rules {rules}, with {} validators, of which {} may fail.",
        committee.size(),
        committee.faulty()
    );
    let mut row = |seat: &Seat, note: &str| {
        let (name, home) = (testnet.name(*seat), testnet.home(*seat)?);
        let (url, pid) =
            (testnet.client(*seat)?.url().to_owned(), home.process().map(|pid| pid.as_raw_nonzero()));
        let state = pid.map_or("down".to_owned(), |pid| format!("pid {pid}"));
        write!(text, "\n  {:<7} {url}  {state}{note}", printable(&name))?;
        anyhow::Ok(json!({"name": name, "home": home.path().to_string_lossy(), "url": url, "pid": pid}))
    };
    let note = |seat| if added.contains(seat) { "  new" } else { "" };
    let validators: Vec<_> = validators.iter().map(|seat| row(seat, note(seat))).collect::<Result<_, _>>()?;
    let retired: Vec<_> =
        retired.iter().map(|seat| row(seat, "  retired, and now an observer")).collect::<Result<_, _>>()?;
    if !detached.is_empty() {
        text += "\n\nNo `permit testnet up` is running, so the new validators run until you stop them with `kill PID`.";
    }
    let added: Vec<_> = added.iter().map(|seat| testnet.name(*seat)).collect();
    output.result(
        &json!({"epoch": epoch, "rules": rules, "validators": validators, "added": added, "retired": retired, "detached": !detached.is_empty()}),
        text,
    )
}
