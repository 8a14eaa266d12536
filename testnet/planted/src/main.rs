//! `planted JUDGE VALIDATORS A B` prints the first seed in `A..B` that fails, and nothing if none does.
//!
//! The judge is `checker`, which runs without the model, or `model`, which counts no failure but the model's own.

use permit_testnet::sim;

const USAGE: &str = "usage: planted checker|model VALIDATORS A B";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [judge, validators, first, end] = &arguments[..] else { return Err(USAGE.into()) };
    let options = sim::Options { validators: Some(validators.parse()?), trace: false };
    let mut seeds = first.parse()?..end.parse()?;
    let is_models = |failure: &sim::Failure| failure.violation.property == sim::Property::Model;
    let found = match judge.as_str() {
        "checker" => seeds.find_map(|seed| sim::run_without_model(seed, options).failure),
        "model" => seeds.find_map(|seed| sim::run(seed, options).failure.filter(is_models)),
        _ => return Err(USAGE.into()),
    };
    if let Some(failure) = found {
        println!("{failure}");
    }
    Ok(())
}
