//! The checker. It sees every step of every correct validator, and takes it that the adversary does too.

mod commits;
mod dossier;
mod holdings;
mod property;

use std::collections::BTreeMap;
use std::ops::AddAssign;
use std::rc::Rc;

pub use dossier::Dossier;
use permit_consensus::{Consensus, Message, Notice, OrderedLayer, Time};
use permit_ledger::{Block, Height, Permit, Round, Seal, Seat, Signature, Txid};
pub use property::{Property, Violation};
use serde::Serialize;

use self::commits::Commits;
use super::disk::Disk;
use super::{Cast, Output};

/// How far a run went down the hard paths.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    /// The highest round that a correct validator entered.
    pub rounds: u64,
    /// Payments ordered.
    pub payments: u64,
    /// Ordered layers of more than one block.
    pub merges: u64,
    /// Payments frozen.
    pub freezes: u64,
    /// Frozen payments that a release executed.
    pub releases: u64,
    /// Crashes of correct validators.
    pub crashes: u64,
    /// Disks that they lost.
    pub rejoins: u64,
    /// Snapshots that they went on from.
    pub snapshots: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.rounds += other.rounds;
        self.payments += other.payments;
        self.merges += other.merges;
        self.freezes += other.freezes;
        self.releases += other.releases;
        self.crashes += other.crashes;
        self.rejoins += other.rejoins;
        self.snapshots += other.snapshots;
    }
}

/// Holds a run to every [`Property`] that can break in a single step.
pub struct Checker {
    cast: Rc<Cast>,
    dossier: Dossier,
    commits: Commits,
    /// The signature on each result of a correct leader.
    results: BTreeMap<Round, Signature>,
    /// By seat: the height of the last layer that it put out.
    heights: Vec<Height>,
}

impl Checker {
    pub(super) fn new(cast: Rc<Cast>) -> Self {
        Self {
            dossier: Dossier::new(cast.genesis().top().clone()),
            commits: Commits::default(),
            results: BTreeMap::new(),
            heights: vec![Height(0); cast.committee().size()],
            cast,
        }
    }

    /// Everything signed so far.
    pub fn dossier(&self) -> &Dossier {
        &self.dossier
    }

    /// What the run has reached.
    pub fn counts(&self) -> Counts {
        self.commits.counts
    }

    /// A payment's number in the log, if a seal that could be assembled gives it one.
    pub fn number(&self, txid: &Txid) -> Option<u64> {
        self.commits.number(txid)
    }

    pub(super) fn on_start(&mut self, seat: Seat, stored: Height) {
        self.heights[seat.index()] = stored;
    }

    pub(super) fn on_crash(&mut self, seat: Seat) {
        self.commits.counts.crashes += u64::from(self.cast.is_correct(seat));
    }

    pub(super) fn on_wipe(&mut self) {
        self.commits.counts.rejoins += 1;
    }

    pub(super) fn on_valid_block(&mut self, block: &Block) {
        self.dossier.add_block(block);
    }

    /// Checks one step of a correct validator.
    pub(super) fn on_step(
        &mut self,
        consensus: &Consensus,
        outputs: &[Output],
        disk: &Disk,
        now: Time,
    ) -> Result<(), Violation> {
        let seat = consensus.identity().seat;
        for output in outputs {
            match output {
                Output::Send(_, message) => self.on_message(seat, message)?,
                Output::Notice(Notice::Sealed(_, seal)) => self.on_seal(seal)?,
                Output::Order(layers) => {
                    layers.iter().try_for_each(|layer| self.on_layer(seat, layer, disk))?;
                    holdings::supply(consensus.ledger(), self.cast.genesis())?;
                }
                Output::Leap(height) => {
                    self.heights[seat.index()] = *height;
                    self.commits.counts.snapshots += 1;
                }
                Output::Reply(..) | Output::Notice(_) | Output::Crash => {}
            }
        }
        let rounds = &mut self.commits.counts.rounds;
        *rounds = consensus.state().round.0.max(*rounds);
        holdings::memory(consensus, &self.dossier, Round(*rounds))?;
        Property::Rest
            .require(consensus.deadline() > now, || format!("validator {seat} spins on a past deadline"))
    }

    /// A leader's own permit leaves it only inside its result.
    fn on_message(&mut self, seat: Seat, message: &Message) -> Result<(), Violation> {
        match message {
            Message::Permit(permit, _) => self.on_permit(permit),
            Message::Proposal(proposal) => {
                self.on_result(seat, proposal.round, proposal.signature)?;
                let own = proposal.permits.iter().find(|permit| permit.signer == seat);
                own.map_or(Ok(()), |permit| self.on_permit(permit))
            }
            Message::Block(block) => {
                self.on_result(seat, block.round(), block.proven().signed.signature)?;
                let proof = &block.proven().proof;
                let Some((vote, head)) = proof.votes.iter().find(|(vote, _)| vote.signer == seat) else {
                    return Ok(());
                };
                let (position, head) = (proof.position.clone(), self.dossier.head(head));
                self.on_permit(&Permit {
                    round: proof.round,
                    position,
                    head,
                    signer: seat,
                    signature: vote.signature,
                })
            }
            _ => Ok(()),
        }
    }

    fn on_result(&mut self, seat: Seat, round: Round, signature: Signature) -> Result<(), Violation> {
        let first = *self.results.entry(round).or_insert(signature);
        Property::SingleSigning
            .require(first == signature, || format!("validator {seat} signed two results in round {round}"))
    }

    fn on_permit(&mut self, permit: &Permit) -> Result<(), Violation> {
        let Some(proof) = self.dossier.add_permit(&self.cast, permit)? else { return Ok(()) };
        self.commits.check_proof(&self.dossier, &proof)?;
        let proof = self.cast.verifier().verify(proof).map_err(|error| {
            Property::Liveness.broken(format!("the permits of round {} make no proof: {error}", permit.round))
        })?;
        proof.seal().map_or(Ok(()), |seal| self.on_seal(&seal))
    }

    fn on_seal(&mut self, seal: &Seal) -> Result<(), Violation> {
        let Some(block) = self.dossier.block(&seal.block).filter(|block| !self.commits.is_sealed(block))
        else {
            return Ok(());
        };
        self.commits.add_seal(&self.cast, &self.dossier, block, seal)?;
        self.dossier.add_seal(seal.clone());
        Ok(())
    }

    fn on_layer(&mut self, seat: Seat, layer: &OrderedLayer, disk: &Disk) -> Result<(), Violation> {
        let height = layer.height();
        let before = std::mem::replace(&mut self.heights[seat.index()], height);
        Property::TotalOrder.require(height == before.next(), || {
            format!("validator {seat} put out layer {height} after layer {before}")
        })?;
        let agrees = self.commits.layer(height).is_some_and(|sealed| {
            sealed.ids().iter().copied().eq(layer.blocks.iter().map(Block::id))
                && (sealed.entries(), sealed.totals()) == (&layer.entries[..], &layer.totals)
        });
        Property::Agreement
            .require(agrees, || format!("validator {seat} has a layer {height} that no seal orders"))?;
        (0..layer.entries.len()).try_for_each(|index| match layer.certificate(self.cast.id(), index, disk) {
            Ok(Some(certificate)) => commits::verify(&self.cast, &certificate),
            Ok(None) => {
                Err(Property::Finality.broken(format!("validator {seat} cannot prove layer {height}")))
            }
        })
    }
}
