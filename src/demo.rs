//! `permit demo`

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use permit_testnet::demo::Demo;
use permit_testnet::{Testnet, drill};

use crate::output::Output;
use crate::stop;

#[derive(Args)]
pub struct Arguments {
    /// Keep the network in this folder, and go on from there next time
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Also run a faucet, which pays from bob's wallet
    #[arg(long)]
    faucet: bool,
}

pub async fn run(Arguments { dir, faucet }: Arguments, output: Output) -> anyhow::Result<ExitCode> {
    eprintln!("Starting four validators…");
    let mut demo = Demo::start(std::env::current_exe()?, dir.as_deref(), faucet).await?;
    let outcome = show(&mut demo, output).await;
    demo.running.stop().await;
    outcome.map(|()| ExitCode::SUCCESS)
}

async fn show(demo: &mut Demo, output: Output) -> anyhow::Result<()> {
    stop::unless_signalled(demo.running.ready()).await?;
    if output.is_json() || !(std::io::stdin().is_terminal() && std::io::stdout().is_terminal()) {
        let story = stop::unless_signalled(demo.narrate(|line| drop(output.aside(line)))).await?;
        return if output.is_json() { output.result(&story, "") } else { Ok(()) };
    }
    let testnet = demo.testnet.clone();
    let mut options = permit_tui::Options::default();
    options.drill = Some(Box::new(move || Box::pin(freeze(testnet.clone()))));
    Ok(permit_tui::run(&demo.testnet.wallet_path("alice"), options).await?)
}

async fn freeze(testnet: Testnet) -> Result<String, String> {
    let outcome = drill::double_spend(&testnet, false, drop).await.map_err(|error| format!("{error:#}"))?;
    let helper = outcome.validator;
    Ok(format!("mallory spent {} twice and {helper} signed both: the coin is frozen", outcome.amount))
}
