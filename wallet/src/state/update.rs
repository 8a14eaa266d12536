//! A sync as values: what to ask a node, and what its answers change.
//!
//! The network code takes a [`SyncRequest`] and gives back [`Update`]s. What an update proves becomes records, and the
//! rest is noted in memory.

use std::collections::HashSet;

use permit_ledger::epoch::Handover;
use permit_ledger::{Address, Certificate, Claim, HandoverError, Header, Height, Transaction, Txid};

use super::{Report, State};
use crate::limits::UNPROVEN_MAX;
use crate::store::{Cursor, Record, Stage};

/// The addresses whose history to ask one node for, and how far that node has told it.
pub(crate) struct SyncRequest {
    pub addresses: Vec<Address>,
    pub cursor: Cursor,
}

/// A final payment by which to check a node's log against the wallet's.
pub(crate) struct Probe {
    pub txid: Txid,
    pub claim: Claim,
    pub height: Height,
}

/// A node's word about a payment whose signatures are good.
pub(crate) struct Reported {
    pub transaction: Transaction,
    pub report: Report,
    /// Whether the node showed the payment itself, which proves that it is out.
    pub is_shown: bool,
}

/// One thing that a node has told. Its signatures have been checked.
pub(crate) enum Update {
    /// `is_live` says that the node tells these as they happen, so that the time means something.
    Payments {
        certificates: Vec<Certificate>,
        reports: Vec<Reported>,
        is_live: bool,
    },
    Handovers(Vec<Handover>),
    /// The headers of blocks that date payments.
    Headers(Vec<Header>),
    Cursor(Cursor),
    /// The history of the first `addresses` is told up to `height`, and only the `listed` payments have no outcome yet.
    Scanned {
        addresses: usize,
        height: Height,
        listed: HashSet<Txid>,
    },
    /// The events have reached this height.
    Reached(Height),
    /// The payment that the node's log lacks, if any.
    Missing(Option<Txid>),
    /// No node has the history that the wallet needs.
    Pruned,
}

impl State {
    pub fn sync_request(&self, node: &str) -> SyncRequest {
        SyncRequest { addresses: self.addresses.all().to_vec(), cursor: self.sync.cursor(node) }
    }

    /// The payment that the node lacked before, or else the highest.
    pub fn probe(&self, node: &str) -> Option<Probe> {
        let lacked = self.sync.missing(node).and_then(|txid| self.payments.get(&txid));
        let highest = || self.payments.finals(0).max_by_key(|tracked| tracked.header().map(|at| at.height));
        let tracked = lacked.or_else(highest)?;
        let (claim, height) = (tracked.receipt()?.claim, tracked.header()?.height);
        Some(Probe { txid: tracked.transaction.id(), claim, height })
    }

    /// What must go to disk for a node's update.
    pub fn records(&self, node: &str, update: &Update, now_ms: u64) -> Result<Vec<Record>, HandoverError> {
        let (node, sync) = (node.to_owned(), &self.sync);
        Ok(match update {
            Update::Payments { certificates, reports, is_live } => {
                let found =
                    reports.iter().filter(|one| one.is_shown && self.is_unknown_spend(&one.transaction));
                let held = found.map(|one| Record::held(&one.transaction, Stage::Found));
                held.chain(certificates.iter().flat_map(|one| self.certify(one, *is_live, now_ms))).collect()
            }
            Update::Handovers(handovers) if let Some(network) = &self.network => {
                network.handover_records(handovers)?
            }
            Update::Headers(headers) => {
                headers.iter().map(|header| Record::BlockTime(header.id(), header.time_ms)).collect()
            }
            Update::Cursor(cursor) => vec![Record::Cursor(node, *cursor)],
            Update::Scanned { addresses, .. } if *addresses as u64 > sync.synced_addresses() => {
                vec![Record::Synced(*addresses as u64)]
            }
            Update::Missing(txid) if sync.missing(&node) != *txid => vec![Record::Missing(node, *txid)],
            // A history that was once told whole is only old.
            Update::Pruned
                if !sync.is_partial() && sync.synced_addresses() < self.addresses.all().len() as u64 =>
            {
                vec![Record::Partial]
            }
            _ => Vec::new(),
        })
    }

    /// The records for a checked certificate, unless it adds nothing. It is timed if this program was watching.
    pub fn certify(&self, certificate: &Certificate, is_live: bool, now_ms: u64) -> Vec<Record> {
        if !self.wants(certificate) {
            return Vec::new();
        }
        let unproven = self.reports.get(&certificate.txid);
        let mut records = vec![Record::Certified {
            included_ms: unproven.and_then(|unproven| unproven.included).map(|(_, at_ms)| at_ms),
            seen_ms: (is_live || unproven.is_some()).then_some(now_ms),
            certificate: Box::new(certificate.clone()),
        }];
        if self.invoices.would_seem_late(certificate, now_ms) {
            records.push(Record::SeenFinal(certificate.txid, now_ms));
        }
        records
    }

    /// Whether it spends the wallet's coins, and the wallet did not know that it is out.
    fn is_unknown_spend(&self, transaction: &Transaction) -> bool {
        let tracked = self.payments.get(&transaction.id());
        let is_known =
            tracked.is_some_and(|tracked| tracked.stage >= Some(Stage::Found) || tracked.receipt().is_some());
        !is_known && self.pays(transaction)
    }

    /// Takes the part of an update that stays in memory, once its records are applied. Says whether it shows.
    pub fn note(&mut self, node: &str, update: Update, now_ms: u64) -> bool {
        let had_reached_epoch = self.is_told_up_to_epoch();
        match update {
            Update::Payments { reports, .. } => {
                let shows = reports.iter().any(|one| !matches!(one.report, Report::Asking));
                reports.into_iter().for_each(|reported| self.note_report(node, reported, now_ms));
                return shows;
            }
            Update::Scanned { height, listed, .. } => {
                self.reports
                    .withdraw(node, |txid| !listed.contains(txid) && self.payments.get(txid).is_none());
                self.sync.set_told(node, height, now_ms);
            }
            Update::Reached(height) => self.sync.set_told(node, height, now_ms),
            _ => {}
        }
        self.is_told_up_to_epoch() != had_reached_epoch
    }

    fn note_report(&mut self, node: &str, Reported { transaction, report, .. }: Reported, now_ms: u64) {
        let txid = transaction.id();
        match self.payments.get(&txid) {
            Some(tracked) if tracked.is_final() => {}
            None if matches!(report, Report::Claims(_)) => self.reports.withdraw(node, |id| *id == txid),
            None if self.reports.payments().len() >= UNPROVEN_MAX + self.payments.open_count() => {}
            _ => self.reports.note(&transaction, node, report, now_ms),
        }
    }
}
