//! `permit committee propose`

use std::path::{Path, PathBuf};

use anyhow::ensure;
use clap::{Args, value_parser};
use permit_files::text;
use permit_genesis::Validator;
use permit_genesis::amendment::{self, Change};
use permit_ledger::epoch::SignedAmendment;
use permit_ledger::{Amount, Height, Rules};
use serde_json::json;

use super::describe::Changes;
use super::present::Source;
use crate::output::Output;
use crate::usage::Usage;

#[derive(Args)]
pub struct Propose {
    /// Where to write the amendment
    file: PathBuf,
    /// Add the validator of this file, from `permit node init --join`. May be repeated
    #[arg(long, value_name = "DESCRIPTOR")]
    add: Vec<PathBuf>,
    /// Remove a validator. May be repeated
    #[arg(long, value_name = "NAME")]
    remove: Vec<String>,
    /// Give a validator's seat to the one of this file. May be repeated
    #[arg(long, num_args = 2, value_names = ["NAME", "DESCRIPTOR"])]
    replace: Vec<String>,
    /// Give the validator that this file names the key in it. May be repeated
    #[arg(long, value_name = "DESCRIPTOR")]
    rotate: Vec<PathBuf>,
    #[command(flatten)]
    params: NewParams,
    /// Let it lapse after so many blocks, since signatures cannot be taken back
    #[arg(long, value_name = "BLOCKS", default_value_t = 10_000_000, value_parser = value_parser!(u64).range(1..=1 << 48))]
    valid_for: u64,
    #[command(flatten)]
    source: Source,
}

#[derive(Args)]
pub struct NewParams {
    /// Change the bound on a message's delay
    #[arg(long, value_name = "MS")]
    delta_ms: Option<u32>,
    /// Change the least that a payment burns
    #[arg(long, value_name = "AMOUNT", allow_negative_numbers = true)]
    min_fee: Option<Amount>,
    /// Change the cap on a block's payments
    #[arg(long, value_name = "BYTES")]
    max_block_bytes: Option<u32>,
    /// Take a newer version of the ledger's rules. Rules 2 can thaw frozen coins
    #[arg(long, value_name = "VERSION")]
    rules: Option<u32>,
}

impl NewParams {
    pub fn change(&self) -> Change {
        let mut change = Change::default();
        (change.delta_ms, change.min_fee) = (self.delta_ms, self.min_fee);
        (change.max_block_bytes, change.rules) = (self.max_block_bytes, self.rules.map(Rules));
        change
    }
}

impl Propose {
    fn change(&self) -> anyhow::Result<Change> {
        let mut change = self.params.change();
        change.remove.clone_from(&self.remove);
        change.add = self.add.iter().map(|file| Validator::read_signed(file)).collect::<Result<_, _>>()?;
        for [name, file] in self.replace.as_chunks().0 {
            change.replace.push((name.clone(), Validator::read_signed(Path::new(file))?));
        }
        for file in &self.rotate {
            let heir = Validator::read_signed(file)?;
            change.replace.push((heir.name.clone(), heir));
        }
        Ok(change)
    }
}

pub async fn propose(arguments: Propose, output: Output) -> anyhow::Result<()> {
    let file = &arguments.file;
    ensure!(!file.exists(), "{} already exists, and is left as it is", file.display());
    let (change, present) = (arguments.change()?, arguments.source.ask().await?);
    let last_height = Height(present.status.height.0.saturating_add(arguments.valid_for));
    let amendment = change.propose(&present.genesis, present.chain(), last_height)?;
    let signed = SignedAmendment::new(amendment, Vec::new());
    let changes = Changes(&present, &signed);
    if changes.list().is_empty() {
        let advice =
            "that would change nothing; name validators to add, remove, replace or rotate, or a new value";
        return Err(Usage::new(advice).into());
    }
    text::write(file, &amendment::file::to_toml(&signed))?;
    present.tell_to_thaw_first().await;
    let mut result = changes.to_json();
    result["file"] = json!(file.to_string_lossy());
    output.result(
        &result,
        format_args!(
            "{changes}\n\nWrote {file}. Each operator signs it, you too: permit committee sign {file}",
            file = file.display()
        ),
    )
}
