//! The wallet as its records leave it. No I/O happens here.
//!
//! Each part owns its data, and only [`State::apply`] and [`State::note`] change one. The questions that span several
//! parts only read: see `spending`, `replacements` and `describe`.

mod addresses;
mod coins;
mod describe;
mod invoices;
mod labels;
mod payments;
mod replacements;
mod reports;
mod spending;
mod sync;
mod tracked;
mod update;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use permit_api::Roots;
use permit_genesis::Genesis;
use permit_ledger::epoch::Handover;
use permit_ledger::payment::Coin;
use permit_ledger::{Certificate, Chain, HandoverError, Rules, Transaction, Txid, Verifier};

use self::addresses::Addresses;
use self::coins::Coins;
use self::invoices::Invoices;
use self::labels::Labels;
use self::payments::Payments;
pub(crate) use self::reports::Report;
use self::reports::Reports;
use self::sync::SyncState;
pub(crate) use self::tracked::{Tracked, rank};
pub(crate) use self::update::{Probe, Reported, SyncRequest, Update};
use crate::store::{ListenerCursor, Record, Stage};
use crate::{Error, Keychain};

#[derive(Clone)]
pub(crate) struct Network {
    pub genesis: Arc<Genesis>,
    /// It knows every stored handover.
    pub verifier: Verifier,
}

impl Network {
    /// The records of those handovers that are new. One that does not hold, or is a rival of a known one, fails all.
    pub fn handover_records(&self, handovers: &[Handover]) -> Result<Vec<Record>, HandoverError> {
        let followed = self.verifier.advance_all(handovers)?;
        let new = followed.chain().handovers_since(self.verifier.chain().epoch());
        Ok(new.map(|handover| Record::Handover(Box::new(handover.clone()))).collect())
    }
}

/// Whom the wallet asks.
#[derive(Default)]
pub(crate) struct Nodes {
    pub urls: Vec<String>,
    pub roots: Roots,
}

#[derive(Default)]
pub(crate) struct State {
    keys: Option<Keychain>,
    pub restored: bool,
    pub addresses: Addresses,
    pub labels: Labels,
    pub invoices: Invoices,
    pub nodes: Nodes,

    network: Option<Network>,
    pub payments: Payments,
    pub coins: Coins,
    pub reports: Reports,
    pub sync: SyncState,
    pub listeners: HashMap<String, ListenerCursor>,
}

impl State {
    pub fn network(&self) -> Result<&Network, Error> {
        self.network.as_ref().ok_or(Error::NotConnected)
    }

    /// With every epoch that the wallet knows.
    pub fn chain(&self) -> Result<&Chain, Error> {
        Ok(self.network()?.verifier.chain())
    }

    pub fn keys(&self) -> Result<&Keychain, Error> {
        self.keys.as_ref().ok_or(Error::WatchOnly)
    }

    pub fn check_whole(&self) -> Result<(), Error> {
        if self.sync.is_partial() { Err(Error::Pruned { others: Vec::new() }) } else { Ok(()) }
    }

    /// A payment that is on disk, or that a node has shown.
    pub fn known(&self, txid: &Txid) -> Option<Transaction> {
        let stored = self.payments.get(txid).map(|tracked| &tracked.transaction);
        stored.or(self.reports.get(txid).map(|unproven| &unproven.transaction)).cloned()
    }

    /// The ids of the [known](Self::known) payments.
    pub fn known_ids(&self) -> impl Iterator<Item = Txid> {
        let stored = self.payments.all().iter().map(|tracked| &tracked.transaction);
        stored.chain(self.only_reported()).map(Transaction::id)
    }

    /// Those that are not on disk.
    pub fn only_reported(&self) -> impl Iterator<Item = &Transaction> {
        self.reports.payments().filter(|payment| self.payments.get(&payment.id()).is_none())
    }

    /// Whether a node has told this program the history of all epochs before the newest.
    pub fn is_told_up_to_epoch(&self) -> bool {
        self.chain().is_ok_and(|chain| self.sync.told_height() >= chain.terms().anchor_height())
    }

    pub fn concerns(&self, transaction: &Transaction) -> bool {
        transaction.addresses().any(|address| self.addresses.owns(&address))
    }

    pub fn pays(&self, transaction: &Transaction) -> bool {
        transaction.body().inputs().iter().any(|coin| self.addresses.owns(&coin.owner()))
    }

    /// Whether a certificate, if it is good, would add to what is known.
    pub fn wants(&self, certificate: &Certificate) -> bool {
        match self.payments.get(&certificate.transaction.id()) {
            Some(tracked) => tracked.wants(certificate),
            None => self.concerns(&certificate.transaction),
        }
    }

