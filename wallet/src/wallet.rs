//! An open wallet, and the one way in which it changes: under the file's lock, on disk first.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use permit_ledger::ChainId;
use tokio::sync::watch;

use crate::links::Links;
use crate::state::{Network, State, Update};
use crate::store::{Journal, Record};
use crate::{Branch, Error, Keychain, keys, lock, now_ms};

/// An open wallet. Clones share it, and any number of programs may have the same file open.
///
/// Methods that are not `async` never touch the network, but may wait for the disk.
#[derive(Clone)]
pub struct Wallet(Arc<Inner>);

struct Inner {
    path: PathBuf,
    /// Taken before `state`, and held for the whole of a change. Readers never wait for the disk.
    journal: Mutex<Journal>,
    state: Mutex<State>,
    links: Links,
    changed: watch::Sender<()>,
}

/// The node that an update comes from.
#[derive(Clone)]
pub(crate) struct Source {
    pub url: String,
    /// The wallet's chain when the node was asked.
    pub chain_id: ChainId,
}

impl Source {
    /// The wallet's network, unless it has moved to another chain meanwhile.
    pub fn network<'a>(&self, state: &'a State) -> Result<&'a Network, Error> {
        let (found, expected) = (self.chain_id, *state.chain()?.id());
        if found != expected {
            return Err(Error::OtherChain { what: self.url.clone(), found, expected });
        }
        state.network()
    }

    pub fn invalid_answer(&self, cause: impl ToString) -> Error {
        Error::Lie { url: self.url.clone(), cause: cause.to_string() }
    }

    fn records(&self, state: &State, update: &Update, at_ms: u64) -> Result<Vec<Record>, Error> {
        self.network(state)?;
        state.records(&self.url, update, at_ms).map_err(|error| self.invalid_answer(error))
    }
}

impl Wallet {
    pub(crate) fn load(path: &Path, journal: Journal) -> Result<Self, Error> {
        let wallet = Self(Arc::new(Inner {
            path: path.to_owned(),
            journal: Mutex::new(journal),
            state: Mutex::default(),
            links: Links::default(),
            changed: watch::Sender::new(()),
        }));
        wallet.refresh()?;
        Ok(wallet)
    }

    /// Its file.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Sets, changes or removes the password. Programs that have the wallet open go on working.
    pub fn set_password(&self, password: Option<&str>) -> Result<(), Error> {
        let mut journal = lock(&self.0.journal);
        let (mut file, added) = journal.lock(true)?;
        self.apply(added)?;
        file.set_password(password)?;
        self.notify();
        Ok(())
    }

    /// Whether it has no keys.
    pub fn is_watch_only(&self) -> bool {
        self.state().keys().is_err()
    }

    /// Its keys, unless it only watches.
    pub fn keychain(&self) -> Result<Keychain, Error> {
        self.state().keys().cloned()
    }

    /// Eight digits that are the same wherever this phrase and passphrase are restored or watched.
    pub fn fingerprint(&self) -> String {
        self.state().addresses.of(Branch::Receive).first().map(keys::fingerprint).unwrap_or_default()
    }

    /// Ticks whenever something that the wallet shows may have changed.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.0.changed.subscribe()
    }

    /// Reads what other programs have written to the file.
    pub fn refresh(&self) -> Result<(), Error> {
        let mut journal = lock(&self.0.journal);
        let (_, added) = journal.lock(false)?;
        self.apply(added)
    }

    pub(crate) fn state(&self) -> impl Deref<Target = State> {
        lock(&self.0.state)
    }

    pub(crate) fn net(&self) -> &Links {
        &self.0.links
    }

    pub(crate) fn notify(&self) {
        self.0.changed.send_replace(());
    }

    /// [`transact`](Self::transact), for a change that has no result.
    pub(crate) fn write(
        &self,
        change: impl FnOnce(&State) -> Result<Vec<Record>, Error>,
    ) -> Result<(), Error> {
        self.transact(|state| Ok((change(state)?, ())))
    }

    /// Lets `change` decide on the newest state while no other program can write. Its result gets out only
    /// once its records are on disk, which is what keeps a signature from leaving early.
    pub(crate) fn transact<T>(
        &self,
        change: impl FnOnce(&State) -> Result<(Vec<Record>, T), Error>,
    ) -> Result<T, Error> {
        let mut journal = lock(&self.0.journal);
        let (mut file, added) = journal.lock(true)?;
        self.apply(added)?;
        let (records, result) = change(&self.state())?;
        if !records.is_empty() {
            file.append(&records)?;
            lock(&self.net().file_error).take();
            self.apply(records)?;
        }
        // New addresses may hold genesis coins, and then the wallet must look further again.
        loop {
            let state = self.state();
            let ahead = state.keys().map(|keys| state.addresses.look_ahead(keys)).unwrap_or_default();
            drop(state);
            // The change itself is saved, so a failure here must not be reported as its failure.
            if ahead.is_empty() || file.append(&ahead).is_err() {
                return Ok(result);
            }
            self.apply(ahead)?;
        }
    }

    /// Takes in what a node told at `at_ms`. It touches the file only if the update proves something new.
    pub(crate) fn update_blocking(&self, source: &Source, update: Update, at_ms: u64) -> Result<(), Error> {
        if !source.records(&self.state(), &update, at_ms)?.is_empty() {
            self.write(|state| source.records(state, &update, at_ms))?;
        }
        self.note(source, update, at_ms)
    }

    /// The same for what a node has just told. A write happens off the async threads.
    pub(crate) async fn update(&self, source: &Source, update: Update) -> Result<(), Error> {
        let at_ms = now_ms();
        if source.records(&self.state(), &update, at_ms)?.is_empty() {
            return self.note(source, update, at_ms);
        }
        let source = source.clone();
        self.blocking(move |wallet| wallet.update_blocking(&source, update, at_ms)).await
    }

    fn note(&self, source: &Source, update: Update, at_ms: u64) -> Result<(), Error> {
        let mut state = lock(&self.0.state);
        source.network(&state)?;
        if state.note(&source.url, update, at_ms) {
            self.notify();
        }
        Ok(())
    }

    fn apply(&self, records: Vec<Record>) -> Result<(), Error> {
        if !records.is_empty() {
            let mut state = lock(&self.0.state);
            records.into_iter().try_for_each(|record| state.apply(record, &self.0.path))?;
            self.notify();
        }
        Ok(())
    }

    /// Runs work that waits for the disk or checks signatures, off the async threads.
    pub async fn blocking<T: Send + 'static>(&self, work: impl FnOnce(&Self) -> T + Send + 'static) -> T {
        let wallet = self.clone();
        match tokio::task::spawn_blocking(move || work(&wallet)).await.map_err(|error| error.try_into_panic())
        {
            Ok(result) => result,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // The runtime is shutting down, and will drop this task too.
            Err(Err(_)) => std::future::pending().await,
        }
    }
}

impl std::fmt::Debug for Wallet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the wallet at {}", self.path().display())
    }
}
