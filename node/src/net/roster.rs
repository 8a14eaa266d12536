//! Who may have a link with this node: the validators of the genesis, and then the observers of its settings.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use libp2p::Multiaddr;
use permit_genesis::{FileError, Genesis, Validator};
use permit_ledger::{PublicKey, Seat, signature};

use super::allowance::Allowance;
use super::problems::PeerProblems;
use crate::Home;
use crate::limits::{FRAME_EXTRA_BYTES, OBSERVERS_MAX};

pub(crate) struct Member {
    pub(crate) name: String,
    pub(crate) problems: PeerProblems,
    pub(super) key: PublicKey,
    pub(super) endpoint: Option<Multiaddr>,
    /// Urgent, then bulk.
    pub(super) allowances: [Arc<Allowance>; 2],
}

/// By seat.
pub(crate) struct Roster(Vec<Member>);

impl Member {
    /// How often it has had to wait for being past its rate.
    pub(crate) fn pauses(&self) -> u64 {
        self.allowances.iter().map(|allowance| allowance.pauses.load(Relaxed)).sum()
    }
}

impl Roster {
    /// An observer's own roster ends with itself.
    pub(crate) fn new(home: &Home, genesis: &Genesis, key: PublicKey) -> Result<Self, FileError> {
        let (config, path) = (home.config(), home.config_path());
        let refuse = |cause: String| Err(FileError::new(&path, cause));
        let mut listed = genesis.validators().to_vec();
        for (name, endpoint) in &config.endpoints {
            let Some(validator) = listed.iter_mut().find(|validator| validator.name == *name) else {
                return refuse(format!("the genesis has no validator \"{name}\""));
            };
            validator.endpoint = Some(endpoint.trim().to_owned());
            validator.check(&path)?;
        }
        if config.observer && !config.observers.is_empty() {
            return refuse("an observer cannot let in observers of its own".to_owned());
        }
        if config.observers.len() > OBSERVERS_MAX {
            return refuse(format!(
                "it has {} observers, and the limit is {OBSERVERS_MAX}",
                config.observers.len()
            ));
        }
        let itself = config.observer.then(|| ("this observer".to_owned(), key));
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
        let frame_bytes_max = genesis.chain().max_block_bytes() + FRAME_EXTRA_BYTES;
        let seats = listed.len();
        let member = |Validator { name, key, endpoint, .. }| Member {
            name,
            problems: PeerProblems::default(),
            key,
            endpoint: endpoint.and_then(|endpoint| endpoint.parse().ok()),
            allowances: [(); 2].map(|()| Allowance::new(frame_bytes_max, seats)),
        };
        Ok(Self(listed.into_iter().map(member).collect()))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Seat, &Member)> {
        (0..).map(Seat).zip(&self.0)
    }
}

impl std::ops::Index<Seat> for Roster {
    type Output = Member;

    fn index(&self, seat: Seat) -> &Member {
        &self.0[seat.index()]
    }
}
