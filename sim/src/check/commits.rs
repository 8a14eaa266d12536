//! What the seals commit, shown or not. Each claim is made into a real certificate and verified, as a merchant
//! would, and no two may contradict each other.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use permit_ledger::epoch::Handover;
use permit_ledger::{
    Block, Certificate, Claim, Entry, Epoch, Header, Height, Layer, OutPoint, Outcome, Proof, Round, Seal,
    Transaction, Txid, closing_amendment,
};

use super::forks::Forks;
use super::{Counts, Property, Transcript, Violation};
use crate::Cast;

#[derive(Default)]
pub(super) struct Commits {
    /// The empty blocks above a closing layer share their heights with the next epoch's.
    sealed: BTreeMap<(Epoch, Height), Block>,
    ordered: BTreeMap<Height, Arc<Layer>>,
    spenders: BTreeMap<OutPoint, Txid>,
    numbers: BTreeMap<Txid, u64>,
    frozen: BTreeSet<Txid>,
    fee_units: u64,
    pub(super) forks: Forks,
    pub(super) counts: Counts,
}

impl Commits {
    pub(super) fn layer(&self, height: Height) -> Option<&Arc<Layer>> {
        self.ordered.get(&height)
    }

    pub(super) fn top(&self) -> Option<&Arc<Layer>> {
        self.ordered.values().next_back()
    }

    pub(super) fn number(&self, txid: &Txid) -> Option<u64> {
        self.numbers.get(txid).copied()
    }

    pub(super) fn is_sealed(&self, block: &Block) -> bool {
        self.sealed
            .get(&(block.round().epoch(), block.height()))
            .is_some_and(|sealed| sealed.id() == block.id())
    }

    /// The induction of the safety argument: a proof stands on every sealed block of an earlier round.
    pub(super) fn check_proof(&self, transcript: &Transcript, proof: &Proof) -> Result<(), Violation> {
        let newest = self
            .sealed
            .values()
            .rev()
            .find(|block| block.round() < proof.round && binds(transcript, block, proof));
        newest.map_or(Ok(()), |block| stands_on(transcript, proof, block))
    }

    pub(super) fn add_seal(
        &mut self,
        cast: &Cast,
        transcript: &mut Transcript,
        block: &Block,
        seal: &Seal,
    ) -> Result<(), Violation> {
        for index in 0..block.body().payments.len() {
            let certificate = Certificate::confirmed(cast.id(), block, index, seal.clone());
            self.commit(cast, &certificate.expect("the index is in the body"))?;
        }
        if let Some(rival) = self.sealed.insert((block.round().epoch(), block.height()), block.clone()) {
            return Err(Property::Agreement.broken(format!("{rival:?} and {block:?} are both sealed")));
        }
        let next: Round = block.round().next();
        let mut later = transcript.proofs(next).filter(|proof| binds(transcript, block, proof));
        later.try_for_each(|proof| stands_on(transcript, proof, block))?;
        drop(later);
        self.forks.add_seal(block)?;

        let (mut child, mut headers, mut new) = (block, Vec::new(), Vec::new());
        while let Some(parent) = transcript.block(&child.parents()[0]) {
            headers.insert(0, child.header().clone());
            match self.layer(parent.height()) {
                _ if is_void(transcript, parent) => {}
                None => new.push((transcript.layer(child.parents()), headers.clone())),
                Some(layer) => {
                    Property::Agreement.require(layer.ids() == child.parents(), || {
                        format!("seals order both {:?} and {:?}", layer.ids(), child.parents())
                    })?;
                    break;
                }
            }
            child = parent;
        }
        for (layer, headers) in new.into_iter().rev() {
            self.order(cast, layer.clone(), &headers, seal)?;
            if let Some(amendment) = closing_amendment(layer.blocks()).cloned() {
                let path = Entry::tree(layer.entries(), Some(&amendment)).path(layer.entries().len());
                cast.learn(&Handover::new(amendment, path, headers, seal.clone())).map_err(|error| {
                    Property::Epochs.broken(format!("a closing layer has no handover: {error}"))
                })?;
                transcript.add_anchor(&layer, cast.chain().terms());
                self.counts.handovers += 1;
            }
        }
        Ok(())
    }

