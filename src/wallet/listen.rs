//! `permit wallet listen`

use std::convert::Infallible;
use std::io::{self, Write};
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use clap::Args;
use permit_wallet::{Error, LinkState, Listener, Payment, Wallet};
use tokio::io::AsyncWriteExt;
use tokio::time::sleep;

use super::{Context, Usage, text, with_progress};

const RETRY_PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(30));
const OFFLINE: &str = "No node can be used; trying again.";

#[derive(Args)]
pub struct Arguments {
    /// Keep this listener's place in the wallet: after its first start, it tells every payment at least once
    #[arg(long)]
    name: Option<String>,
    /// Run this shell command for each payment, with the JSON on its standard input, until it succeeds
    #[arg(long, value_name = "COMMAND")]
    exec: Option<String>,
    /// Stop after this many
    #[arg(long, value_name = "N")]
    count: Option<usize>,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<()> {
    context.need_network()?;
    if arguments.exec.as_ref().is_some_and(|command| command.trim().is_empty()) {
        return Err(Usage::new("the command of --exec is empty").into());
    }
    let wallet = context.open()?;
    let mut listener = wallet.listen(arguments.name.as_deref())?;
    first_sync(&wallet, &mut listener).await?;
    tokio::select! {
        biased;
        failed = report_connection(&wallet) => match failed? {},
        ended = deliver(context, &arguments, &mut listener) => ended,
    }
}

async fn first_sync(wallet: &Wallet, listener: &mut Listener) -> Result<()> {
    let mut has_warned = false;
    loop {
        match with_progress(wallet, listener.first_sync()).await {
            Err(Error::Offline(_)) if has_warned => sleep(RETRY_PAUSES.0).await,
            Err(error @ Error::Offline(_)) => {
                eprintln!("warning: {error}\n{OFFLINE}");
                has_warned = true;
            }
            synced => return Ok(synced?),
        }
    }
}

/// Says whenever the wallet gains its first node or loses its last.
async fn report_connection(wallet: &Wallet) -> Result<Infallible> {
    let (mut changes, mut said, mut warned) = (wallet.changes(), None, None);
    loop {
        let links = wallet.links();
        let is_starting =
            links.iter().any(|link| matches!(link.state, LinkState::Connecting | LinkState::Syncing));
        let state = if links.iter().any(|link| link.state == LinkState::Live) {
            Some("Listening for payments.")
        } else if is_starting {
            said
        } else {
            wallet.check_whole().map(|()| Some(OFFLINE))?
        };
        let warning = wallet.contradiction_warning().map(|warning| format!("warning: {warning}"));
        state.filter(|_| state != said).inspect(|state| eprintln!("{state}"));
        warning.as_ref().filter(|_| warning != warned).inspect(|warning| eprintln!("{warning}"));
        (said, warned) = (state, warning);
        changes.changed().await?;
    }
}

async fn deliver(context: &Context, arguments: &Arguments, listener: &mut Listener) -> Result<()> {
    for _ in 0..arguments.count.unwrap_or(usize::MAX) {
        let payment = listener.next().await?;
        let mut json = serde_json::to_value(&payment)?;
        if arguments.name.is_some() || arguments.exec.is_some() {
            json["id"] = payment.txid.to_string().into();
        }
        if let Some(command) = &arguments.exec {
            execute_until_success(command, &payment, &format!("{json}\n")).await;
        } else {
            let line = if context.output.is_json() { json.to_string() } else { text::outcome(&payment) };
            // Unlike a result, this must end when its reader has left.
            writeln!(io::stdout(), "{line}").context("the payment could not be printed")?;
        }
        listener.acknowledge().await?;
    }
    Ok(())
}

async fn execute_until_success(command: &str, payment: &Payment, input: &str) {
    let mut pause = RETRY_PAUSES.0;
    while let Err(error) = execute(command, input).await {
        let (txid, wait) = (payment.txid.short(), humantime::format_duration(pause));
        eprintln!("warning: the command failed on payment {txid} ({error}); it runs again in {wait}");
        sleep(pause).await;
        pause = RETRY_PAUSES.1.min(2 * pause);
    }
}

/// The shell gets the user's own command and nothing else. The payment goes to standard input only.
async fn execute(command: &str, input: &str) -> Result<()> {
    let mut child =
        tokio::process::Command::new("/bin/sh").args(["-c", command]).stdin(Stdio::piped()).spawn()?;
    let mut stdin = child.stdin.take().context("it has no standard input")?;
    let feed = async move {
        // A command need not read its input. Its exit status alone counts.
        let _ = stdin.write_all(input.as_bytes()).await;
        drop(stdin);
        std::future::pending().await
    };
    let status = tokio::select! { biased; never = feed => never, status = child.wait() => status? };
    ensure!(status.success(), "{status}");
    Ok(())
}
