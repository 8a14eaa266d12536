//! How far each node has told the wallet's history.

use std::collections::HashMap;

use permit_ledger::{Height, Txid};

use crate::store::Cursor;

/// Up to which ordered layer a node has told this program the history, and when it last said so.
#[derive(Clone, Copy)]
pub(crate) struct Told {
    pub height: Height,
    pub at_ms: u64,
}

#[derive(Default)]
pub(crate) struct SyncState {
    cursors: HashMap<String, Cursor>,
    /// For how many addresses a node has told the history to its end.
    synced_addresses: u64,
    is_partial: bool,
    /// For each node whose log lacks a final payment of the wallet, that payment.
    missing: HashMap<String, Txid>,
    /// By node, in memory only.
    told: HashMap<String, Told>,
}

impl SyncState {
    pub fn cursor(&self, node: &str) -> Cursor {
        self.cursors.get(node).copied().unwrap_or_default()
    }

    /// Zero until a node has told the whole history once.
    pub fn synced_addresses(&self) -> u64 {
        self.synced_addresses
    }

    /// Whether some addresses' history has never been told, and the nodes have pruned it.
    pub fn is_partial(&self) -> bool {
        self.is_partial
    }

    pub fn missing(&self, node: &str) -> Option<Txid> {
        self.missing.get(node).copied()
    }

    pub fn told(&self, node: &str) -> Option<Told> {
        self.told.get(node).copied()
    }

    /// The highest of any node.
    pub fn told_height(&self) -> Height {
        self.told.values().map(|told| told.height).max().unwrap_or_default()
    }

    pub(super) fn set_cursor(&mut self, node: String, cursor: Cursor) {
        self.cursors.insert(node, cursor);
    }

    pub(super) fn forget_cursors(&mut self) {
        self.cursors.clear();
    }

    pub(super) fn set_synced(&mut self, addresses: u64) {
        (self.synced_addresses, self.is_partial) = (addresses, false);
    }

    pub(super) fn set_partial(&mut self) {
        self.is_partial = true;
    }

    pub(super) fn set_missing(&mut self, node: String, txid: Option<Txid>) {
        match txid {
            Some(txid) => self.missing.insert(node, txid),
            None => self.missing.remove(&node),
        };
    }

    pub(super) fn set_told(&mut self, node: &str, height: Height, at_ms: u64) {
        let height = self.told(node).map_or(height, |told| told.height.max(height));
        self.told.insert(node.to_owned(), Told { height, at_ms });
    }
}
