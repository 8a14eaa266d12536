//! What the seals commit, shown or not. Each claim is made into a real certificate and verified, as a merchant
//! would, and no two may contradict each other.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use permit_ledger::{
    Block, Certificate, Claim, Header, Height, Layer, OutPoint, Outcome, Proof, Round, Seal, Transaction,
    Txid,
};

use super::{Counts, Property, Transcript, Violation};
use crate::sim::Cast;

#[derive(Default)]
pub(super) struct Commits {
    /// By height.
    sealed: BTreeMap<Height, Block>,
    ordered: BTreeMap<Height, Arc<Layer>>,
    spenders: BTreeMap<OutPoint, Txid>,
    numbers: BTreeMap<Txid, u64>,
    frozen: BTreeSet<Txid>,
    fee_units: u64,
    pub(super) counts: Counts,
}

impl Commits {
    pub(super) fn layer(&self, height: Height) -> Option<&Arc<Layer>> {
        self.ordered.get(&height)
    }

    pub(super) fn number(&self, txid: &Txid) -> Option<u64> {
        self.numbers.get(txid).copied()
    }

    pub(super) fn is_sealed(&self, block: &Block) -> bool {
        self.sealed.get(&block.height()).is_some_and(|sealed| sealed.id() == block.id())
    }

    /// The induction of the safety argument: a proof stands on every sealed block of an earlier round.
    pub(super) fn check_proof(&self, transcript: &Transcript, proof: &Proof) -> Result<(), Violation> {
        let newest = self.sealed.values().rev().find(|block| block.round() < proof.round);
        newest.map_or(Ok(()), |block| stands_on(transcript, proof, block))
    }

    pub(super) fn add_seal(
        &mut self,
        cast: &Cast,
        transcript: &Transcript,
        block: &Block,
        seal: &Seal,
    ) -> Result<(), Violation> {
        for index in 0..block.body().payments.len() {
            let certificate = Certificate::confirmed(cast.id(), block, index, seal.clone());
            self.commit(cast, &certificate.expect("the index is in the body"))?;
        }
        if let Some(rival) = self.sealed.insert(block.height(), block.clone()) {
            return Err(Property::Agreement.broken(format!("{rival:?} and {block:?} are both sealed")));
        }
        let next: Round = block.round().next();
        transcript.proofs(next).try_for_each(|proof| stands_on(transcript, proof, block))?;

        let (mut child, mut headers, mut new) = (block, Vec::new(), Vec::new());
        while let Some(parent) = transcript.block(&child.parents()[0]) {
            if let Some(layer) = self.layer(parent.height()) {
                Property::Agreement.require(layer.ids() == child.parents(), || {
                    format!("seals order both {:?} and {:?}", layer.ids(), child.parents())
                })?;
                break;
            }
            headers.insert(0, child.header().clone());
            new.push((transcript.layer(child.parents()), headers.clone()));
            child = parent;
        }
        new.into_iter().rev().try_for_each(|(layer, headers)| self.order(cast, layer, &headers, seal))
    }

    fn order(
        &mut self,
        cast: &Cast,
        layer: Arc<Layer>,
        headers: &[Header],
        seal: &Seal,
    ) -> Result<(), Violation> {
        for (index, entry) in layer.entries().iter().enumerate() {
            let path = permit_ledger::Entry::tree(layer.entries()).path(index);
            self.commit(
                cast,
                &Certificate::of_entry(cast.id(), entry, path, headers.to_vec(), seal.clone()),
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
                let is_committed = self.spenders.get(&payment.inputs()[0].outpoint) == Some(&txid);
                let is_in_later_block = || self.is_in_unordered_seal(payment);
                Property::Finality.require(!is_committed || is_in_later_block(), || {
                    format!("{payment:?} is confirmed, and then dropped")
                })
            }
        }
    }

    /// A dropped payment can run again, and that block's seal may be known before the drop is ordered.
    fn is_in_unordered_seal(&self, payment: &Transaction) -> bool {
        let mut above = self.sealed.range(Height(self.ordered.len() as u64 + 2)..);
        above.any(|(_, block)| block.body().payments.contains(payment))
    }

    fn spend(&mut self, payment: &Transaction) -> Result<(), Violation> {
        payment.inputs().iter().try_for_each(|coin| {
            let first = *self.spenders.entry(coin.outpoint).or_insert(payment.id());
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

fn stands_on(transcript: &Transcript, proof: &Proof, sealed: &Block) -> Result<(), Violation> {
    Property::Finality.require(transcript.covers(&proof.position, sealed), || {
        format!("{sealed:?} is sealed, but round {} has a proof for {:?}", proof.round, proof.position)
    })
}
