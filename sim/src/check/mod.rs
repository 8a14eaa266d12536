//! The checker. It sees every step of every correct validator, and takes it that the adversary does too.

mod commits;
mod forks;
mod holdings;
mod property;
mod transcript;

use std::collections::BTreeMap;
use std::ops::AddAssign;
use std::rc::Rc;
use std::sync::Arc;

use permit_consensus::wire::Wire;
use permit_consensus::{Consensus, Evidence, Message, Notice, OrderedLayer, PassedOver, Time};
use permit_ledger::{
    Block, BlockId, Epoch, Fork, Height, Permit, Position, Proof, ProvenHeader, Round, Seal, Seat, Signature,
    Txid, Vote,
};
pub use property::{Property, Violation};
use serde::Serialize;
pub use transcript::Transcript;

use self::commits::Commits;
use super::disk::Disk;
use super::{Cast, Output};

/// How far a run went down the hard paths.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    /// The rounds that correct validators went through.
    pub rounds: u64,
    /// Payments ordered.
    pub payments: u64,
    /// Ordered layers of more than one block.
    pub merges: u64,
    /// Payments frozen.
    pub freezes: u64,
    /// Frozen payments that a release or a thaw executed.
    pub releases: u64,
    /// Thaws ordered.
    pub thaws: u64,
    /// Epochs that ended.
    pub handovers: u64,
    /// Crashes of correct validators.
    pub crashes: u64,
    /// Disks that they lost.
    pub rejoins: u64,
    /// Snapshots that they went on from.
    pub snapshots: u64,
    /// Blocks that they sent ahead of the proof.
    pub early_blocks: u64,
    /// Messages in which they sent a compact block.
    pub compact_blocks: u64,
    /// Their timeouts for a leader that they found slow.
    pub passed_over: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.rounds += other.rounds;
        self.payments += other.payments;
        self.merges += other.merges;
        self.freezes += other.freezes;
        self.releases += other.releases;
        self.thaws += other.thaws;
        self.handovers += other.handovers;
        self.crashes += other.crashes;
        self.rejoins += other.rejoins;
        self.snapshots += other.snapshots;
        self.early_blocks += other.early_blocks;
        self.compact_blocks += other.compact_blocks;
        self.passed_over += other.passed_over;
    }
}

/// The signatures of a correct leader in its round.
#[derive(Default)]
struct Results {
    header: Option<Signature>,
    /// That of its proposal, or of its header once that has gone out with a proof.
    last: Option<Signature>,
}

/// Holds a run to every [`Property`] that can break in a single step.
pub struct Checker {
    cast: Rc<Cast>,
    transcript: Transcript,
    commits: Commits,
    results: BTreeMap<Round, Results>,
    /// By epoch: the highest round within it that a correct node entered.
    rounds: BTreeMap<Epoch, u64>,
    /// By node: the height of the last layer that it put out.
    heights: Vec<Height>,
    /// The nodes that have lost their journal.
    wiped: Vec<Seat>,
}

impl Checker {
    pub(super) fn new(cast: Rc<Cast>) -> Self {
        Self {
            transcript: Transcript::new(cast.genesis().top().clone()),
            commits: Commits::default(),
            results: BTreeMap::new(),
            heights: vec![Height(0); cast.nodes().count()],
            rounds: BTreeMap::new(),
            wiped: Vec::new(),
            cast,
        }
    }

    /// Everything signed so far.
    pub fn transcript(&self) -> &Transcript {
        &self.transcript
    }

    /// What the run has reached.
    pub fn counts(&self) -> Counts {
        self.commits.counts
    }

    /// A payment's number in the log, if a seal that could be assembled gives it one.
    pub fn number(&self, txid: &Txid) -> Option<u64> {
        self.commits.number(txid)
    }

    /// The forks that seals have ordered, oldest first.
    pub(super) fn forks(&self) -> &[Arc<Fork>] {
        &self.commits.forks.all
    }

    /// Whether the fork at a height is still frozen, as far as seals have ordered.
    pub(super) fn is_frozen(&self, height: Height) -> bool {
        self.commits.top().is_some_and(|top| top.frozen().at(height).is_some())
    }

