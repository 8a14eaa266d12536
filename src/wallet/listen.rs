//! `permit wallet listen`

use std::convert::Infallible;
use std::io::{self, Write};
use std::time::Duration;

use anyhow::{Context as _, Result};
use clap::Args;
use permit_wallet::{Doubt, Error, LinkState, Listener, Wallet, parse_duration};
use tokio::time::sleep;

use super::doubts::Told;
use super::handler::Handler;
use super::{Context, Usage, text, with_progress};
use crate::stop;

const RETRY_PAUSE: Duration = Duration::from_millis(250);
const OFFLINE: &str = "No node can be used; trying again.";

#[derive(Args)]
pub struct Arguments {
    /// Keep this listener's place in the wallet: after its first start, it tells every payment at least once
    #[arg(long)]
    name: Option<String>,
    /// Run this shell command for each payment, with the JSON on its standard input, until it succeeds
    #[arg(long, value_name = "COMMAND")]
    exec: Option<String>,
    /// End a command that has run this long, and run it again [default: no limit]
    #[arg(long, value_name = "TIME", requires = "exec", value_parser = parse_duration)]
    exec_timeout: Option<Duration>,
    /// Stop after this many
    #[arg(long, value_name = "N")]
    count: Option<usize>,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<()> {
    context.need_network()?;
    if arguments.exec.as_ref().is_some_and(|command| command.trim().is_empty()) {
        return Err(Usage::new("the command of --exec is empty").into());
    }
    if arguments.exec_timeout == Some(Duration::ZERO) {
        return Err(Usage::new("with an --exec-timeout of zero, no command could finish").into());
    }
    let wallet = context.open()?;
    let mut listener = wallet.listen(arguments.name.as_deref())?;
    first_sync(&wallet, &mut listener).await?;
    let mut handler = arguments.exec.clone().map(|command| Handler::new(command, arguments.exec_timeout));
    // Without a handler there is nothing to end first, and a signal must get through a blocked output.
    let signal = handler.is_some().then(stop::next_signal).transpose()?;
    let ended = tokio::select! {
        biased;
        Some(signal) = async { Some(signal?.await) } => Ok(Some(signal)),
        failed = report_connection(&wallet) => failed.map(|never| match never {}),
        ended = deliver(context, &arguments, &mut listener, handler.as_mut()) => ended.map(|()| None),
    };
    if let Some(handler) = &mut handler {
        handler.end().await;
    }
    ended?.map_or(Ok(()), stop::die_of)
}

async fn first_sync(wallet: &Wallet, listener: &mut Listener) -> Result<()> {
    let mut has_warned = false;
    loop {
        match with_progress(wallet, listener.first_sync()).await {
            Err(Error::Offline(_)) if has_warned => sleep(RETRY_PAUSE).await,
            Err(error @ Error::Offline(_)) => {
                eprintln!("warning: {error}\n{OFFLINE}");
                has_warned = true;
            }
            synced => return Ok(synced?),
        }
    }
}

/// Says whenever the wallet gains its first node or loses its last, and warns of its doubts.
async fn report_connection(wallet: &Wallet) -> Result<Infallible> {
    let (mut changes, mut said, mut told) = (wallet.changes(), None, Told::default());
    loop {
        let (links, doubts) = (wallet.links(), wallet.doubts());
        if let Some(Doubt::File(error)) = doubts.first() {
            return Err(error.clone().into());
        }
        let is_starting =
            links.iter().any(|link| matches!(link.state, LinkState::Connecting | LinkState::Syncing));
        let state = if links.iter().any(|link| link.state == LinkState::Live) {
            Some("Listening for payments.")
        } else if links.iter().any(|link| link.state.is_usable()) {
            Some("Listening for payments, but no node is up to date.")
        } else if is_starting {
            said
        } else {
            wallet.check_whole().map(|()| Some(OFFLINE))?
        };
        state.filter(|_| state != said).inspect(|state| eprintln!("{state}"));
        said = state;
        told.warn_of_new(doubts);
        changes.changed().await?;
    }
}

async fn deliver(
    context: &Context,
    arguments: &Arguments,
    listener: &mut Listener,
    mut handler: Option<&mut Handler>,
) -> Result<()> {
    for _ in 0..arguments.count.unwrap_or(usize::MAX) {
        let payment = listener.next().await?;
        let mut json = serde_json::to_value(&payment)?;
        if arguments.name.is_some() || arguments.exec.is_some() {
            json["id"] = payment.txid.to_string().into();
        }
        if let Some(handler) = &mut handler {
            handler.handle(&payment, &format!("{json}\n")).await;
        } else {
            let line = if context.output.is_json() { json.to_string() } else { text::outcome(&payment) };
            // Unlike a result, this must end when its reader has left.
            writeln!(io::stdout(), "{line}").context("the payment could not be printed")?;
        }
        listener.acknowledge().await?;
    }
    Ok(())
}
