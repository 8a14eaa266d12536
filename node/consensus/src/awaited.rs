//! The one result of each sender that waits for blocks.

use std::collections::BTreeMap;

use permit_ledger::{Block, BlockId, Header, Height, Proof, Proposal, ProvenHeader, Round, Seat, Verified};

use crate::tree::Tree;

/// A leader's result that is good so far, and cannot be judged until more blocks are at hand.
pub(crate) enum Awaited {
    /// Its parents are missing.
    Block(Verified<Block>),
    /// Its body is missing.
    Header(Verified<ProvenHeader>),
    /// Some of the blocks of its merge, which is given, are missing.
    Proposal(Verified<Proposal>, Vec<BlockId>),
    /// It has been judged. The sender gets no second try in that round.
    Tried(Round),
}

impl Awaited {
    fn round(&self) -> Round {
        match self {
            Self::Block(block) => block.round(),
            Self::Header(proven) => proven.signed.header.round,
            Self::Proposal(proposal, _) => proposal.round,
            Self::Tried(round) => *round,
        }
    }

    /// The blocks that it needs, and the height that it claims for them.
    pub(crate) fn needs(&self) -> (Vec<BlockId>, Height) {
        match self {
            Self::Block(block) => (block.parents().to_vec(), block.height().previous()),
            Self::Header(proven) => (vec![proven.signed.header.id()], proven.signed.header.height),
            Self::Proposal(proposal, merge) => {
                let heads = proposal.permits.iter().filter_map(|permit| permit.head.header());
                (
                    merge.clone(),
                    heads.max_by_key(|header| header.round).map_or(Height(0), |header| header.height),
                )
            }
            Self::Tried(_) => (Vec::new(), Height(0)),
        }
    }
}

#[derive(Default)]
pub(crate) struct AwaitedResults(BTreeMap<Seat, Awaited>);

impl AwaitedResults {
    pub(crate) fn of(&self, sender: Seat) -> Option<&Awaited> {
        self.0.get(&sender)
    }

    /// A sender gets one try in a round, so it cannot make this node fetch one minted sibling after another.
    pub(crate) fn has_try_left(&self, sender: Seat, round: Round) -> bool {
        self.of(sender).is_none_or(|awaited| awaited.round() < round)
    }

    pub(crate) fn keep(&mut self, sender: Seat, awaited: Awaited) {
        self.0.insert(sender, awaited);
    }

    /// Takes out the oldest whose blocks are at hand.
    pub(crate) fn take_ready(&mut self, tree: &Tree) -> Option<Awaited> {
        let is_ready = |awaited: &&mut Awaited| {
            !matches!(awaited, Awaited::Tried(_)) && awaited.needs().0.iter().all(|id| tree.holds(id))
        };
        let oldest = self.0.values_mut().filter(is_ready).min_by_key(|awaited| awaited.round())?;
        Some(std::mem::replace(oldest, Awaited::Tried(oldest.round())))
    }

    /// Lets go of those of earlier rounds. Gives their senders.
    pub(crate) fn drop_before(&mut self, round: Round) -> impl Iterator<Item = Seat> {
        self.0.extract_if(.., move |_, awaited| awaited.round() < round).map(|(sender, _)| sender)
    }

    /// The proof that some sender has shown with this header.
    pub(crate) fn proof_for(&self, header: &Header) -> Option<Verified<Proof>> {
        self.0.values().find_map(|awaited| match awaited {
            Awaited::Header(proven) if proven.signed.header == *header => Some(proven.proof()),
            _ => None,
        })
    }

    /// The highest block that any of them needs, by its sender's word.
    pub(crate) fn highest_needed(&self) -> Option<Height> {
        self.0.values().map(|awaited| awaited.needs().1).max()
    }
}
