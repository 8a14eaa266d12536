//! What the validators say that they have, and how much of that can be believed.

use std::collections::{BTreeMap, BTreeSet};

use permit_ledger::{Hash, Height, Seat, Snapshot, Verifier};

use super::Offer;
use crate::limits::ATTESTED_SNAPSHOTS_MAX;

#[derive(Default)]
pub(super) struct Offers {
    first_heights: BTreeMap<Seat, Height>,
    /// By digest, with those who offer it.
    snapshots: BTreeMap<Hash, (Snapshot, Vec<Seat>)>,
    attesters: BTreeMap<Hash, BTreeSet<Seat>>,
}

impl Offers {
    /// How many validators have answered.
    pub(super) fn count(&self) -> usize {
        self.first_heights.len()
    }

    pub(super) fn has_heard(&self, seat: Seat) -> bool {
        self.first_heights.contains_key(&seat)
    }

    /// Only a validator's first offer counts.
    pub(super) fn add(&mut self, from: Seat, mut offer: Offer, verifier: &Verifier) {
        if self.has_heard(from) || verifier.chain().committee().key(from).is_none() {
            return;
        }
        self.first_heights.insert(from, offer.first_height);
        if let Some(snapshot) = offer.snapshot {
            self.snapshots.entry(snapshot.digest()).or_insert((snapshot, Vec::new())).1.push(from);
        }
        offer.attestations.truncate(ATTESTED_SNAPSHOTS_MAX);
        for attestation in verifier.verify_each(offer.attestations).into_iter().flatten() {
            self.attesters.entry(attestation.digest).or_default().insert(attestation.vote.signer);
        }
    }

    /// The highest snapshot above a height that so many validators attest, with those who offer it.
    pub(super) fn best(&self, attesters: usize, above: Height) -> Option<&(Snapshot, Vec<Seat>)> {
        let attesters_of = |digest| self.attesters.get(digest).map_or(0, BTreeSet::len);
        let attested = self.snapshots.iter().filter(|(digest, _)| attesters_of(*digest) >= attesters);
        let height = |offered: &&(Snapshot, _)| offered.0.totals().height;
        attested.map(|(_, offered)| offered).max_by_key(height).filter(|best| height(best) > above)
    }

    /// The height under which so many validators have pruned every layer.
    pub(super) fn pruned_under(&self, witnesses: usize) -> Height {
        let mut heights: Vec<_> = self.first_heights.values().copied().collect();
        heights.sort_unstable_by(|a, b| b.cmp(a));
        heights.get(witnesses.saturating_sub(1)).copied().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::epoch::Params;
    use permit_ledger::{Amount, Attestation, Chain, ChainId, Committee, Rules, SecretKey};

    use super::super::sample;
    use super::*;

    /// Adds an offer with attestations in the names of `signers`, all signed with the sender's own key.
    fn offer(offers: &mut Offers, from: u8, first_height: u64, snapshot: &Snapshot, signers: &[u8]) {
        let (id, key) = (ChainId::from_bytes([1; 32]), |seat| SecretKey::from_seed(&[seat; 32]));
        let committee = Committee::new((0..4).map(|seat| key(seat).public()).collect()).unwrap();
        let verifier = Verifier::new(
            Chain::start(id, committee, Params::new(Amount::ZERO, 1024), Rules::FIRST).unwrap(),
        );
        let attest =
            |signer: &u8| Attestation::sign(&id.first_epoch(), Seat(*signer), &key(from), snapshot.digest());
        let (first_height, attestations) = (Height(first_height), signers.iter().map(attest).collect());
        offers.add(
            Seat(from),
            Offer { first_height, snapshot: Some(snapshot.clone()), attestations },
            &verifier,
        );
    }

    #[test]
    fn a_validator_and_an_observer_can_neither_attest_a_snapshot_nor_claim_a_gap() {
        let (mut offers, honest, forged) = (Offers::default(), sample(1).0, sample(1000).0);
        offer(&mut offers, 3, 900, &forged, &[3, 3, 2]);
        offer(&mut offers, 4, 900, &forged, &[4]);
        assert_eq!((offers.best(2, Height(0)), offers.pruned_under(2)), (None, Height(0)));

        offer(&mut offers, 0, 1, &honest, &[0]);
        offer(&mut offers, 1, 5, &honest, &[1]);
        assert_eq!(offers.best(2, Height(0)), Some(&(honest, vec![Seat(0), Seat(1)])));
        assert_eq!((offers.best(2, Height(1)), offers.pruned_under(2)), (None, Height(5)));
    }
}