    /// Whether the correct validators' testimonies on it are bound to suffice.
    pub(super) fn can_thaw(&self, height: Height) -> bool {
        let disputed = self.commits.forks.at(height).and_then(|fork| fork.disputed_round());
        disputed.is_none_or(|round| {
            let committee = self.cast.terms(round).committee();
            committee.size() + 1 >= 5 * committee.faulty() && self.wiped.is_empty()
        })
    }

    fn note_round(&mut self, round: Round) {
        let last = self.rounds.entry(round.epoch()).or_default();
        *last = round.in_epoch().max(*last);
        self.commits.counts.rounds = self.rounds.values().map(|last| last + 1).sum::<u64>() - 1;
    }

    /// How many rounds came before this one, in all epochs.
    fn count_rounds(&self, round: Round) -> u64 {
        self.rounds.range(..round.epoch()).map(|(_, last)| last + 1).sum::<u64>() + round.in_epoch()
    }

    pub(super) fn on_start(&mut self, seat: Seat, stored: Height) {
        self.heights[seat.index()] = stored;
    }

    pub(super) fn on_crash(&mut self, seat: Seat) {
        self.commits.counts.crashes += u64::from(self.cast.is_correct(seat));
    }

    pub(super) fn on_wipe(&mut self, seat: Seat) {
        self.wiped.push(seat);
        self.commits.counts.rejoins += 1;
    }

    pub(super) fn on_valid_block(&mut self, block: &Block) -> Result<(), Violation> {
        if self.transcript.block(&block.id()).is_some() {
            return Ok(());
        }
        self.transcript.add_block(block);
        let (body, least) = (block.body(), self.cast.terms(block.round()).min_fee());
        let holds = (body.is_empty() || !commits::is_void(&self.transcript, block))
            && body.payments.iter().all(|payment| payment.fee() >= least)
            && body.amendment.iter().all(|signed| block.height() <= signed.amendment.last_height);
        Property::Epochs
            .require(holds, || format!("{block:?} is taken for valid, and breaks the terms of its epoch"))
    }

    /// Checks one step of a correct node.
    pub(super) fn on_step(
        &mut self,
        seat: Seat,
        consensus: &Consensus,
        outputs: &[Output],
        disk: &Disk,
        now: Time,
    ) -> Result<(), Violation> {
        for output in outputs {
            match output {
                Output::Send(to, message) => self.on_message(seat, consensus, to, message)?,
                Output::Notice(Notice::Block(block)) => {
                    let has_proof = self.cast.verifier().verify(block.proven().clone()).is_ok();
                    Property::Finality
                        .require(has_proof, || format!("validator {seat} keeps {block:?} with no proof"))?;
                }
                Output::Notice(Notice::StaleJournal { .. }) if !self.wiped.contains(&seat) => {
                    return Err(Property::SingleSigning
                        .broken(format!("validator {seat} signed ahead of its journal")));
                }
                Output::Notice(Notice::Sealed(_, seal)) => self.on_seal(seal)?,
                Output::Order(layers) => {
                    layers.iter().try_for_each(|layer| self.on_layer(seat, layer, disk))?;
                    holdings::supply(consensus.ledger(), self.cast.genesis())?;
                }
                Output::ReplaceLedger(height) => {
                    self.heights[seat.index()] = *height;
                    self.commits.counts.snapshots += 1;
                }
                Output::Checkpoint | Output::Reply(..) | Output::Notice(_) | Output::Crash => {}
            }
        }
        self.note_round(consensus.state().round);
        // An anchor has the last round of the epoch before it.
        let first_open = consensus.ledger().top().round().map_or(0, |round| self.count_rounds(round.next()));
        holdings::memory(
            consensus,
            (self.commits.counts.rounds + 2).saturating_sub(first_open.max(1)) as usize,
        )?;
        Property::Rest
            .require(consensus.deadline() > now, || format!("validator {seat} spins on a past deadline"))
    }

