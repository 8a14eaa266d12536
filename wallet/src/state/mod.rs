//! The wallet as its records leave it. No I/O happens here.

mod addresses;
mod coins;
mod invoices;
mod payments;
mod replacements;
pub(crate) mod reports;
mod tracked;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use permit_api::Roots;
use permit_genesis::Genesis;
use permit_ledger::{
    Address, Certificate, Chain, Claim, Coin, Handover, HandoverError, Height, OutPoint, Rules, Transaction,
    Txid, Verifier,
};

use self::addresses::Addresses;
use self::tracked::Unproven;
pub(crate) use self::tracked::{Tracked, rank};
use crate::store::{Cursor, ListenerCursor, Record, Stage, StoredInvoice};
use crate::{Error, Keychain, Subject};

#[derive(Clone)]
pub(crate) struct Network {
    pub genesis: Arc<Genesis>,
    /// It knows every stored handover.
    pub verifier: Verifier,
}

impl Network {
    /// The records of those handovers that are new. One that does not hold, or is a rival of a known one, fails all.
    pub fn handover_records(&self, handovers: &[Handover]) -> Result<Vec<Record>, HandoverError> {
        let followed = self.verifier.follow_all(handovers)?;
        let new = followed.chain().handovers_after(self.verifier.chain().epoch());
        Ok(new.map(|handover| Record::Handover(Box::new(handover.clone()))).collect())
    }
}

#[derive(Default)]
pub(crate) struct State {
    keys: Option<Keychain>,
    pub restored: bool,
    pub addresses: Addresses,
    network: Option<Network>,
    pub nodes: Vec<String>,
    pub roots: Roots,
    pub cursors: HashMap<String, Cursor>,
    /// For how many addresses a node has told the history to its end.
    synced_addresses: u64,
    partial: bool,
    /// The highest layer up to which a node has told this program the history.
    pub told_height: Height,
    pub labels: HashMap<Subject, String>,
    pub contacts: BTreeMap<String, Address>,
    locked: HashSet<OutPoint>,

