//! `permit wallet`.

mod arguments;
mod book;
mod look;
mod pay;
mod prompt;
mod setup;
mod text;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, bail};
use indicatif::ProgressBar;
use permit_wallet::{Error, LinkState, Wallet};

pub use self::arguments::Arguments;
use self::arguments::{Command, Common};
use crate::output::Output;

const WRONG_USAGE: u8 = 2;
const OUTCOME_UNKNOWN: u8 = 3;

/// A mistake in the command line that only shows when the command runs.
#[derive(Debug)]
struct Usage(&'static str);

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for Usage {}

/// What every wallet command is given.
struct Context {
    common: Common,
    path: PathBuf,
    output: Output,
}

pub async fn run(Arguments { common, command }: Arguments, output: Output) -> Result<ExitCode> {
    let path = common.wallet.clone().unwrap_or_else(permit_wallet::default_path);
    match dispatch(&Context { common, path, output }, command).await {
        Err(error) if error.is::<Usage>() => {
            eprintln!("error: {error}");
            Ok(ExitCode::from(WRONG_USAGE))
        }
        other => other,
    }
}

async fn dispatch(context: &Context, command: Command) -> Result<ExitCode> {
    match command {
        Command::New { words, language, passphrase } => setup::new(context, words, language, &passphrase),
        Command::Restore { phrase_file, passphrase } => setup::restore(context, phrase_file, &passphrase),
        Command::Watch { file } => setup::watch(context, &file),
        Command::Connect { genesis, more_nodes } => setup::connect(context, &genesis, more_nodes).await,
        Command::Info => setup::info(context),
        Command::Phrase => setup::phrase(context),
        Command::Password { new_password_file } => setup::password(context, new_password_file),

        Command::Address(arguments) => book::address(context, arguments).await,
        Command::Addresses => book::addresses(context).await,
        Command::ExportAddresses { count } => book::export_addresses(context, count),
        Command::Contacts { change } => book::contacts(context, change),
        Command::Label { subject, text } => book::label(context, &subject, &text),
        Command::Lock { coins } => book::lock(context, &coins, true),
        Command::Unlock { coins } => book::lock(context, &coins, false),
        Command::SignMessage { message, address } => book::sign_message(context, &message, address),
        Command::VerifyMessage { file } => book::verify_message(context, &file),

        Command::Balance => look::balance(context).await,
        Command::Sync { rescan } => look::sync(context, rescan).await,
        Command::Coins => look::coins(context).await,
        Command::History { search, csv } => look::history(context, search, csv).await,
        Command::Show { txid } => look::show(context, &txid).await,
        Command::Listen { count } => look::listen(context, count).await,
        Command::Frozen => look::frozen(context).await,
        Command::Receipt { txid } => look::receipt(context, &txid).await,

        Command::Send { order, yes, waiting } => return pay::send(context, order, yes, waiting).await,
        Command::Consolidate { yes, waiting } => return pay::consolidate(context, yes, waiting).await,
        Command::Wait { txid, waiting } => return pay::wait(context, &txid, waiting).await,
        Command::Accept { file, waiting } => return pay::accept(context, &file, waiting).await,
        Command::Submit { file, waiting } => return pay::submit(context, &file, waiting).await,
        Command::Build { order } => pay::build(context, order).await,
        Command::Sign { file, yes } => pay::sign(context, &file, yes),
        Command::Export { txid } => pay::export(context, &txid),
        Command::Abandon { txid, yes } => pay::abandon(context, &txid, yes).await,
    }
    .map(|()| ExitCode::SUCCESS)
}

impl Context {
    /// Opens the wallet, and touches no network.
    fn open(&self) -> Result<Wallet> {
        let password = prompt::password(self)?;
        self.configure(Wallet::open(&self.path, password.as_deref().map(String::as_str))?)
    }

    fn configure(&self, wallet: Wallet) -> Result<Wallet> {
        if !self.common.nodes.is_empty() {
            wallet.use_nodes(&self.common.nodes)?;
        }
        if let Some(gap) = self.common.gap {
            wallet.set_gap(gap)?;
        }
        Ok(wallet)
    }

    /// Opens the wallet and syncs it, unless the user said `--offline`.
    async fn open_synced(&self) -> Result<Wallet> {
        let wallet = self.open()?;
        wallet.genesis()?;
        match self.sync(&wallet).await {
            Err(error @ (Error::Offline(_) | Error::NoNodes)) => {
                bail!("{error}\nTo go by what the wallet last knew, add --offline.")
            }
            synced => Ok(synced.map(|()| wallet)?),
        }
    }

    /// For commands that make sense without a network.
    async fn open_synced_if_possible(&self) -> Result<Wallet> {
        let wallet = self.open()?;
        match self.sync(&wallet).await {
            Ok(()) | Err(Error::NotConnected | Error::NoNodes) => {}
            Err(error) => eprintln!("warning: going by what the wallet last knew, since {error}"),
        }
        Ok(wallet)
    }

    fn need_network(&self) -> Result<()> {
        if self.common.offline {
            Err(Usage("this command needs the network; leave out --offline").into())
        } else {
            Ok(())
        }
    }

    async fn sync(&self, wallet: &Wallet) -> Result<(), Error> {
        if self.common.offline {
            return Ok(());
        }
        with_progress(wallet, wallet.sync()).await?;
        for link in wallet.links() {
            if let LinkState::Down(cause) = link.state {
                eprintln!("warning: {cause}");
            }
        }
        if let Some(warning) = wallet.restore_warning() {
            eprintln!("warning: {warning}");
        }
        Ok(())
    }
}

/// Shows how a sync grows, if it takes long enough to wonder.
async fn with_progress<T>(wallet: &Wallet, work: impl Future<Output = T>) -> T {
    const TICK: Duration = Duration::from_millis(250);
    const TICKS_A_LINE: u32 = 4;
    const PAYMENTS_A_LINE: usize = 50;
    let bar = ProgressBar::new_spinner();
    let show = async {
        let mut told = wallet.progress();
        for tick in (1..=TICKS_A_LINE).cycle() {
            tokio::time::sleep(TICK).await;
            let progress = wallet.progress();
            let message =
                format!("syncing: {} payments, {} addresses", progress.payments, progress.addresses);
            if !bar.is_hidden() {
                bar.set_message(message);
                bar.tick();
            } else if tick == TICKS_A_LINE && progress.payments >= told.payments + PAYMENTS_A_LINE {
                told = progress;
                eprintln!("{message}");
            }
        }
        std::future::pending().await
    };
    let outcome = tokio::select! { outcome = work => outcome, outcome = show => outcome };
    bar.finish_and_clear();
    outcome
}
