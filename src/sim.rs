//! `permit sim`.

use std::ops::Range;
use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressIterator};
use permit_ledger::limits::VALIDATORS_MAX;
use permit_sim::{Options, Summary};

use crate::output::Output;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  permit sim --seeds 0..1000\n  permit sim --seeds 42 --trace | less")]
pub struct Arguments {
    /// One seed, or those from A up to and not including B
    #[arg(long, value_name = "A..B", default_value = "0..100", value_parser = seeds)]
    seeds: Range<u64>,
    /// The committee's size [default: each seed picks 1, 4, 5, 6, 7 or 10]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=VALIDATORS_MAX as i64))]
    validators: Option<u8>,
    /// Tell each run step by step; with --json, on standard error
    #[arg(long)]
    trace: bool,
}

fn seeds(text: &str) -> Result<Range<u64>, &'static str> {
    let number =
        |text: &str| text.trim().parse::<u64>().map_err(|_| "write one seed, or a range such as 0..100");
    let range = match text.split_once("..") {
        Some((first, end)) => number(first)?..number(end)?,
        None => number(text)?..number(text)?.checked_add(1).ok_or("the seed is too large")?,
    };
    if range.is_empty() { Err("the range is empty: A..B leaves out B") } else { Ok(range) }
}

pub fn run(arguments: Arguments, output: Output) -> anyhow::Result<ExitCode> {
    let Arguments { seeds, validators, trace } = arguments;
    let options = Options { validators: validators.map(usize::from), trace };
    let progress = if trace { ProgressBar::hidden() } else { ProgressBar::new(seeds.end - seeds.start) };
    let mut summary = Summary::default();
    for run in permit_sim::run_all(seeds, options).progress_with(progress) {
        if trace {
            output.aside(run.trace.join("\n"))?;
        }
        summary.add(run);
    }
    output.result(&summary, &summary)?;
    let Some(first) = summary.failures.first() else { return Ok(ExitCode::SUCCESS) };
    let size = validators.map(|size| format!(" --validators {size}")).unwrap_or_default();
    anyhow::bail!("seed {0} failed; see its run with: permit sim --seeds {0}{size} --trace", first.seed)
}
