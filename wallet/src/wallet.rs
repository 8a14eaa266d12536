//! An open wallet, and the one way in which it changes: under the file's lock, on disk first.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use permit_api::Client;
use permit_genesis::Genesis;
use permit_ledger::{Certificate, Txid, printable};
use tokio::sync::watch;

use crate::limits::{GAP_MAX, NODES_MAX};
use crate::net::Links;
use crate::state::State;
use crate::store::{Journal, Record, Secret, StoredGenesis};
use crate::{AddressList, Balance, Branch, Error, Keychain, OwnCoin, Payment, Phrase, keys};

/// Where the wallet is unless the user says otherwise: `~/.permit/wallet`.
pub fn default_path() -> PathBuf {
    std::env::home_dir().unwrap_or_default().join(".permit").join("wallet")
}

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

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Clients for the URLs, each node once.
pub(crate) fn clients(urls: &[String]) -> Result<Vec<Client>, Error> {
    let mut clients: Vec<Client> = Vec::new();
    for url in urls {
        let client = Client::new(url)?;
        if clients.iter().all(|known| known.url() != client.url()) {
            clients.push(client);
        }
        if clients.len() > NODES_MAX {
            return Err(Error::TooManyNodes);
        }
    }
    Ok(clients)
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
        let seed = phrase.seed(passphrase);
        let secret =
            Secret { phrase: phrase.text().to_string(), seed: *seed, has_passphrase: !passphrase.is_empty() };
        let mut records = vec![Record::Secret(secret)];
        records.extend(State::default().addresses.look_ahead(&Keychain::from_seed(&seed)));
        Self::load(path, Journal::create(path, password, &records)?)
    }

    /// Makes the wallet of a phrase that has been used before.
    pub fn restore(
        path: &Path,
        phrase: &Phrase,
        passphrase: &str,
        password: Option<&str>,
    ) -> Result<Self, Error> {
        let wallet = Self::create(path, phrase, passphrase, password)?;
        wallet.write(|_| Ok(vec![Record::Restored]))?;
        Ok(wallet)
    }

    /// After a sync: a warning, if the wallet was restored and nothing of it was found.
    pub fn restore_warning(&self) -> Option<String> {
        let state = self.state();
        let empty = state.restored && state.all_tracked().is_empty() && state.own_coins().is_empty();
        drop(state);
        empty.then(|| format!(
            "the restored wallet is empty. A wrong passphrase gives an empty wallet too: is {} the fingerprint you know? If so, look further with --gap",
            self.fingerprint()
        ))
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

    fn load(path: &Path, journal: Journal) -> Result<Self, Error> {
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
        self.announce();
        Ok(())
    }

    /// Its keys, unless it only watches.
    pub fn keychain(&self) -> Result<Keychain, Error> {
        self.state().keys().cloned()
    }

    /// Eight digits that are the same wherever this phrase and passphrase are restored or watched.
    pub fn fingerprint(&self) -> String {
        self.state().addresses.of(Branch::Receive).first().map(keys::fingerprint).unwrap_or_default()
    }

    /// Binds the wallet to a network and replaces its nodes. No node has to be up, and a signer needs none.
    pub fn connect(&self, genesis: &Genesis, nodes: &[String]) -> Result<(), Error> {
        clients(nodes)?;
        self.write(|state| {
            let mut records = vec![Record::Nodes(nodes.to_vec())];
            match state.network() {
                Ok(network) if network.genesis.chain().id() == genesis.chain().id() => {}
                Ok(network) if !state.all_tracked().is_empty() => {
                    return Err(Error::Bound(printable(network.genesis.name())));
                }
                _ => records.push(Record::Genesis(StoredGenesis::new(genesis))),
            }
            Ok(records)
        })?;
        self.net().start_over();
        Ok(())
    }

    /// The network that it is bound to.
    pub fn genesis(&self) -> Result<Arc<Genesis>, Error> {
        Ok(self.state().network()?.genesis.clone())
    }

    /// From now on, looks past this many unused addresses in a row.
    pub fn set_gap(&self, gap: u32) -> Result<(), Error> {
        self.write(|_| if gap > GAP_MAX { Err(Error::Gap(gap)) } else { Ok(vec![Record::Gap(gap)]) })
    }

    /// Makes the next sync ask every node for the whole history again.
    pub fn rescan(&self) -> Result<(), Error> {
        self.write(|_| Ok(vec![Record::Rescan]))
    }

    /// Where its money is, as of the last sync.
    pub fn balance(&self) -> Balance {
        self.state().balance()
    }

    /// Its coins, largest first.
    pub fn coins(&self) -> Vec<OwnCoin> {
        self.state().own_coins()
    }

    /// Its payments, newest first.
    pub fn history(&self) -> Vec<Payment> {
        self.state().history()
    }

    /// One of its payments.
    pub fn payment(&self, txid: &Txid) -> Result<Payment, Error> {
        self.state().payment(txid).ok_or_else(|| Error::UnknownPayment(txid.to_string()))
    }

    /// The certificate that proves the most about a payment.
    pub fn receipt(&self, txid: &Txid) -> Result<Certificate, Error> {
        let status = self.payment(txid)?.status;
        self.state()
            .tracked(txid)
            .and_then(|tracked| tracked.receipt())
            .cloned()
            .ok_or(Error::NoCertificate(status))
    }

    /// Checks and keeps a certificate that the payer handed over. If it says confirmed, every sync submits its
    /// seal until the payment is ordered.
    pub fn accept_receipt(&self, certificate: &Certificate) -> Result<Payment, Error> {
        let verifier = self.state().network()?.verifier.clone();
        certificate.verify(&verifier)?;
        self.write(|state| match state.concerns(&certificate.transaction) {
            true if state.wants(certificate) => Ok(vec![state.certify(certificate.clone(), false, 0)]),
            true => Ok(Vec::new()),
            false => Err(Error::NotOurPayment),
        })?;
        self.payment(&certificate.txid)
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

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0.state)
    }

    pub(crate) fn net(&self) -> &Links {
        &self.0.links
    }

    pub(crate) fn announce(&self) {
        self.0.changed.send_replace(());
    }

    /// [`decide`](Self::decide), for a change that has no result.
    pub(crate) fn write(
        &self,
        change: impl FnOnce(&State) -> Result<Vec<Record>, Error>,
    ) -> Result<(), Error> {
        self.decide(|state| Ok((change(state)?, ())))
    }

    /// Lets `change` decide on the newest state while no other program can write. Its result gets out only
    /// once its records are on disk, which is what keeps a signature from leaving early.
    pub(crate) fn decide<T>(
        &self,
        change: impl FnOnce(&State) -> Result<(Vec<Record>, T), Error>,
    ) -> Result<T, Error> {
        let mut journal = lock(&self.0.journal);
        let (mut file, added) = journal.lock(true)?;
        self.apply(added)?;
        let (records, result) = change(&self.state())?;
        if !records.is_empty() {
            file.append(&records)?;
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

    fn apply(&self, records: Vec<Record>) -> Result<(), Error> {
        if !records.is_empty() {
            let mut state = self.state();
            records.into_iter().try_for_each(|record| state.apply(record, &self.0.path))?;
            self.announce();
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
