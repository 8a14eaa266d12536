//! A node's folder: `node.toml`, `node.key`, and `data/` with the store.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use permit_files::{FileError, text};
use permit_genesis::Genesis;
use permit_ledger::{Height, PublicKey, SecretKey};
use zeroize::Zeroizing;

use crate::access::HostName;
use crate::store::{self, Audit, Files};
use crate::{Config, NodeError, disk};

const CONFIG_FILE: &str = "node.toml";
const KEY_PREFIX: &str = "permit-secret-key-";
const KEY_FORMAT: u32 = 1;

/// A home whose settings have been read.
#[derive(Debug, Clone)]
pub struct Home {
    path: PathBuf,
    config: Config,
}

pub(crate) fn random<const N: usize>() -> Result<[u8; N], NodeError> {
    let mut bytes = [0; N];
    let refused =
        |error| NodeError::System { what: "random bytes", cause: io::Error::other(format!("{error}")) };
    getrandom::fill(&mut bytes).map_err(refused)?;
    Ok(bytes)
}

fn explained(path: &Path, error: &io::Error) -> FileError {
    FileError::new(path, format_args!("{error}{}", disk::way_out(error)))
}

/// Whether there is such a file. One that is there and cannot be opened is an error.
fn is_there(path: &Path) -> Result<bool, FileError> {
    let open = |found: fs::Metadata| if found.is_file() { fs::File::open(path).map(drop) } else { Ok(()) };
    let found = disk::look(path).and_then(|found| found.map(open).transpose());
    found.map(|found| found.is_some()).map_err(|error| explained(path, &error))
}

impl Home {
    /// Makes a home with a new key and an empty journal. A key and its journal are born together, so a key
    /// without one has lost its record of what it signed.
    ///
    /// An API on loopback is set to answer to loopback names alone, so that no web page reads it by rebinding a name.
    pub fn init(path: &Path, mut config: Config) -> Result<Self, NodeError> {
        if config.api.ip().is_loopback() && config.api_tls.is_none() {
            config.api_hosts.get_or_insert_with(|| vec![HostName("localhost".to_owned())]);
        }
        let home = Self { path: path.to_owned(), config };
        if is_there(&home.key_path())? {
            return Err(NodeError::HomeExists(home.path));
        }
        if is_there(&home.config_path())? {
            return Err(NodeError::KeyAway(home.path));
        }
        let seed = Zeroizing::new(random::<32>()?);
        store::create(Files::create(&home.data_path())?, &SecretKey::from_seed(&seed).public())?;
        text::write(&home.config_path(), &home.config.to_toml())?;
        // It may come to hold an API token.
        fs::set_permissions(home.config_path(), fs::Permissions::from_mode(0o600))
            .map_err(|error| FileError::new(&home.config_path(), error))?;
        let line = Zeroizing::new(
            [&*format!("{KEY_PREFIX}{KEY_FORMAT}:"), &Zeroizing::new(hex::encode(seed.as_slice())), "\n"]
                .concat(),
        );
        let write_key = || -> io::Result<()> {
            let mut file =
                OpenOptions::new().write(true).create_new(true).mode(0o600).open(home.key_path())?;
            file.write_all(line.as_bytes())?;
            file.sync_all()?;
            fs::File::open(&home.path)?.sync_all()
        };
        write_key().map_err(|error| FileError::new(&home.key_path(), error))?;
        Ok(home)
    }

