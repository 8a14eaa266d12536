//! A testnet's folder: `genesis.toml`, the homes `node0`, `node1`…, `wallets/`, and perhaps `compose.yaml`.
//!
//! A node is known by the number of its home. For the validators of the genesis, that is their seat in it.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use permit_api::Client;
use permit_genesis::Genesis;
use permit_ledger::Seat;
use permit_node::Home;
use permit_wallet::Wallet;

/// The wallets that every testnet has.
pub const WALLETS: [&str; 3] = ["alice", "bob", "mallory"];

/// A testnet on disk, running or not.
#[derive(Debug, Clone)]
pub struct Testnet {
    dir: PathBuf,
    genesis: Genesis,
}

pub(crate) fn genesis_path(dir: &Path) -> PathBuf {
    dir.join("genesis.toml")
}

pub(crate) fn compose_path(dir: &Path) -> PathBuf {
    dir.join("compose.yaml")
}

/// The name of a validator's folder, and of its container on the Compose network.
pub(crate) fn home_name(seat: Seat) -> String {
    format!("node{seat}")
}

/// The name that the validator of a home is given.
pub(crate) fn validator_name(seat: Seat) -> String {
    let name = ["north", "east", "south", "west"].get(seat.index());
    name.map_or_else(|| home_name(seat), |name| (*name).to_owned())
}

fn homes(dir: &Path) -> Vec<Seat> {
    (0..=u8::MAX).map(Seat).filter(|seat| home_path(dir, *seat).is_dir()).collect()
}

pub(crate) fn home_path(dir: &Path, seat: Seat) -> PathBuf {
    dir.join(home_name(seat))
}

pub(crate) fn wallet_path(dir: &Path, name: &str) -> PathBuf {
    dir.join("wallets").join(name)
}

impl Testnet {
    /// Whether [`init`](crate::init) has been run in `dir`.
    pub fn exists(dir: &Path) -> bool {
        genesis_path(dir).exists() && !homes(dir).is_empty()
    }

    /// Reads the testnet in `dir`.
    pub fn open(dir: &Path) -> anyhow::Result<Self> {
        ensure!(
            Self::exists(dir),
            "{} holds no testnet; check the path, or make one with `permit testnet init --dir {}`",
            std::path::absolute(dir).as_deref().unwrap_or(dir).display(),
            dir.display()
        );
        Ok(Self { dir: dir.to_owned(), genesis: Genesis::read(&genesis_path(dir))? })
    }

    /// Its folder.
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Its genesis.
    pub fn genesis(&self) -> &Genesis {
        &self.genesis
    }

    /// Its genesis file.
    pub fn genesis_path(&self) -> PathBuf {
        genesis_path(&self.dir)
    }

    /// Its Compose file, if it was made for containers. Those, unlike processes, listen beyond loopback.
    pub fn compose_path(&self) -> Option<PathBuf> {
        let is_local = self.home(*self.nodes().first()?).ok()?.config().listen.ip().is_loopback();
        Some(compose_path(&self.dir)).filter(|path| !is_local && path.exists())
    }

    /// The seats of its genesis.
    pub fn seats(&self) -> impl Iterator<Item = Seat> + use<> {
        self.genesis.chain().committee().seats()
    }

    /// The numbers of the homes that it has now, with those that amendments added. A retired validator's stays
    /// until someone deletes it.
    pub fn nodes(&self) -> Vec<Seat> {
        homes(&self.dir)
    }

    /// The name of a home's validator.
    pub fn name(&self, seat: Seat) -> String {
        let first = self.genesis.validators().get(seat.index());
        first.map_or_else(|| validator_name(seat), |validator| validator.name.clone())
    }

    /// Where a node's log goes.
    pub(crate) fn log_path(&self, seat: Seat) -> PathBuf {
        self.home_path(seat).join("node.log")
    }

    /// That log, to append to.
    pub(crate) fn open_log(&self, seat: Seat) -> anyhow::Result<File> {
        let log = File::options().create(true).append(true).open(self.log_path(seat));
        log.with_context(|| format!("cannot write {}", self.log_path(seat).display()))
    }

    /// The error that a node's log ends with, if it does.
    pub(crate) fn last_error(&self, seat: Seat) -> Option<String> {
        let log = std::fs::read_to_string(self.log_path(seat)).ok()?;
        Some(log.lines().last()?.strip_prefix("error: ")?.to_owned())
    }

    /// A validator's folder.
    pub fn home_path(&self, seat: Seat) -> PathBuf {
        home_path(&self.dir, seat)
    }

    /// A validator's home.
    pub fn home(&self, seat: Seat) -> anyhow::Result<Home> {
        Ok(Home::open(&self.home_path(seat))?)
    }

    /// A client for a validator's API.
    pub fn client(&self, seat: Seat) -> anyhow::Result<Client> {
        Ok(Client::new(&self.home(seat)?.config().api_url())?)
    }

    /// The file of one of the [`WALLETS`].
    pub fn wallet_path(&self, name: &str) -> PathBuf {
        wallet_path(&self.dir, name)
    }

    /// Opens one of the [`WALLETS`].
    pub fn wallet(&self, name: &str) -> anyhow::Result<Wallet> {
        Wallet::open(&self.wallet_path(name), None).with_context(|| format!("cannot open {name}'s wallet"))
    }
}
