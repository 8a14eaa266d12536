//! `planted VALIDATORS A B` prints the first seed in `A..B` that fails, and nothing if none does.

use permit_testnet::sim;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let numbers: Vec<u64> = std::env::args().skip(1).map(|text| text.parse()).collect::<Result<_, _>>()?;
    let [validators, first, end] = numbers[..] else { return Err("usage: planted VALIDATORS A B".into()) };
    let options = sim::Options { validators: Some(validators.try_into()?), trace: false };
    if let Some(failure) = (first..end).find_map(|seed| sim::run(seed, options).failure) {
        println!("{failure}");
    }
    Ok(())
}