    /// Reads the settings of a home.
    pub fn open(path: &Path) -> Result<Self, NodeError> {
        let config = path.join(CONFIG_FILE);
        if !is_there(&config)? {
            return Err(NodeError::NoHome(path.to_owned()));
        }
        Ok(Self { path: path.to_owned(), config: Config::read(&config)? })
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Where the genesis file is expected.
    pub fn genesis_path(&self) -> PathBuf {
        self.path.join(&self.config.genesis)
    }

    /// Reads and checks the genesis file.
    pub fn genesis(&self) -> Result<Genesis, FileError> {
        is_there(&self.genesis_path())?;
        Genesis::read(&self.genesis_path())
    }

    /// Where a validator's descriptor is kept.
    #[doc(hidden)]
    pub fn descriptor_path(&self) -> PathBuf {
        self.path.join("descriptor.toml")
    }

    /// Without the setting, a descriptor or a port for peers tells a newcomer's home from an observer's.
    pub(crate) fn expects_seat(&self) -> bool {
        let has_own_port = self.config.listen != Config::default().listen;
        self.config.expects_seat.unwrap_or_else(|| has_own_port || self.descriptor_path().exists())
    }

    /// Reads the node's key.
    pub fn key(&self) -> Result<SecretKey, FileError> {
        is_there(&self.key_path())?;
        let text = Zeroizing::new(text::read(&self.key_path())?);
        let mut seed = Zeroizing::new([0; 32]);
        let parts = text.trim().strip_prefix(KEY_PREFIX).and_then(|rest| rest.split_once(':'));
        let cause = match parts.and_then(|(format, digits)| Some((format.parse().ok()?, digits))) {
            Some((KEY_FORMAT, digits)) if hex::decode_to_slice(digits, seed.as_mut_slice()).is_ok() => {
                return Ok(SecretKey::from_seed(&seed));
            }
            Some((format, _)) if format != KEY_FORMAT => {
                format!(
                    "it has format {format}, and this version reads format {KEY_FORMAT}; use a newer permit"
                )
            }
            _ => format!("expected {KEY_PREFIX}{KEY_FORMAT}: and 64 hexadecimal digits"),
        };
        Err(FileError::new(&self.key_path(), cause))
    }

    pub(crate) fn data_path(&self) -> PathBuf {
        self.path.join("data")
    }

    /// Checks every page of a stopped node's store, and replays its ledger with every signature. It writes nothing,
    /// and does without the key if it cannot open that. `progress` is told each height and the top one.
    pub fn audit(&self, progress: impl FnMut(Height, Height)) -> Result<Audit, NodeError> {
        self.config.choose_signature_backend();
        let key = self.public_key()?;
        Ok(store::audit(&self.data_path(), &self.genesis()?, key.as_ref(), self.config.observer, progress)?)
    }

    /// What the chain leaves to a successor at `height`, or with all that is final here. The node must be stopped.
    /// `receipts` add the seals that only clients saw.
    pub fn estate(
        &self,
        genesis: &Genesis,
        height: Option<Height>,
        receipts: &[permit_ledger::epoch::Receipt],
    ) -> Result<store::Estate, store::EstateError> {
        store::estate(&self.data_path(), genesis, height, receipts)
    }

    /// The public half of the key, unless its file is away or closed to this user.
    #[doc(hidden)]
    pub fn public_key(&self) -> Result<Option<PublicKey>, FileError> {
        (is_there(&self.key_path()) == Ok(true)).then(|| Ok(self.key()?.public())).transpose()
    }

    /// Whether a process has the home's store open, if the system tells.
    #[doc(hidden)]
    pub fn is_in_use(&self) -> Option<bool> {
        store::is_in_use(&self.data_path())
    }

    /// The files that hold a secret, and that other users can read.
    #[doc(hidden)]
    pub fn exposed_secrets(&self) -> Vec<PathBuf> {
        let is_exposed =
            |path: &PathBuf| path.metadata().is_ok_and(|file| file.permissions().mode() & 0o044 != 0);
        let settings = self.config.api_token.is_some().then(|| self.config_path());
        let tls_key = self.config.tls_key.as_ref().map(|file| self.path.join(file));
        [self.key_path()].into_iter().chain(settings).chain(tls_key).filter(is_exposed).collect()
    }

    pub(crate) fn config_path(&self) -> PathBuf {
        self.path.join(CONFIG_FILE)
    }

    fn key_path(&self) -> PathBuf {
        self.path.join("node.key")
    }
}
