//! A bounded memory of good signatures.

use foldhash::HashSet;

use crate::Hash;
use crate::limits::REMEMBERED_SIGNATURES;

/// Two generations: when the newer one is full, the older one is forgotten.
#[derive(Default)]
pub(super) struct Memory {
    newer: HashSet<Hash>,
    older: HashSet<Hash>,
}

impl Memory {
    pub(super) fn knows(&self, name: &Hash) -> bool {
        self.newer.contains(name) || self.older.contains(name)
    }

    pub(super) fn learn(&mut self, name: Hash) {
        if self.newer.len() >= REMEMBERED_SIGNATURES {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        self.newer.insert(name);
    }
}
