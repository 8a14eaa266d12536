//! Proof that an epoch has ended, and of what follows it.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Amendment;
use crate::{
    AmendmentError, BlockId, Chain, Epoch, Header, Height, Invalid, MerklePath, Seal, Terms, Verifier,
};

/// The certificate that a layer with an amendment is ordered. That **closing layer** is the last of its epoch.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Handover {
    /// The next epoch's terms.
    pub amendment: Amendment,
    /// From the amendment to the first header's outcome root.
    pub path: MerklePath,
    /// Of empty blocks, from a child of the closing layer up. They are no part of the ledger.
    pub headers: Vec<Header>,
    /// Of the last header, by the committee that is replaced.
    pub seal: Seal,
}

/// Why a handover is not followed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum HandoverError {
    #[error(transparent)]
    Amendment(#[from] AmendmentError),
    #[error("the handover's path does not lead from its amendment to its header")]
    Path,
    #[error("the handover's headers do not lead to a sealed block of the epoch that it ends")]
    Headers,
    #[error("the handover's seal is not valid: {0}")]
    Seal(Invalid),
    #[error(
        "the handover to epoch {0} is well signed, and is not the one that is known already: \
         keys of the committee before it have been misused"
    )]
    Rival(Epoch),
}

impl Handover {
    /// Joins the parts, unchecked.
    pub fn new(amendment: Amendment, path: MerklePath, headers: Vec<Header>, seal: Seal) -> Self {
        Self { amendment, path, headers, seal }
    }

    /// The epoch that it opens.
    pub fn epoch(&self) -> Epoch {
        self.amendment.epoch
    }

    /// The blocks of the closing layer.
    pub fn closing_blocks(&self) -> &[BlockId] {
        self.headers.first().map_or(&[], |child| child.position.blocks())
    }

    /// The height of the closing layer.
    pub fn closing_height(&self) -> Height {
        self.headers.first().map_or(Height(0), |child| child.height.previous())
    }

    /// The chain with the epoch that it opens. The seal's signers have checked the amendment, so a checker need not know
    /// its rules.
    pub(crate) fn extend(&self, verifier: &Verifier) -> Result<Chain, HandoverError> {
        let chain = verifier.chain();
        let closed = chain.terms_of(self.epoch().previous()).unwrap_or(chain.terms());
        self.amendment.check_place(chain, closed)?;
        let next = closed.next(self.clone()).map_err(AmendmentError::from)?;
        let known = chain.terms_of(self.epoch());
        if known.is_none_or(|known| known.opened_by() != Some(self)) {
            self.check_proof(closed, verifier)?;
        }
        match known {
            None => Ok(chain.extended(next)),
            Some(known) if known.id() == next.id() => Ok(chain.clone()),
            Some(_) => Err(HandoverError::Rival(self.epoch())),
        }
    }

    fn check_proof(&self, closed: &Terms, verifier: &Verifier) -> Result<(), HandoverError> {
        let is_sealed = self.seal.ends(&self.headers)
            && self.seal.round.epoch() == closed.epoch()
            && self.closing_height() > closed.anchor_height();
        let child = self.headers.first().filter(|_| is_sealed).ok_or(HandoverError::Headers)?;
        if self.path.root(self.amendment.leaf()) != child.outcome_root {
            return Err(HandoverError::Path);
        }
        verifier.verify(self.seal.clone()).map(drop).map_err(HandoverError::Seal)
    }
}