    payments: Vec<Tracked>,
    places: HashMap<Txid, usize>,
    /// The places of the payments that are not ordered.
    open: BTreeSet<usize>,
    /// The places of the payments that spend each coin.
    spenders: HashMap<OutPoint, Vec<usize>>,
    /// The wallet's coins that the genesis or a final payment made, and no final payment spent.
    coins: BTreeMap<OutPoint, Coin>,
    /// Such coins of other addresses, which the wallet may yet derive.
    others: HashMap<Address, Vec<Coin>>,
    unproven: HashMap<Txid, Unproven>,
    /// How many certificates have been taken in.
    pub certified: u64,
    /// The places of the final payments, in the order in which they became so.
    finals: Vec<usize>,
    /// The user's ids for payments, each with the hash of its terms.
    pub payment_ids: HashMap<String, (Txid, [u8; 32])>,
    pub listeners: HashMap<String, ListenerCursor>,
    invoices: Vec<StoredInvoice>,
    /// For each invoice's address: the invoice's place, and the coins that final payments gave it.
    invoiced: HashMap<Address, (usize, Vec<Coin>)>,
    /// For each node whose log lacks a final payment of the wallet, that payment.
    pub missing: HashMap<String, Txid>,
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
        if self.partial { Err(Error::Pruned { others: Vec::new() }) } else { Ok(()) }
    }

    /// The record that a node's history of the first `count` addresses calls for, once it has reached its end.
    pub fn synced_record(&self, count: usize) -> Option<Record> {
        (count as u64 > self.synced_addresses).then_some(Record::Synced(count as u64))
    }

    /// The record that it calls for when no node has the history. What was once told whole is only old.
    pub fn pruned_record(&self) -> Option<Record> {
        (!self.partial && self.synced_addresses < self.addresses.all().len() as u64)
            .then_some(Record::Partial)
    }

    pub fn tracked(&self, txid: &Txid) -> Option<&Tracked> {
        self.places.get(txid).map(|place| &self.payments[*place])
    }

    /// A payment that is on disk, or that a node has shown.
    pub fn known(&self, txid: &Txid) -> Option<Transaction> {
        let stored = self.tracked(txid).map(|tracked| &tracked.transaction);
        stored.or(self.unproven.get(txid).map(|unproven| &unproven.transaction)).cloned()
    }

    /// The ids of the [known](Self::known) payments.
    pub fn known_ids(&self) -> impl Iterator<Item = &Txid> {
        self.places.keys().chain(self.unproven_ids())
    }

    /// The ids of those that are not on disk.
    fn unproven_ids(&self) -> impl Iterator<Item = &Txid> {
        self.unproven.keys().filter(|txid| self.tracked(txid).is_none())
    }

    pub fn all_tracked(&self) -> &[Tracked] {
        &self.payments
    }

    /// The final payments, in the order in which they became so, from this one on.
    pub fn finals(&self, from: usize) -> impl ExactSizeIterator<Item = &Tracked> {
        self.finals.get(from..).unwrap_or_default().iter().map(|place| &self.payments[*place])
    }

    /// Whether a node has ever told it the whole history.
    pub fn has_synced(&self) -> bool {
        self.synced_addresses > 0
    }

    /// Whether a node has told this program the history of all epochs before the newest.
    pub fn is_told_up_to_epoch(&self) -> bool {
        self.chain().is_ok_and(|chain| self.told_height >= chain.terms().anchor_height())
    }

    pub fn concerns(&self, transaction: &Transaction) -> bool {
        transaction.addresses().any(|address| self.addresses.owns(&address))
    }

    pub fn pays(&self, transaction: &Transaction) -> bool {
        transaction.inputs().iter().any(|coin| self.addresses.owns(&coin.owner))
    }

    /// Whether a certificate, if it is good, would add to what is known.
    pub fn wants(&self, certificate: &Certificate) -> bool {
        match self.tracked(&certificate.transaction.id()) {
            Some(tracked) => tracked.wants(certificate),
            None => self.concerns(&certificate.transaction),
        }
    }

    /// The record for a checked certificate, timed if this program was watching the payment.
    pub fn certify(&self, certificate: Certificate, live: bool, now_ms: u64) -> Record {
        let unproven = self.unproven.get(&certificate.txid);
        Record::Certified {
            included_ms: unproven.and_then(|unproven| unproven.included).map(|(_, at_ms)| at_ms),
            seen_ms: (live || unproven.is_some()).then_some(now_ms),
            certificate: Box::new(certificate),
        }
    }

    pub fn apply(&mut self, record: Record, path: &Path) -> Result<(), Error> {
        match record {
            Record::Secret(secret) => self.keys = Some(Keychain::from_seed(&secret.seed)),
            Record::Addresses(branch, addresses) => {
                for address in addresses {
                    self.addresses.push(branch, address);
                    self.others.remove(&address).into_iter().flatten().for_each(|coin| self.credit(coin));
                }
            }
            Record::Issued(count) => self.addresses.issued = count,
            Record::Gap(gap) => self.addresses.gap = gap,
            Record::Genesis(stored) => self.bind(stored.check(Rules::FIRST, path)?),
            Record::GenesisWithRules(stored, rules) => self.bind(stored.check(rules, path)?),
            Record::Handover(handover) => {
                let verifier = &mut self.network.as_mut().ok_or(Error::NotConnected)?.verifier;
                *verifier = verifier.follow(&handover).map_err(|error| Error::file(path, error))?;
            }
            Record::Nodes(nodes) => self.nodes = nodes,
            Record::Roots(certificates) => self.roots = Roots::from_der(certificates),
            Record::Held { transaction, stage, at_ms } => self.hold(transaction, stage, at_ms),
            Record::Abandoned(txid) => {
                if let Some(place) = self.places.get(&txid) {
                    self.payments[*place].abandoned = true;
                }
            }
            Record::Certified { certificate, included_ms, seen_ms } => {
                self.take_certificate(certificate, included_ms, seen_ms);
            }
            Record::Cursor(node, cursor) => drop(self.cursors.insert(node, cursor)),
            Record::Restored => self.restored = true,
            Record::Synced(count) => (self.synced_addresses, self.partial) = (count, false),
            Record::Partial => self.partial = true,
            Record::Rescan => self.cursors.clear(),
            Record::Locked(outpoint, true) => drop(self.locked.insert(outpoint)),
            Record::Locked(outpoint, false) => drop(self.locked.remove(&outpoint)),
            Record::Label(subject, text) if text.is_empty() => drop(self.labels.remove(&subject)),
            Record::Label(subject, text) => drop(self.labels.insert(subject, text)),
            Record::Contact(name, Some(address)) => drop(self.contacts.insert(name, address)),
            Record::Contact(name, None) => drop(self.contacts.remove(&name)),
            Record::PaymentId { id, txid, terms } => {
                if let Some(place) = self.places.get(&txid) {
                    self.payments[*place].user_id = Some(id.clone());
                }
                self.payment_ids.insert(id, (txid, terms));
            }
            Record::Reserved(index) => self.addresses.reserve(index),
            Record::Invoice(invoice) => {
                self.invoiced.insert(invoice.address, (self.invoices.len(), Vec::new()));
                self.invoices.push(invoice);
            }
            Record::Listener(name, cursor) => drop(self.listeners.insert(name, cursor)),
            Record::Missing(node, Some(txid)) => drop(self.missing.insert(node, txid)),
            Record::Missing(node, None) => drop(self.missing.remove(&node)),
        }
        Ok(())
    }

    /// Only a wallet without payments changes its chain, so there are none to forget.
    fn bind(&mut self, genesis: Genesis) {
        self.coins.clear();
        self.others.clear();
        self.cursors.clear();
        self.listeners.clear();
        self.unproven.clear();
        (self.synced_addresses, self.partial, self.told_height) = (0, false, Height(0));
        self.addresses.clear_marks();
        genesis.coins().for_each(|coin| self.credit(coin));
        let verifier = Verifier::new(genesis.chain().clone());
        self.network = Some(Network { genesis: Arc::new(genesis), verifier });
    }

    fn credit(&mut self, coin: Coin) {
        if !self.addresses.owns(&coin.owner) {
            // Most have one coin, and a genesis may have millions of them.
            return self.others.entry(coin.owner).or_insert_with(|| Vec::with_capacity(1)).push(coin);
        }
        self.addresses.mark(&coin.owner, true);
        if !self.spenders_of(&coin.outpoint).any(Tracked::is_final) {
            self.coins.insert(coin.outpoint, coin);
        }
    }

    fn track(&mut self, transaction: &Transaction, time_ms: u64) -> usize {
        if let Some(place) = self.places.get(&transaction.id()) {
            return *place;
        }
        let place = self.payments.len();
        transaction
            .inputs()
            .iter()
            .for_each(|coin| self.spenders.entry(coin.outpoint).or_default().push(place));
        // The inputs are all that tells a signer without nodes which of its addresses have been paid.
        transaction.addresses().for_each(|address| self.addresses.mark(&address, false));
        self.places.insert(transaction.id(), place);
        self.open.insert(place);
        self.payments.push(Tracked::new(transaction.clone(), time_ms));
        place
    }

    fn hold(&mut self, transaction: Transaction, stage: Stage, at_ms: u64) {
        let place = self.track(&transaction, at_ms);
        self.link_replacement(place);
        let tracked = &mut self.payments[place];
        if tracked.transaction.signatures().is_empty() {
            tracked.transaction = transaction;
        }
        tracked.stage = tracked.stage.max(Some(stage));
        tracked.abandoned = false;
        if stage == Stage::Submitted && !tracked.is_final() {
            tracked.sent_ms.get_or_insert(at_ms);
        }
    }

    fn take_certificate(
        &mut self,
        certificate: Box<Certificate>,
        included_ms: Option<u64>,
        seen_ms: Option<u64>,
    ) {
        let transaction = certificate.transaction.clone();
        let made_ms = certificate.headers.first().map_or(0, |header| header.time_ms);
        let place = self.track(&transaction, seen_ms.unwrap_or(made_ms));
        let tracked = &mut self.payments[place];
        if !tracked.wants(&certificate) {
            return;
        }
        self.certified += 1;
        let was_final = tracked.is_final();
        tracked.transaction = transaction.clone();
        tracked.abandoned = false;
        tracked.included_ms = tracked.included_ms.or(included_ms);
        match certificate.claim {
            Claim::Confirmed => (tracked.confirmed, tracked.confirmed_ms) = (Some(certificate), seen_ms),
            Claim::Ordered(_) => {
                (tracked.outcome, tracked.ordered_ms) = (Some(certificate), seen_ms);
                self.open.remove(&place);
                self.unproven.remove(&transaction.id());
            }
            Claim::Frozen | Claim::Dropped => tracked.outcome = Some(certificate),
        }
        if tracked.is_final() && !was_final {
            self.finals.push(place);
            for coin in transaction.coins() {
                self.invoiced.entry(coin.owner).and_modify(|(_, coins)| coins.push(coin));
            }
            for coin in transaction.inputs() {
                self.coins.remove(&coin.outpoint);
            }
            transaction.coins().for_each(|coin| self.credit(coin));
        }
    }
}
