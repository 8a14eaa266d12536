//! `permit node verify`

use std::path::Path;
use std::process::ExitCode;

use indicatif::ProgressBar;
use permit_ledger::printable;
use permit_node::Home;
use serde_json::json;

use crate::output::Output;

pub fn verify(home: &Path, output: Output) -> anyhow::Result<ExitCode> {
    let progress = ProgressBar::no_length();
    let audit = Home::open(home)?.audit(|height, top| {
        progress.set_length(top.0);
        progress.set_position(height.0);
    });
    progress.finish_and_clear();
    let audit = audit?;
    let [damage, warnings]: [Vec<_>; 2] = [&audit.damage, &audit.warnings]
        .map(|errors| errors.iter().map(|error| printable(&error.to_string())).collect());
    let (first, height, payments) = (audit.first_height, audit.height, audit.payments);
    let pruned = if first.0 > 1 { format!(" The layers under {first} are pruned.") } else { String::new() };
    let epoch = audit.epoch;
    let epochs = if epoch.0 > 0 { format!(", and the handovers to epoch {epoch}") } else { String::new() };
    let subject = if warnings.is_empty() { "The store" } else { "The rest of the store" };
    let sound = format!("{subject} is sound: {payments} payments, up to height {height}{epochs}.{pruned}");
    let mut lines: Vec<_> = warnings.iter().map(|warning| format!("warning: {warning}")).collect();
    lines.push(if damage.is_empty() { sound } else { damage.join("\n") });
    output.result(
        &json!({"sound": damage.is_empty(), "damage": damage, "warnings": warnings, "epoch": epoch, "round": audit.round, "first_height": first, "height": height, "payments": payments}),
        lines.join("\n"),
    )?;
    Ok(if damage.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
