//! `permit committee sign`

use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::Args;
use permit_api::Hazard;
use permit_files::text;
use permit_genesis::amendment;
use permit_ledger::printable;
use serde_json::json;

use super::describe::Changes;
use super::present::Source;
use crate::output::Output;
use crate::wallet::prompt;

#[derive(Args)]
pub struct Sign {
    /// The amendment. The signatures of any further copies are merged into the first
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Do not ask first
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    source: Source,
}

/// A newcomer may well follow only the node of whoever will submit the amendment.
fn for_signer(hazard: &Hazard) -> String {
    match hazard {
        Hazard::Absent(name) => format!(
            "this node cannot see newcomer {}, so it cannot tell whether that is ready; \
             let it in under [observers], or ask a node that it follows with --node",
            printable(name)
        ),
        other => other.to_string(),
    }
}

pub async fn sign(Sign { files, yes, source }: Sign, output: Output) -> anyhow::Result<()> {
    let (home, present) = (source.home()?, source.ask().await?);
    let (key, shown, terms) = (home.key()?, present.read(&files)?, present.chain().terms());
    let seat = terms.committee().seat_of(&key.public()).with_context(|| {
        let (home, epoch) = (home.path().display(), terms.epoch());
        format!("the key of {home} has no seat in epoch {epoch}, and only the present validators sign")
    })?;
    eprintln!("{}\n", Changes(&present, &shown));
    let hazards = present.hazards(&shown.amendment);
    let warnings = present.warn(&shown.amendment, hazards.iter().map(for_signer)).await;
    if !hazards.is_empty() {
        eprintln!(
            "Once a quorum has signed, anyone who has the file can submit it, even if that halts the chain."
        );
    }
    let name = printable(&present.validators()[seat.index()].name);
    prompt::confirm(&format!("Sign this as {name}? A signature cannot be taken back."), yes)?;

    // Someone else may have signed the same file while the question stood.
    let (file, mut signed) = (&files[0], present.read(&files)?);
    ensure!(
        signed.amendment == shown.amendment,
        "{} has changed meanwhile; nothing was signed",
        file.display()
    );
    shown.amendment.sign(terms, &key).into_iter().for_each(|vote| signed.add(vote));
    text::write(&file.canonicalize().unwrap_or_else(|_| file.clone()), &amendment::file::to_toml(&signed))?;

    let changes = Changes(&present, &signed);
    let next = match changes.lacking() {
        0 => format!("Submit it: permit committee submit {}", file.display()),
        _ => format!("Pass {} on, or send it to whoever submits it.", file.display()),
    };
    let mut result = changes.to_json();
    (result["file"], result["warnings"]) = (json!(file.to_string_lossy()), json!(warnings));
    output.result(&result, format_args!("Signed as {name}. Signatures: {}.\n{next}", changes.signatures()))
}
