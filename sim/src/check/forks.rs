//! The frozen forks, and every thaw of them that the adversary could assemble, whether or not anyone asks for one.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use permit_ledger::{Block, BlockId, Fork, Height, Round, Seat, Testimony};

use super::{Property, Violation};
use crate::Cast;

#[derive(Default)]
pub(super) struct Forks {
    /// In the order of the ledger, with those that have ended.
    pub(super) all: Vec<Arc<Fork>>,
    /// Those of correct validators, by round and signer.
    testimonies: BTreeMap<Round, BTreeMap<Seat, Testimony>>,
    ruled_out: BTreeSet<BlockId>,
    sealed: BTreeSet<BlockId>,
}

impl Forks {
    pub(super) fn at(&self, height: Height) -> Option<&Arc<Fork>> {
        self.all.iter().find(|fork| fork.height == height)
    }

    pub(super) fn add_fork(&mut self, cast: &Cast, fork: Arc<Fork>) -> Result<(), Violation> {
        self.all.push(fork.clone());
        self.rule_out(cast, &fork)
    }

    pub(super) fn add_seal(&mut self, block: &Block) -> Result<(), Violation> {
        self.sealed.insert(block.id());
        self.check()
    }

    pub(super) fn add_testimony(&mut self, cast: &Cast, testimony: Testimony) -> Result<(), Violation> {
        let Testimony { round, vote, .. } = testimony;
        if let Some(first) = self.testimonies.entry(round).or_default().insert(vote.signer, testimony) {
            return Property::SingleSigning.require(first == testimony, || {
                format!("validator {} testified twice on round {round}", vote.signer)
            });
        }
        let fork = self.all.iter().find(|fork| fork.disputed_round() == Some(round)).cloned();
        fork.map_or(Ok(()), |fork| self.rule_out(cast, &fork))
    }

    /// Each Byzantine validator denies every block.
    fn rule_out(&mut self, cast: &Cast, fork: &Fork) -> Result<(), Violation> {
        let Some(round) = fork.newest.as_ref().map(|newest| newest.round) else { return Ok(()) };
        let lies = cast.byzantine_in(round).into_iter().map(|node| cast.testimony(node, round, None));
        let testimonies: Vec<_> =
            self.testimonies.entry(round).or_default().values().copied().chain(lies).collect();
        let contenders = fork.contenders(cast.terms(round).committee(), &testimonies);
        let blocks = fork.payments.iter().flat_map(|payment| &payment.blocks);
        self.ruled_out.extend(blocks.filter(|block| !contenders.contains(block)));
        self.check()
    }

    /// Takes the blocks that a thaw in the ledger has dropped.
    pub(super) fn add_thaw(&mut self, height: Height, named: Option<BlockId>) -> Result<(), Violation> {
        let fork = self.at(height).filter(|fork| fork.newest.is_some()).cloned();
        let fork = fork.ok_or_else(|| Property::Thaw.broken(format!("layer {height} cannot be thawed")))?;
        let mut dropped =
            fork.payments.iter().flat_map(|payment| &payment.blocks).filter(|id| Some(**id) != named);
        dropped.find(|id| !self.ruled_out.contains(id)).map_or(Ok(()), |id| {
            Err(Property::Thaw.broken(format!("a thaw drops block {id:?}, which no testimonies rule out")))
        })
    }

    fn check(&self) -> Result<(), Violation> {
        self.ruled_out.iter().find(|id| self.sealed.contains(id)).map_or(Ok(()), |id| {
            Err(Property::Thaw.broken(format!("block {id:?} can be sealed, and can be ruled out")))
        })
    }
}
