//! Who may have a link with this node: the validators of the genesis, and then the observers of its settings.
//!
//! A validator has a seat for each observer that it could let in, so a reload only fills and empties seats.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use libp2p::{Multiaddr, PeerId, identity};
use permit_genesis::{FileError, Genesis, Validator};
use permit_ledger::{PublicKey, Seat, signature};

use super::allowance::Allowance;
use super::problems::PeerProblems;
use crate::Home;
use crate::limits::{FRAME_EXTRA_BYTES, OBSERVERS_MAX};

/// What the genesis and the settings say of one node.
#[derive(Clone)]
pub(crate) struct Listing {
    name: String,
    peer: Option<PeerId>,
    endpoint: Option<Multiaddr>,
}

pub(crate) struct Member {
    listing: Mutex<Option<Listing>>,
    pub(crate) problems: PeerProblems,
    /// Urgent, then bulk.
    pub(super) allowances: [Arc<Allowance>; 2],
}

/// By seat.
pub(crate) struct Roster(Vec<Member>);

impl Listing {
    /// The validators, and then the observers. An `observer` lists itself alone.
    pub(crate) fn all(
        home: &Home,
        validators: &[Validator],
        observer: Option<PublicKey>,
    ) -> Result<Vec<Self>, FileError> {
        let (config, path) = (home.config(), home.config_path());
        let refuse = |cause: String| Err(FileError::new(&path, cause));
        let mut listed = validators.to_vec();
        for (name, endpoint) in &config.endpoints {
            let Some(validator) = listed.iter_mut().find(|validator| validator.name == *name) else {
                return refuse(format!("the genesis has no validator \"{name}\""));
            };
            validator.endpoint = Some(endpoint.trim().to_owned());
            validator.check(&path)?;
        }
        if observer.is_some() && !config.observers.is_empty() {
            return refuse("an observer cannot let in observers of its own".to_owned());
        }
        if config.observers.len() > OBSERVERS_MAX {
            return refuse(format!(
                "it has {} observers, and the limit is {OBSERVERS_MAX}",
                config.observers.len()
            ));
        }
        let itself = observer.map(|key| ("this observer".to_owned(), key));
        for (name, key) in config.observers.clone().into_iter().chain(itself) {
            if let Some(other) = listed.iter().find(|other| other.key == key || other.name == name) {
                let part = if other.key == key { "key" } else { "name" };
                return refuse(format!("\"{name}\" has the same {part} as \"{}\"", other.name));
            }
            if !signature::is_usable(&key) {
                return refuse(format!("the key of observer \"{name}\" is not a usable Ed25519 public key"));
            }
            let observer = Validator::new(name, key, None);
            observer.check(&path)?;
            listed.push(observer);
        }
        let listing = |Validator { name, key, endpoint, .. }| Self {
            name,
            peer: identity::ed25519::PublicKey::try_from_bytes(key.as_bytes())
                .ok()
                .map(|key| identity::PublicKey::from(key).to_peer_id()),
            endpoint: endpoint.and_then(|endpoint| endpoint.parse().ok()),
        };
        Ok(listed.into_iter().map(listing).collect())
    }
}

impl Member {
    fn listing(&self) -> MutexGuard<'_, Option<Listing>> {
        self.listing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Empty for a seat that nobody has.
    pub(crate) fn name(&self) -> String {
        self.listing().as_ref().map(|listing| listing.name.clone()).unwrap_or_default()
    }

    pub(super) fn endpoint(&self) -> Option<Multiaddr> {
        self.listing().as_ref()?.endpoint.clone()
    }

    pub(super) fn peer(&self) -> Option<PeerId> {
        self.listing().as_ref()?.peer
    }

    /// How often it has had to wait for being past its rate.
    pub(crate) fn pauses(&self) -> u64 {
        self.allowances.iter().map(|allowance| allowance.pauses.load(Relaxed)).sum()
    }
}

impl Roster {
    pub(crate) fn new(genesis: &Genesis, listings: &[Listing], is_observer: bool) -> Self {
        let frame_bytes_max = genesis.chain().max_block_bytes() + FRAME_EXTRA_BYTES;
        let member = |seat| Member {
            listing: Mutex::new(listings.get(seat).cloned()),
            problems: PeerProblems::default(),
            allowances: [(); 2].map(|()| Allowance::new(frame_bytes_max, listings.len())),
        };
        let seats = genesis.validators().len() + if is_observer { 1 } else { OBSERVERS_MAX };
        Self((0..seats).map(member).collect())
    }

    /// Whoever is still listed keeps their seat. Gives the seats of the others, whose links must end.
    pub(super) fn update(&self, mut listings: Vec<Listing>) -> Vec<Seat> {
        let mut left = Vec::new();
        for (seat, member) in self.iter() {
            let place = listings.iter().position(|listing| listing.peer == member.peer());
            *member.listing() = place.map(|place| listings.remove(place));
            if place.is_none() {
                member.problems.forget();
                left.push(seat);
            }
        }
        let free = self.0.iter().filter(|member| member.listing().is_none());
        free.zip(listings).for_each(|(member, listing)| *member.listing() = Some(listing));
        left
    }

    /// How many seats there are, taken or not.
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// The seats that are taken.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Seat, &Member)> {
        (0..).map(Seat).zip(&self.0).filter(|(_, member)| member.listing().is_some())
    }
}

impl std::ops::Index<Seat> for Roster {
    type Output = Member;

    fn index(&self, seat: Seat) -> &Member {
        &self.0[seat.index()]
    }
}
