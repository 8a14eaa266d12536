//! The nodes that may have a link with this one now, and what is known of each beyond any one link.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use permit_ledger::PublicKey;

use super::allowance::Allowance;
use super::listing::{Listing, Listings};
use super::problems::PeerProblems;

/// A copy of a listing. Copies share the rest.
#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) listing: Listing,
    pub(crate) problems: Arc<PeerProblems>,
    /// Urgent, then bulk.
    pub(super) allowances: [Arc<Allowance>; 2],
}

/// This node is in it too.
#[derive(Default)]
pub(crate) struct Roster(Mutex<BTreeMap<PublicKey, Member>>);

impl Member {
    /// How often it has had to wait for being past its rate.
    pub(crate) fn pauses(&self) -> u64 {
        self.allowances.iter().map(|allowance| allowance.pauses.load(Relaxed)).sum()
    }
}

impl Roster {
    fn members(&self) -> MutexGuard<'_, BTreeMap<PublicKey, Member>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whoever is still listed keeps their problems and their debts.
    pub(super) fn update(&self, Listings { peers, frame_bytes_max, .. }: &Listings) {
        let mut members = self.members();
        members.retain(|key, _| peers.contains_key(key));
        for (key, listing) in peers {
            let member = members.entry(*key).or_insert_with(|| Member {
                listing: listing.clone(),
                problems: Arc::default(),
                allowances: [(); 2].map(|()| Allowance::new(*frame_bytes_max, peers.len())),
            });
            member.listing = listing.clone();
            member.allowances.iter().for_each(|allowance| allowance.grow(*frame_bytes_max));
            if listing.is_validator
                && listing.endpoints.is_empty()
                && member.problems.last_failure().is_none()
            {
                member.problems.failed("it has no endpoint to dial, and has not dialled this node");
            }
        }
    }

    pub(crate) fn get(&self, key: &PublicKey) -> Option<Member> {
        self.members().get(key).cloned()
    }

    /// For the log.
    pub(crate) fn name(&self, key: &PublicKey) -> String {
        self.members().get(key).map_or_else(|| key.short(), |member| member.listing.name.clone())
    }

    /// By name.
    pub(crate) fn all(&self) -> Vec<(PublicKey, Member)> {
        let mut all = Vec::from_iter(self.members().clone());
        all.sort_by(|(_, one), (_, other)| one.listing.name.cmp(&other.listing.name));
        all
    }
}
