//! Makes a wallet that has sent many payments, each with both its certificates, and times opening it.
//!
//! `cargo run --release --example open_time [PAYMENTS]`

#[path = "../tests/wallet/mock/chain.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod chain;

use std::error::Error;
use std::time::Instant;

use permit_ledger::payment::Output;
use permit_ledger::{Amount, SecretKey};
use permit_wallet::{Order, Phrase, Wallet};

const PASSWORD: Option<&str> = Some("correct horse");

fn main() -> Result<(), Box<dyn Error>> {
    let count: u32 = std::env::args().nth(1).map_or(Ok(10_000), |text| text.parse())?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("wallet");
    let wallet = Wallet::create(&path, &Phrase::generate(Default::default(), 12)?, "", PASSWORD)?;
    let funds = Output::new(wallet.address()?.address, Amount::whole(u32::MAX));
    let mut chain = chain::Chain::new("timing", Default::default(), vec![funds]);
    wallet.connect(&chain.genesis, &[])?;

    let order = Order::pay(SecretKey::from_seed(&[9; 32]).address(), Amount::whole(1));
    for _ in 0..count {
        let block = chain.block(vec![wallet.sign(&wallet.build(&order)?)?.transaction], Vec::new());
        wallet.add_receipt(&chain.confirm(&block)[0])?;
        chain.order(vec![block]);
        chain.outcomes.drain(..).try_for_each(|outcome| wallet.add_receipt(&outcome).map(drop))?;
    }
    drop(wallet);

    let start = Instant::now();
    let payments = Wallet::open(&path, PASSWORD)?.history().len();
    let (took, megabytes) = (start.elapsed().as_millis(), std::fs::metadata(&path)?.len() / 1_000_000);
    println!("{payments} payments, {megabytes} MB: opened and listed in {took} ms, the password included");
    Ok(())
}
