//! What a block adds to the ledger.

use std::io;

use borsh::{BorshDeserialize, BorshSerialize};

use crate::epoch::SignedAmendment;
use crate::{MerkleTree, Seal, Tag, Thaw, Transaction};

/// In place of the count of releases, it says that those are followed by thaws and an amendment. So a body with neither
/// keeps its first format.
const EXTENDED: u32 = 1 << 31;

/// A block's entries.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Body {
    /// In the order in which the leader got them.
    pub payments: Vec<Transaction>,
    /// Seals of blocks that have frozen payments.
    pub releases: Vec<Seal>,
    /// For forks that have no seal to show.
    pub thaws: Vec<Thaw>,
    /// It makes the block's layer the last of the epoch.
    pub amendment: Option<SignedAmendment>,
}

impl From<Vec<Transaction>> for Body {
    fn from(payments: Vec<Transaction>) -> Self {
        Self { payments, ..Self::default() }
    }
}

impl Body {
    /// Whether it has no entry.
    pub fn is_empty(&self) -> bool {
        self.payments.is_empty() && self.releases.is_empty() && !self.is_extended()
    }

    /// Whether it has a thaw or an amendment, which version 1 of the wire cannot carry.
    pub fn is_extended(&self) -> bool {
        !self.thaws.is_empty() || self.amendment.is_some()
    }

    /// The size that an epoch caps. An amendment has bounds of its own, so no chain's blocks are too small to amend it.
    pub fn bytes(&self) -> usize {
        let payments = self.payments.iter().map(Transaction::bytes);
        payments.chain(self.releases.iter().map(Seal::bytes)).chain(self.thaws.iter().map(Thaw::bytes)).sum()
    }

    /// The tree under a header's `body_root`. A payment's leaf has the payment's index.
    pub fn tree(&self) -> MerkleTree {
        let leaves = (self.payments.iter().map(Transaction::leaf))
            .chain(self.releases.iter().map(|seal| Tag::RELEASE_LEAF.hash(seal)))
            .chain(self.thaws.iter().map(|thaw| Tag::THAW_LEAF.hash(thaw)))
            .chain(self.amendment.iter().map(|amendment| Tag::AMENDMENT_LEAF.hash(amendment)));
        MerkleTree::new(leaves.collect())
    }
}

impl BorshSerialize for Body {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        if !self.is_extended() {
            return (&self.payments, &self.releases).serialize(writer);
        }
        (&self.payments, EXTENDED, &self.releases, &self.thaws, &self.amendment).serialize(writer)
    }
}

impl BorshDeserialize for Body {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        let (payments, count) = <(_, u32)>::deserialize_reader(reader)?;
        if count != EXTENDED {
            let releases = (0..count).map(|_| Seal::deserialize_reader(reader)).collect::<Result<_, _>>()?;
            return Ok(Self { payments, releases, ..Self::default() });
        }
        let (releases, thaws, amendment) = <_>::deserialize_reader(reader)?;
        let body = Self { payments, releases, thaws, amendment };
        let needless = || io::Error::other("a body in the extended form has neither a thaw nor an amendment");
        if body.is_extended() { Ok(body) } else { Err(needless()) }
    }
}
