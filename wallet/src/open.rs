//! Making a wallet's file, and opening one.

use std::path::Path;

use crate::state::State;
use crate::store::{Journal, Record, Secret};
use crate::{AddressList, Branch, Error, Keychain, Phrase, Wallet};

/// The secret comes first, where [`Wallet::read_phrase`] looks for it.
fn first_records(phrase: &Phrase, passphrase: &str) -> Vec<Record> {
    let seed = phrase.seed(passphrase);
    let secret =
        Secret { phrase: phrase.text().to_string(), seed: *seed, has_passphrase: !passphrase.is_empty() };
    let mut records = vec![Record::Secret(secret)];
    records.extend(State::default().addresses.look_ahead(&Keychain::from_seed(&seed)));
    records
}

impl Wallet {
    /// Fails if something already stands at `path`.
    pub fn check_vacant(path: &Path) -> Result<(), Error> {
        Journal::check_vacant(path)
    }

    /// Makes the wallet of a new phrase. `passphrase` is BIP-39's, and may be empty.
    pub fn create(
        path: &Path,
        phrase: &Phrase,
        passphrase: &str,
        password: Option<&str>,
    ) -> Result<Self, Error> {
        Self::load(path, Journal::create(path, password, &first_records(phrase, passphrase))?)
    }

    /// Makes the wallet of a phrase that has been used before.
    pub fn restore(
        path: &Path,
        phrase: &Phrase,
        passphrase: &str,
        password: Option<&str>,
    ) -> Result<Self, Error> {
        let mut records = first_records(phrase, passphrase);
        records.push(Record::Restored);
        Self::load(path, Journal::create(path, password, &records)?)
    }

    /// Makes a wallet that watches addresses and has no keys.
    pub fn create_watching(path: &Path, list: &AddressList, password: Option<&str>) -> Result<Self, Error> {
        list.check()?;
        let records = [
            Record::Addresses(Branch::Receive, list.receive.clone()),
            Record::Addresses(Branch::Change, list.change.clone()),
        ];
        Self::load(path, Journal::create(path, password, &records)?)
    }

    /// Whether the wallet at `path` needs a password.
    pub fn has_password(path: &Path) -> Result<bool, Error> {
        Journal::has_password(path)
    }

    /// Opens a wallet. With a password that takes a moment, on purpose.
    pub fn open(path: &Path, password: Option<&str>) -> Result<Self, Error> {
        Self::load(path, Journal::open(path, password)?)
    }

    /// The phrase of the wallet at `path`, and whether it has a passphrase. The rest of the file may be damaged.
    pub fn read_phrase(path: &Path, password: Option<&str>) -> Result<(Phrase, bool), Error> {
        match Journal::open(path, password)?.first_frame()?.first() {
            Some(Record::Secret(secret)) => Ok((secret.phrase.parse()?, secret.has_passphrase)),
            _ => Err(Error::WatchOnly),
        }
    }
}
