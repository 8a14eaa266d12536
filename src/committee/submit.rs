//! `permit committee submit`

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{bail, ensure};
use clap::Args;
use permit_api::{ClientError, Hazard};
use permit_ledger::epoch::SignedAmendment;
use permit_ledger::printable;
use serde_json::json;
use tokio::time::{sleep, timeout};

use super::describe::Changes;
use super::present::{Present, Source};
use crate::output::Output;

/// As for a payment that is signed and not yet confirmed.
const NOT_YET: u8 = 3;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Args)]
pub struct Submit {
    /// The amendment, or several copies of it whose signatures are merged
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Submit it in spite of the warnings. A chain that halts cannot be amended again
    #[arg(long)]
    force: bool,
    /// How long to wait for the new epoch. After that the exit status is 3, and the amendment stays pending
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = permit_wallet::parse_duration)]
    timeout: Duration,
    #[command(flatten)]
    source: Source,
}

pub async fn submit(
    Submit { files, force, timeout: patience, source }: Submit,
    output: Output,
) -> anyhow::Result<ExitCode> {
    let mut present = source.ask().await?;
    let signed = present.read(&files)?;
    let (changes, epoch) = (Changes(&present, &signed), signed.amendment.epoch);
    ensure!(changes.lacking() == 0, "the amendment has too few signatures: {}", changes.signatures());
    let hazards = present.hazards(&signed.amendment);
    // Such a node has no route for an amendment, so there is nothing to force.
    ensure!(present.status.delta_ms.is_some(), "{}", hazards[0]);
    let warnings = present.warn(&signed.amendment, hazards.iter().map(Hazard::to_string)).await;
    ensure!(
        hazards.is_empty() || force,
        "this could halt the chain, so nothing was submitted; mend that, or add --force"
    );

    let mut result = changes.to_json();
    match present.client.amend(&signed).await {
        Err(ClientError::Refused(refusal)) => {
            bail!("the node refuses the amendment: {}", printable(&refusal.message))
        }
        // It may have arrived all the same.
        Err(error) => eprintln!("warning: {error}"),
        Ok(_) => eprintln!("Submitted. Waiting for epoch {epoch}…"),
    }
    let has_begun = timeout(patience, until_next_epoch(&mut present, &signed)).await.is_ok();
    ensure!(
        !has_begun || present.is_opened_by(&signed.amendment),
        "another amendment has opened epoch {epoch}, and this one is stale"
    );
    (result["in_force"], result["warnings"]) = (json!(has_begun), json!(warnings));
    let text = match has_begun {
        true => format!("Epoch {epoch} has begun, with {} validators.", signed.amendment.validators.len()),
        false => format!("Epoch {epoch} has not begun yet, and still may. `permit committee show` tells."),
    };
    output.result(&result, text)?;
    Ok(if has_begun { ExitCode::SUCCESS } else { ExitCode::from(NOT_YET) })
}

/// A node that restarts forgets the amendment, so it is given it again.
async fn until_next_epoch(present: &mut Present, signed: &SignedAmendment) {
    while present.chain().epoch() < signed.amendment.epoch {
        sleep(POLL_INTERVAL).await;
        match present.client.status().await {
            Ok(status) if status.epoch >= signed.amendment.epoch => {
                present.verifier =
                    present.client.follow(&present.verifier).await.unwrap_or(present.verifier.clone());
            }
            Ok(status) if status.amendment.is_none() => _ = present.client.amend(signed).await,
            _ => {}
        }
    }
}