    pub fn apply(&mut self, record: Record, path: &Path) -> Result<(), Error> {
        match record {
            Record::Secret(secret) => self.keys = Some(Keychain::from_seed(&secret.seed)),
            Record::Restored => self.restored = true,
            Record::Addresses(branch, addresses) => {
                for address in addresses {
                    self.addresses.push(branch, address);
                    self.coins.take_foreign(&address).into_iter().for_each(|coin| self.credit(coin));
                }
            }
            Record::Issued(count) => self.addresses.set_issued(count),
            Record::Reserved(index) => self.addresses.reserve(index),
            Record::Gap(gap) => self.addresses.set_gap(gap),
            Record::Label(subject, text) => self.labels.set(subject, text),
            Record::Contact(name, address) => self.labels.set_contact(name, address),
            Record::Invoice(invoice) => self.invoices.add(invoice),
            Record::InvoiceStart(address, start) => self.invoices.set_start(&address, start),
            Record::Nodes(urls) => self.nodes.urls = urls,
            Record::Roots(certificates) => self.nodes.roots = Roots::from_der(certificates),

            Record::Genesis(stored) => self.bind(stored.check(Rules::FIRST, path)?),
            Record::GenesisWithRules(stored, rules) => self.bind(stored.check(rules, path)?),
            Record::Handover(handover) => {
                let verifier = &mut self.network.as_mut().ok_or(Error::NotConnected)?.verifier;
                *verifier = verifier.advance(&handover).map_err(|error| Error::file(path, error))?;
            }
            Record::Held { transaction, stage, at_ms } => self.hold(transaction, stage, at_ms),
            Record::Abandoned(txid) => self.payments.abandon(&txid),
            Record::PaymentId { id, txid, terms } => self.payments.give_id(id, txid, terms),
            Record::Certified { certificate, included_ms, seen_ms } => {
                self.take_certificate(certificate, included_ms, seen_ms);
            }
            Record::SeenFinal(txid, at_ms) => self.payments.set_seen_final(&txid, at_ms),
            Record::BlockTime(block, time_ms) => self.payments.set_block_time(block, time_ms),
            Record::Locked(outpoint, is_locked) => self.coins.set_locked(outpoint, is_locked),
            Record::Cursor(node, cursor) => self.sync.set_cursor(node, cursor),
            Record::Rescan => self.sync.forget_cursors(),
            Record::Synced(count) => self.sync.set_synced(count),
            Record::Partial => self.sync.set_partial(),
            Record::Missing(node, txid) => self.sync.set_missing(node, txid),
            Record::Listener(name, cursor) => drop(self.listeners.insert(name, cursor)),
        }
        Ok(())
    }

    /// Starts on a chain. Whatever is not named here belongs to the old chain, and is gone.
    fn bind(&mut self, genesis: Genesis) {
        let Self { keys, restored, addresses, labels, invoices, nodes, payments, .. } = std::mem::take(self);
        let payments = payments.on_new_chain();
        let (addresses, invoices) = (addresses.on_new_chain(), invoices.on_new_chain());
        *self = Self { keys, restored, addresses, labels, invoices, nodes, payments, ..Self::default() };
        genesis.first_coins().for_each(|coin| self.credit(coin));
        let verifier = Verifier::new(genesis.chain().clone());
        self.network = Some(Network { genesis: Arc::new(genesis), verifier });
    }

    fn credit(&mut self, coin: Coin) {
        if !self.addresses.owns(&coin.owner()) {
            return self.coins.add_foreign(coin);
        }
        self.addresses.mark(&coin.owner(), true);
        if !self.payments.spenders_of(&coin).any(Tracked::is_final) {
            self.coins.add(coin);
        }
    }

    fn track(&mut self, transaction: &Transaction, time_ms: u64) {
        if self.payments.track(transaction, time_ms) {
            // The inputs are all that tells a signer without nodes which of its addresses have been paid.
            transaction.addresses().for_each(|address| self.addresses.mark(&address, false));
        }
    }

    fn hold(&mut self, transaction: Transaction, stage: Stage, at_ms: u64) {
        self.track(&transaction, at_ms);
        if let Some(old) = self.replaced_by(&transaction).map(|old| old.transaction.clone()) {
            let pays_the_same = self.payees_of(transaction.body()) == self.payees_of(old.body());
            self.payments.link_replacement(old.id(), transaction.id(), pays_the_same);
        }
        self.payments.hold(transaction, stage, at_ms);
    }

    fn take_certificate(
        &mut self,
        certificate: Box<Certificate>,
        included_ms: Option<u64>,
        seen_ms: Option<u64>,
    ) {
        let transaction = certificate.transaction.clone();
        let made_ms = certificate.headers.first().map_or(0, |header| header.time_ms);
        self.track(&transaction, seen_ms.unwrap_or(made_ms));
        if self.payments.certify(certificate, included_ms, seen_ms) {
            transaction.body().inputs().iter().for_each(|coin| self.coins.remove(&coin.outpoint()));
            for coin in transaction.new_coins() {
                self.invoices.credit(coin);
                self.credit(coin);
            }
        }
        if self.payments.get(&transaction.id()).is_some_and(Tracked::is_ordered) {
            self.reports.forget(&transaction.id());
        }
    }
}
