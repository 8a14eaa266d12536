//! What every wallet command is given, and the ways in which it opens the wallet.

use std::cell::RefCell;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use indicatif::ProgressBar;
use permit_wallet::{Error, LinkState, Wallet};

use super::doubts::Told;
use super::{Usage, prompt};
use crate::output::Output;

#[derive(Args, Default)]
#[command(next_help_heading = "Wallet options")]
pub struct Common {
    /// The wallet's file [default: permit/wallet in your data folder, such as ~/.local/share]
    #[arg(long, global = true, env = "PERMIT_WALLET", value_name = "FILE")]
    pub wallet: Option<PathBuf>,
    /// Use this node instead of those that the wallet knows; may be repeated
    #[arg(long = "node", global = true, value_name = "URL", value_delimiter = ',')]
    pub nodes: Vec<String>,
    /// Read the password from a file instead of asking for it
    #[arg(long, global = true, env = "PERMIT_PASSWORD_FILE", value_name = "FILE")]
    pub password_file: Option<PathBuf>,
    /// Leave the wallet without a password: whoever can read its file can spend from it
    #[arg(long, global = true)]
    pub no_password: bool,
    /// From now on, look past this many unused addresses in a row [default: 20]
    #[arg(long, global = true, value_name = "N")]
    pub gap: Option<u32>,
    /// Go by what the wallet last knew, and ask no node
    #[arg(long, global = true)]
    pub offline: bool,
}

pub struct Context {
    pub common: Common,
    pub path: PathBuf,
    pub output: Output,
    told: RefCell<Told>,
}

impl Context {
    pub fn new(common: Common, path: PathBuf, output: Output) -> Self {
        Self { common, path, output, told: RefCell::default() }
    }

    /// Opens the wallet, and touches no network.
    pub fn open(&self) -> Result<Wallet> {
        let wallet = self.open_without_warning()?;
        if !self.common.offline {
            warn(wallet.cleartext_warnings());
        }
        Ok(wallet)
    }

    /// The same, for a command that will not use the wallet's nodes as they are.
    pub fn open_without_warning(&self) -> Result<Wallet> {
        self.configure(prompt::with_password(self, |password| Wallet::open(&self.path, password))?)
    }

    /// Finds what would fail only once a new wallet's file is made.
    pub fn check_before_making(&self) -> Result<()> {
        Wallet::check_vacant(&self.path)?;
        Ok(Wallet::check_options(&self.common.nodes, self.common.gap)?)
    }

    pub fn configure(&self, wallet: Wallet) -> Result<Wallet> {
        if !self.common.nodes.is_empty() {
            wallet.use_nodes(&self.common.nodes)?;
        }
        if let Some(gap) = self.common.gap {
            wallet.set_gap(gap)?;
        }
        Ok(wallet)
    }

    /// Opens the wallet and syncs it, unless the user said `--offline`.
    pub async fn open_synced(&self) -> Result<Wallet> {
        self.synced(self.open()?).await
    }

    /// [`open_synced`](Self::open_synced), for a wallet that is open.
    pub async fn synced(&self, wallet: Wallet) -> Result<Wallet> {
        wallet.genesis()?;
        match self.sync(&wallet).await {
            Err(error @ (Error::Offline(_) | Error::NoNodes | Error::Pruned { .. }))
                if wallet.check_whole().is_ok() =>
            {
                bail!("{error}\nTo go by what the wallet last knew, add --offline.")
            }
            synced => Ok(synced.and_then(|()| wallet.check_whole()).map(|()| wallet)?),
        }
    }

    /// For commands that make sense without a network.
    pub async fn open_synced_if_possible(&self) -> Result<Wallet> {
        let wallet = self.open()?;
        match self.sync(&wallet).await {
            Ok(()) | Err(Error::NotConnected | Error::NoNodes) => {}
            Err(error) => eprintln!("warning: going by what the wallet last knew, since {error}"),
        }
        Ok(wallet)
    }

    /// For commands that a sync only refines. Nodes that cannot be used go unmentioned.
    pub async fn open_synced_quietly(&self) -> Result<Wallet> {
        let wallet = self.open()?;
        if !self.common.offline && with_progress(&wallet, wallet.sync()).await.is_ok() {
            warn(wallet.restore_warning());
        }
        self.warn_of_doubts(&wallet);
        Ok(wallet)
    }

    pub fn need_network(&self) -> Result<()> {
        if self.common.offline {
            Err(Usage::new("this command needs the network; leave out --offline").into())
        } else {
            Ok(())
        }
    }

    pub async fn sync(&self, wallet: &Wallet) -> Result<(), Error> {
        if self.common.offline {
            self.warn_of_doubts(wallet);
            return Ok(());
        }
        with_progress(wallet, wallet.sync()).await?;
        for link in wallet.links() {
            if let LinkState::Down(cause) = link.state {
                eprintln!("warning: {cause}");
            }
        }
        warn(wallet.restore_warning());
        self.warn_of_doubts(wallet);
        Ok(())
    }

    /// Of those that this command has not warned of yet.
    pub fn warn_of_doubts(&self, wallet: &Wallet) {
        self.told.borrow_mut().warn_of_new(wallet.doubts());
    }
}

pub fn warn(warnings: impl IntoIterator<Item = impl std::fmt::Display>) {
    warnings.into_iter().for_each(|warning| eprintln!("warning: {warning}"));
}

/// Shows how a sync grows, if it takes long enough to wonder.
pub async fn with_progress<T>(wallet: &Wallet, work: impl Future<Output = T>) -> T {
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