    /// A leader's own permit may leave it inside its result alone.
    fn on_message(
        &mut self,
        node: Seat,
        consensus: &Consensus,
        to: &[Seat],
        message: &Message,
    ) -> Result<(), Violation> {
        let is_known = to.iter().all(|to| self.cast.wire(node, *to) >= Wire::needed_for(message));
        Property::Liveness
            .require(is_known, || format!("validator {node} sends what a peer's wire lacks"))?;
        let testimonies: Vec<_> = match message {
            Message::Testimonies(_, given) => given.iter().collect(),
            Message::Thaws(thaws) => thaws.iter().flat_map(|thaw| &thaw.testimonies).collect(),
            _ => Vec::new(),
        };
        let cast = self.cast.clone();
        let mut own =
            testimonies.into_iter().filter(|each| cast.seat_in(each.round, node) == Some(each.vote.signer));
        own.try_for_each(|testimony| self.commits.forks.add_testimony(&cast, *testimony))?;
        let Some(seat) = message.round().and_then(|round| self.cast.seat_in(round, node)) else {
            return Ok(());
        };
        match message {
            Message::Permit(permit, _) if permit.signer == seat => self.on_permit(permit),
            Message::Vote(permit) if permit.vote.signer == seat => {
                self.on_vote(permit.round, &permit.position, permit.head, permit.vote)
            }
            Message::Proposal(proposal) => {
                self.on_result(seat, proposal.round, None, Some(proposal.signature))?;
                let own = proposal.permits.iter().find(|permit| permit.signer == seat);
                own.map_or(Ok(()), |permit| self.on_permit(permit))
            }
            Message::Block(block) => self.on_header(seat, block.proven()),
            Message::Compact(compact) => {
                self.commits.counts.compact_blocks += 1;
                self.on_header(seat, &compact.proven)
            }
            Message::Evidence(Some(Evidence::Block(proven))) => self.on_own_vote(seat, &proven.proof),
            Message::Timeout(timeout, _) => {
                let leader = consensus.peer(self.cast.terms(timeout.round).committee().leader(timeout.round));
                let is_slow =
                    matches!(leader.and_then(|leader| leader.passed_over), Some(PassedOver::Slow { .. }));
                self.commits.counts.passed_over += u64::from(is_slow);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn on_header(&mut self, seat: Seat, proven: &ProvenHeader) -> Result<(), Violation> {
        let signature = Some(proven.signed.signature);
        self.commits.counts.early_blocks += u64::from(proven.is_early());
        self.on_result(seat, proven.proof.round, signature, signature.filter(|_| !proven.is_early()))?;
        self.on_own_vote(seat, &proven.proof)
    }

    /// An early block may be followed by its proof or by a proposal, and by nothing else.
    fn on_result(
        &mut self,
        seat: Seat,
        round: Round,
        header: Option<Signature>,
        last: Option<Signature>,
    ) -> Result<(), Violation> {
        let first = self.results.entry(round).or_default();
        let is_single = header.is_none_or(|header| *first.header.get_or_insert(header) == header)
            && first.last.is_none_or(|earlier| last == Some(earlier));
        first.last = first.last.or(last);
        Property::SingleSigning
            .require(is_single, || format!("validator {seat} signed two results in round {round}"))
    }

    fn on_own_vote(&mut self, seat: Seat, proof: &Proof) -> Result<(), Violation> {
        let own = proof.votes.iter().find(|(vote, _)| vote.signer == seat);
        own.map_or(Ok(()), |(vote, head)| self.on_vote(proof.round, &proof.position, *head, *vote))
    }

    fn on_vote(
        &mut self,
        round: Round,
        position: &Position,
        head: BlockId,
        vote: Vote,
    ) -> Result<(), Violation> {
        let (position, head) = (position.clone(), self.transcript.head(&head));
        self.on_permit(&Permit { round, position, head, signer: vote.signer, signature: vote.signature })
    }

    fn on_permit(&mut self, permit: &Permit) -> Result<(), Violation> {
        let Some(proof) = self.transcript.add_permit(&self.cast, permit)? else { return Ok(()) };
        self.commits.check_proof(&self.transcript, &proof)?;
        let proof = self.cast.verifier().verify(proof).map_err(|error| {
            Property::Liveness.broken(format!("the permits of round {} make no proof: {error}", permit.round))
        })?;
        proof.seal().map_or(Ok(()), |seal| self.on_seal(&seal))
    }

    fn on_seal(&mut self, seal: &Seal) -> Result<(), Violation> {
        self.note_round(seal.round);
        let Some(block) =
            self.transcript.block(&seal.block).filter(|block| !self.commits.is_sealed(block)).cloned()
        else {
            return Ok(());
        };
        self.commits.add_seal(&self.cast, &mut self.transcript, &block, seal)?;
        self.transcript.add_seal(seal.clone());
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
