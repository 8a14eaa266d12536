//! `permit node status`

use std::fmt::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::bail;
use permit_api::{Client, ClientError, Health, Status, ValidatorStatus, clock_gap, code};
use permit_ledger::printable;
use permit_node::Home;

use crate::output::Output;

pub async fn status(path: &Path, output: Output) -> anyhow::Result<ExitCode> {
    let home = Home::open(path)?;
    let client = Client::new(&home.config().api_url())?;
    let (node, url) = (format!("the node of {}", printable(&path.display().to_string())), client.url());
    // Elsewhere a container runs in a virtual machine, whose locks the host does not see.
    let is_running = home.is_in_use().filter(|is_in_use| *is_in_use || cfg!(target_os = "linux"));
    let status = match (client.status().await, is_running) {
        (Err(error @ ClientError::Unreachable { .. }), Some(true)) => bail!(
            "{node} is running, and does not answer. It may still be starting, or `api` has changed since: {error}"
        ),
        (Err(error @ ClientError::Unreachable { .. }), _) => bail!("{node} is not running: {error}"),
        (Ok(other), Some(false)) => bail!("{node} is not running; {url} is {}", identify(&other)),
        (Err(_), Some(false)) => bail!("{node} is not running; another program answers at {url}"),
        (Err(error), _) if error.is(code::UNAUTHORIZED) => bail!(
            "the node at {url} wants another token than node.toml has. If api_token has changed, send SIGHUP to {node}"
        ),
        (Err(error), _) => bail!("{url} gives no status of {node}: {error}"),
        (Ok(status), _) => status,
    };
    if home.public_key()?.zip(status.key).is_some_and(|(own, theirs)| own != theirs) {
        bail!("{url} is {}, and not {node}", identify(&status));
    }
    output.result(&status, describe(&status))?;
    Ok(if status.health == Health::Stuck { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn identify(status: &Status) -> String {
    let own = status.validators.iter().find(|validator| Some(validator.seat) == status.seat);
    let name = own.map_or("an observer".to_owned(), |validator| format!("validator {}", validator.name));
    printable(&format!("{name} of {} (chain {})", status.network, status.chain_id))
}

fn missing(cause: Option<&str>) -> String {
    cause.map_or("missing".to_owned(), |cause| format!("missing ({})", printable(cause)))
}

fn passed_over(validator: &ValidatorStatus) -> Option<String> {
    let detail = validator.slowness.map(|slow| {
        format!(
            " until round {} (a turn took {} ms, others take {})",
            slow.until_round.in_epoch(),
            slow.turn_ms,
            slow.usual_ms
        )
    });
    Some(format!("passed over as {}{}", validator.passed_over?.word(), detail.unwrap_or_default()))
}

fn overridden(validator: &ValidatorStatus) -> Option<String> {
    let (set, agreed) =
        (validator.endpoint_override.as_ref()?, validator.endpoint.as_deref().unwrap_or("none"));
    Some(printable(&format!("[endpoints] has {set} where the chain has {agreed}")))
}

fn describe(status: &Status) -> String {
    let amending = status.amendment.as_ref().map(|pending| format!("; amendment {} is pending", pending.id));
    let mut text = format!(
        "{}: {}\nversion  {}\nchain    {}\nepoch    {}, under rules {}, with {} validators{}\nround    {}\nheight   {} ({} ordered)\npayments {} ordered, {} pending\nsupply   {} live, {} frozen, {} burned\n",
        printable(&status.network),
        printable(&status.summary),
        printable(&status.version),
        status.chain_id,
        status.epoch,
        status.rules,
        status.validators.len(),
        amending.unwrap_or_default(),
        status.round.in_epoch(),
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
            passed_over(validator),
            overridden(validator),
            validator.clock_ahead_ms.map(|ahead_ms| format!("its clock is {}", clock_gap(ahead_ms))),
            (validator.missed_turns > 0).then(|| format!("missed turns: {}", validator.missed_turns)),
            validator
                .progress
                .filter(|peer| peer.newest_rules.is_none())
                .map(|_| "too old for amendments".to_owned()),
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
