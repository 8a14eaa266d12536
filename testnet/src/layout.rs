//! A testnet's folder: `genesis.toml`, the homes `node0`, `node1`…, `wallets/`, and perhaps `compose.yaml`.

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

pub(crate) fn home_path(dir: &Path, seat: Seat) -> PathBuf {
    dir.join(home_name(seat))
}

pub(crate) fn wallet_path(dir: &Path, name: &str) -> PathBuf {
    dir.join("wallets").join(name)
}

impl Testnet {
    /// Whether [`init`](crate::init) has been run in `dir`.
    pub fn exists(dir: &Path) -> bool {
        genesis_path(dir).exists() && home_path(dir, Seat(0)).exists()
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
        let is_local = self.home(Seat(0)).ok()?.config().listen.ip().is_loopback();
        Some(compose_path(&self.dir)).filter(|path| !is_local && path.exists())
    }

    /// Its validators' seats.
    pub fn seats(&self) -> impl Iterator<Item = Seat> + use<> {
        self.genesis.chain().committee().seats()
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
