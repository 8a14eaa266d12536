//! Giving up on a round.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{EpochId, Hash, Round, Seat, SecretKey, Tag, Vote};

/// A validator's wish to leave a round. It promises nothing, so it is safe to send at any time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Timeout {
    /// The round to leave.
    pub round: Round,
    /// Over the round.
    pub vote: Vote,
}

impl Timeout {
    /// Signs a timeout.
    pub fn sign(epoch: &EpochId, signer: Seat, key: &SecretKey, round: Round) -> Self {
        Self { round, vote: Vote { signer, signature: key.sign(digest(epoch, round)) } }
    }
}

/// A quorum of timeouts, which ends their round.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct TimeoutCertificate {
    /// The round that it ends.
    pub round: Round,
    /// Ascending by signer.
    pub votes: Vec<Vote>,
}

pub(crate) fn digest(epoch: &EpochId, round: Round) -> Hash {
    epoch.digest(Tag::SIGN_TIMEOUT, &round)
}
