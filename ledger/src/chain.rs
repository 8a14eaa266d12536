//! A chain as far as its handovers are known: the terms of each epoch so far.

use std::sync::Arc;

use crate::epoch::Handover;
use crate::epoch::Params;
use crate::limits::{BLOCK_BYTES_MAX, VALIDATORS_MAX};
use crate::{Amount, BlockId, ChainId, Committee, Epoch, Height, Round, Rules, Seat, Terms};

/// Why a committee or a limit cannot make a chain.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum ChainError {
    #[error("there are {0} validators; a chain has 1 to {VALIDATORS_MAX}")]
    CommitteeSize(usize),
    #[error("validator {0} has the key of an earlier one")]
    SameKey(Seat),
    #[error("the key of validator {0} is not a usable Ed25519 public key")]
    UnusableKey(Seat),
    #[error("max_block_bytes is {found}; with this committee it must be from {least} to {BLOCK_BYTES_MAX}")]
    BlockBytes { found: usize, least: usize },
}

/// All that is needed to check a block or a certificate. A genesis gives its first epoch, and
/// [`Verifier::advance`](crate::Verifier::advance) adds the others. Clones share their memory.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chain {
    id: ChainId,
    /// By epoch.
    epochs: Arc<[Arc<Terms>]>,
}

impl Chain {
    /// A chain in its first epoch. Checks that a block has room for whatever ends a freeze under these rules.
    pub fn start(
        id: ChainId,
        committee: Committee,
        params: Params,
        rules: Rules,
    ) -> Result<Self, ChainError> {
        rules.check_block_bytes(params.max_block_bytes as usize, committee.size())?;
        let first = Terms::first(&id, committee, params, rules);
        Ok(Self { id, epochs: Arc::new([Arc::new(first)]) })
    }

    pub(crate) fn extended(&self, next: Terms) -> Self {
        Self { id: self.id, epochs: self.epochs.iter().cloned().chain([Arc::new(next)]).collect() }
    }

    /// The hash of the genesis.
    pub fn id(&self) -> &ChainId {
        &self.id
    }

    /// The block at height 0.
    pub fn genesis_block(&self) -> BlockId {
        self.epochs[0].anchor()
    }

    /// The newest epoch that it knows.
    pub fn epoch(&self) -> Epoch {
        self.terms().epoch()
    }

    /// The terms of that epoch.
    pub fn terms(&self) -> &Terms {
        &self.epochs[self.epochs.len() - 1]
    }

    /// The terms of an epoch, if it knows that one.
    pub fn terms_of(&self, epoch: Epoch) -> Option<&Terms> {
        self.epochs.get(usize::try_from(epoch.0).ok()?).map(|terms| &**terms)
    }

    /// The terms of every epoch, oldest first.
    pub fn all_terms(&self) -> impl DoubleEndedIterator<Item = &Terms> {
        self.epochs.iter().map(|terms| &**terms)
    }

    /// The terms under which the layer at a height was ordered, as far as it knows.
    pub fn terms_at(&self, height: Height) -> &Terms {
        &self.epochs[self.epochs.partition_point(|terms| terms.anchor_height() < height).saturating_sub(1)]
    }

    /// The handovers that someone lacks who knows the epochs up to `known`, oldest first.
    pub fn handovers_since(&self, known: Epoch) -> impl Iterator<Item = &Handover> {
        let later = self.epochs.get(usize::try_from(known.next().0).unwrap_or(usize::MAX)..);
        later.unwrap_or_default().iter().filter_map(|terms| terms.opened_by())
    }

    /// The leader of a round of any epoch that it knows, as a seat in that epoch's committee.
    pub fn leader(&self, round: Round) -> Option<Seat> {
        Some(self.terms_of(round.epoch())?.committee().leader(round))
    }

    /// The validators of the newest epoch.
    pub fn committee(&self) -> &Committee {
        self.terms().committee()
    }

    /// The least that a payment burns in the newest epoch.
    pub fn min_fee(&self) -> Amount {
        self.terms().min_fee()
    }

    /// The most that the payments, releases and thaws of one block may take together in the newest epoch.
    pub fn max_block_bytes(&self) -> usize {
        self.terms().max_block_bytes()
    }

    /// The largest payment in the newest epoch. It always fits a block.
    pub fn max_transaction_bytes(&self) -> usize {
        self.terms().max_transaction_bytes()
    }
}