    fn order(
        &mut self,
        cast: &Cast,
        layer: Arc<Layer>,
        headers: &[Header],
        seal: &Seal,
    ) -> Result<(), Violation> {
        let thaws = || layer.blocks().iter().flat_map(|block| &block.body().thaws);
        thaws().try_for_each(|thaw| self.forks.add_thaw(thaw.height, thaw.block))?;
        self.counts.thaws += thaws().map(|thaw| thaw.height).collect::<BTreeSet<_>>().len() as u64;
        layer.frozen().at(layer.height()).map_or(Ok(()), |fork| self.forks.add_fork(cast, fork.clone()))?;
        let tree = Entry::tree(layer.entries(), closing_amendment(layer.blocks()));
        for (index, entry) in layer.entries().iter().enumerate() {
            self.commit(
                cast,
                &Certificate::of_entry(cast.id(), entry, tree.path(index), headers.to_vec(), seal.clone()),
            )?;
        }
        let executed = layer.entries().iter().filter(|entry| matches!(entry.outcome, Outcome::Ordered(_)));
        self.fee_units += executed.map(|entry| entry.transaction.fee().units()).sum::<u64>();
        let burned = layer.totals().supply.burned;
        Property::Supply.require(burned.units() == self.fee_units, || {
            format!(
                "at height {} the fees come to {} units, and {burned} is burned",
                layer.height(),
                self.fee_units
            )
        })?;
        self.counts.merges += u64::from(layer.ids().len() > 1);
        self.ordered.insert(layer.height(), layer);
        Ok(())
    }

    fn commit(&mut self, cast: &Cast, certificate: &Certificate) -> Result<(), Violation> {
        let (payment, txid) = (&certificate.transaction, certificate.txid);
        verify(cast, certificate)?;
        match certificate.claim {
            Claim::Confirmed => self.spend(payment),
            Claim::Ordered(number) => {
                self.spend(payment)?;
                let is_next =
                    number == self.numbers.len() as u64 && self.numbers.insert(txid, number).is_none();
                self.counts.payments += 1;
                self.counts.releases += u64::from(self.frozen.remove(&txid));
                Property::TotalOrder
                    .require(is_next, || format!("{payment:?} has number {number} out of turn"))
            }
            Claim::Frozen => {
                self.frozen.insert(txid);
                self.counts.freezes += 1;
                Property::HonestPayer.require(!cast.is_honest(payment), || format!("{payment:?} is frozen"))
            }
            Claim::Dropped => {
                self.frozen.remove(&txid);
                let is_committed = self.spenders.get(&payment.body().inputs()[0].outpoint()) == Some(&txid);
                let is_in_later_block = || self.is_in_unordered_seal(payment);
                Property::Finality.require(!is_committed || is_in_later_block(), || {
                    format!("{payment:?} is confirmed, and then dropped")
                })
            }
        }
    }

    /// A dropped payment can run again, and that block's seal may be known before the drop is ordered.
    fn is_in_unordered_seal(&self, payment: &Transaction) -> bool {
        let mut above =
            self.sealed.values().filter(|block| block.height().0 >= self.ordered.len() as u64 + 2);
        above.any(|block| block.body().payments.contains(payment))
    }

    fn spend(&mut self, payment: &Transaction) -> Result<(), Violation> {
        payment.body().inputs().iter().try_for_each(|coin| {
            let first = *self.spenders.entry(coin.outpoint()).or_insert(payment.id());
            Property::Inviolability.require(first == payment.id(), || {
                format!("payment {first:?} and {payment:?} spend one coin, and both have a certificate")
            })
        })
    }
}

pub(super) fn verify(cast: &Cast, certificate: &Certificate) -> Result<(), Violation> {
    certificate.verify(cast.verifier()).map(drop).map_err(|error| {
        Property::Finality.broken(format!("the certificate of {:?} fails: {error}", certificate.transaction))
    })
}

/// Whether a block stands on a closing layer, and so is no part of the ledger.
pub(super) fn is_void(transcript: &Transcript, block: &Block) -> bool {
    let mut ids = block.parents();
    while let Some(parent) = transcript.block(&ids[0]) {
        if ids.iter().filter_map(|id| transcript.block(id)).any(|block| block.body().amendment.is_some()) {
            return true;
        }
        ids = parent.parents();
    }
    false
}

fn binds(transcript: &Transcript, sealed: &Block, proof: &Proof) -> bool {
    sealed.round().epoch() == proof.round.epoch() || !is_void(transcript, sealed)
}

fn stands_on(transcript: &Transcript, proof: &Proof, sealed: &Block) -> Result<(), Violation> {
    Property::Finality.require(transcript.covers(&proof.position, sealed), || {
        format!("{sealed:?} is sealed, but round {} has a proof for {:?}", proof.round, proof.position)
    })
}
