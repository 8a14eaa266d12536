//! `permit node status`

use std::fmt::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Context;
use permit_api::{Client, Health, Status};
use permit_ledger::printable;
use permit_node::Home;

use crate::output::Output;

pub async fn status(home: &Path, output: Output) -> anyhow::Result<ExitCode> {
    let client = Client::new(&Home::open(home)?.config().api_url())?;
    let status = client.status().await;
    let status = status.with_context(|| format!("the node of {} is not running", home.display()))?;
    output.result(&status, describe(&status))?;
    Ok(if status.health == Health::Stuck { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn missing(cause: Option<&str>) -> String {
    cause.map_or("missing".to_owned(), |cause| format!("missing ({})", printable(cause)))
}

fn describe(status: &Status) -> String {
    let mut text = format!(
        "{}: {}\nchain    {}\nround    {}\nheight   {} ({} ordered)\npayments {} ordered, {} pending\nsupply   {} live, {} frozen, {} burned\n",
        printable(&status.network),
        printable(&status.summary),
        status.chain_id,
        status.round,
        status.height,
        status.ordered_height,
        status.log_length,
        status.pending,
        status.supply.live,
        status.supply.locked,
        status.supply.burned,
    );
    for validator in &status.validators {
        let notes = [
            Some(match validator.connected {
                _ if Some(validator.seat) == status.seat => "this node".to_owned(),
                true => "connected".to_owned(),
                false => missing(validator.link_error.as_deref()),
            }),
            (validator.seat == status.leader).then(|| "leads this round".to_owned()),
            (validator.missed_turns > 0).then(|| format!("missed turns: {}", validator.missed_turns)),
            validator.equivocated.then(|| "has equivocated".to_owned()),
            validator.duplicated.then(|| "RUNS TWICE".to_owned()),
        ];
        let notes: Vec<_> = notes.into_iter().flatten().collect();
        let _ =
            write!(text, "\n{:>3}  {:<12} {}", validator.seat, printable(&validator.name), notes.join(", "));
    }
    for observer in &status.observers {
        let link =
            if observer.connected { "connected".to_owned() } else { missing(observer.link_error.as_deref()) };
        let twice = if observer.duplicated { ", RUNS TWICE" } else { "" };
        let _ = write!(text, "\n     {:<12} observer, {link}{twice}", printable(&observer.name));
    }
    text
}
