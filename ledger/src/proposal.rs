//! What a leader sends when the permits disagree.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{BlockId, EpochId, Hash, Head, Permit, Round, SecretKey, Signature, Tag};

/// At least a quorum of one round's permits, signed by its leader. The merge follows from their heads.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Proposal {
    /// The round of the permits.
    pub round: Round,
    /// Ascending by signer.
    pub permits: Vec<Permit>,
    /// The leader's, over the round and the permits.
    pub signature: Signature,
}

impl Proposal {
    /// Signs a proposal with the leader's key.
    pub fn sign(epoch: &EpochId, key: &SecretKey, round: Round, mut permits: Vec<Permit>) -> Self {
        permits.sort_by_key(|permit| permit.signer);
        let signature = key.sign(digest(epoch, round, &permits));
        Self { round, permits, signature }
    }

    /// The blocks of the position that it proposes.
    pub fn merge(&self, epoch: &EpochId) -> Vec<BlockId> {
        merge_of(epoch, self.permits.iter().map(|permit| &permit.head))
    }
}

pub(crate) fn digest(epoch: &EpochId, round: Round, permits: &[Permit]) -> Hash {
    epoch.digest(Tag::SIGN_PROPOSAL, &(round, permits))
}

/// The newest head and its siblings among `heads`, sorted by round and id.
///
/// Any quorum holds a correct signer of each seal, whose head is the sealed block or newer. So this merge
/// holds the sealed block or stands above it, even if nobody has shown the seal.
pub fn merge_of<'a>(epoch: &EpochId, heads: impl IntoIterator<Item = &'a Head>) -> Vec<BlockId> {
    let mut heads: Vec<_> =
        heads.into_iter().map(|head| (head.round(), head.id(epoch), head.parents())).collect();
    heads.sort_unstable();
    heads.dedup();
    let Some(&(_, _, newest_parents)) = heads.last() else { return Vec::new() };
    heads.into_iter().filter(|(_, _, parents)| *parents == newest_parents).map(|(_, id, _)| id).collect()
}
