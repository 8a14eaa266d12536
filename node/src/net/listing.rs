//! Who may have a link with this node, and whom it dials: what the committees and its settings say.

use std::collections::BTreeMap;
use std::sync::Arc;

use libp2p::Multiaddr;
use permit_files::FileError;
use permit_genesis::{Genesis, Validator};
use permit_ledger::epoch::Amendment;
use permit_ledger::{Chain, Epoch, PublicKey, Verifier, signature};

use crate::limits::{FORMER_VALIDATORS_MAX, FRAME_EXTRA_BYTES, OBSERVERS_MAX};
use crate::{Config, Home};

/// The chain as consensus knows it now, and the amendment that waits to change it.
#[derive(Clone)]
pub(crate) struct Committees {
    pub(crate) verifier: Verifier,
    pub(crate) next: Option<Box<Amendment>>,
}

/// One node that may have a link.
#[derive(Clone)]
pub(crate) struct Listing {
    pub(crate) name: String,
    /// Where this node dials it, in turn: the line under `[endpoints]`, what its committee says, and its hint.
    pub(super) endpoints: Vec<Multiaddr>,
    /// The first of those, if it differs from the second.
    pub(crate) endpoint_override: Option<String>,
    /// Whether it has a seat now.
    pub(super) is_validator: bool,
    /// Whether the settings name it as an observer.
    pub(crate) is_invited: bool,
}

/// All that the mesh is to do.
pub(super) struct Listings {
    pub(super) peers: BTreeMap<PublicKey, Listing>,
    /// Endpoints under names and keys that no known committee has. Whoever answers there may have the handovers that do.
    pub(super) seeds: Vec<Multiaddr>,
    /// Whether a committee, past or coming, has this node.
    pub(super) is_named: bool,
    pub(super) frame_bytes_max: usize,
}

/// What does not change while the node runs.
#[derive(Clone)]
pub(crate) struct Directory {
    pub(crate) genesis: Arc<Genesis>,
    pub(crate) me: PublicKey,
    /// Whether it may have a seat that it knows nothing of.
    pub(crate) expects_seat: bool,
}

fn parse(endpoint: &str) -> Option<Multiaddr> {
    endpoint.trim().parse().ok()
}

fn has_seated(chain: &Chain, key: &PublicKey) -> bool {
    chain.all_terms().any(|terms| terms.committee().seat_of(key).is_some())
}

impl Directory {
    /// The validators of every epoch, the newest first.
    fn all_validators(&self, chain: &Chain) -> impl Iterator<Item = Validator> {
        chain.all_terms().rev().flat_map(|terms| self.genesis.validators_in(terms))
    }

    pub(crate) fn has_had_seat(&self, chain: &Chain) -> bool {
        has_seated(chain, &self.me)
    }

    /// The names under `[endpoints]` that no committee of `chain` has.
    pub(crate) fn unknown_names<'a>(&self, config: &'a Config, chain: &Chain) -> Vec<&'a String> {
        let is_known = |name: &str| self.all_validators(chain).any(|validator| validator.name == name);
        config.endpoints.keys().filter(|name| !is_known(name)).collect()
    }

    /// Checks a home's `[endpoints]`, `[hints]` and `[observers]`. A node that `is_rejoining` may have forgotten whole epochs.
    pub(crate) fn check(&self, home: &Home, chain: &Chain, is_rejoining: bool) -> Result<(), FileError> {
        let (config, path) = (home.config(), home.config_path());
        let refuse = |cause: String| Err(FileError::new(&path, cause));
        for (name, endpoint) in &config.endpoints {
            Validator::new(name, self.me, Some(endpoint.trim().to_owned())).check(&path)?;
        }
        for (key, endpoint) in &config.hints {
            Validator::new(key.short(), self.me, Some(endpoint.trim().to_owned())).check(&path)?;
        }
        let is_first_epoch = chain.epoch() == Epoch(0) && (config.observer || !is_rejoining);
        match self.unknown_names(config, chain).first().filter(|_| !config.observer && !is_rejoining) {
            Some(name) if is_first_epoch => {
                return refuse(format!("the genesis has no validator \"{name}\""));
            }
            Some(name) => return refuse(format!("no committee so far has a validator \"{name}\"")),
            None => {}
        }
        if config.observer && !config.observers.is_empty() && !self.has_had_seat(chain) && !is_rejoining {
            let cause = "an observer cannot let in observers of its own, until an amendment gives it a seat";
            return refuse(cause.to_owned());
        }
        if config.observers.len() > OBSERVERS_MAX {
            return refuse(format!(
                "it has {} observers, and the limit is {OBSERVERS_MAX}",
                config.observers.len()
            ));
        }
        // After an amendment, an observer may rightly be a validator too.
        let mut listed = if is_first_epoch { self.genesis.validators().to_vec() } else { Vec::new() };
        let itself = (config.observer && is_first_epoch).then(|| ("this observer".to_owned(), self.me));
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
        Ok(())
    }

    /// It dials the present validators and those of a pending amendment. Its observers and the former validators dial it.
    pub(super) fn list(&self, config: &Config, Committees { verifier, next }: &Committees) -> Listings {
        let (chain, mut peers) = (verifier.chain(), BTreeMap::new());
        let coming = next.iter().flat_map(|amendment| &amendment.validators).map(Validator::from);
        for Validator { name, key, endpoint, .. } in
            self.genesis.validators_in(chain.terms()).into_iter().chain(coming)
        {
            let [set, agreed, hint] =
                [config.endpoints.get(&name), endpoint.as_ref(), config.hints.get(&key)]
                    .map(|text| parse(text?));
            let set = set.filter(|set| Some(set) != agreed.as_ref());
            let hint = hint.filter(|hint| ![set.as_ref(), agreed.as_ref()].contains(&Some(hint)));
            let endpoint_override = set.as_ref().map(Multiaddr::to_string);
            let mut endpoints: Vec<_> = [set, agreed, hint].into_iter().flatten().collect();
            if key == self.me {
                endpoints.truncate(1);
            }
            let is_validator = chain.committee().seat_of(&key).is_some();
            peers.entry(key).or_insert(Listing {
                name,
                endpoints,
                endpoint_override,
                is_validator,
                is_invited: false,
            });
        }
        let is_named = !config.observer || peers.contains_key(&self.me) || self.has_had_seat(chain);
        let outsider = |name, is_invited| Listing {
            name,
            endpoints: Vec::new(),
            endpoint_override: None,
            is_validator: false,
            is_invited,
        };
        for (name, key) in &config.observers {
            peers.entry(*key).or_insert_with(|| outsider(name.clone(), true)).is_invited = true;
        }
        let room = peers.len() + FORMER_VALIDATORS_MAX;
        for Validator { name, key, .. } in self.all_validators(chain).take_while(|_| config.serve_retired) {
            if peers.len() < room {
                peers.entry(key).or_insert_with(|| outsider(name, false));
            }
        }
        peers.entry(self.me).or_insert_with(|| outsider("this observer".to_owned(), false));
        let named = self.unknown_names(config, chain).into_iter().map(|name| &config.endpoints[name]);
        let hinted =
            config.hints.iter().filter(|(key, _)| !has_seated(chain, key)).map(|(_, endpoint)| endpoint);
        let sizes = chain.all_terms().map(|terms| terms.max_block_bytes());
        let next_size = next.as_ref().map_or(0, |amendment| amendment.params.max_block_bytes as usize);
        Listings {
            peers,
            seeds: named.chain(hinted).filter_map(|endpoint| parse(endpoint)).collect(),
            is_named,
            frame_bytes_max: sizes.fold(next_size, usize::max) + FRAME_EXTRA_BYTES,
        }
    }

    /// When both ends dial, both keep the link of the lower one. Wire version 1 goes by the genesis's seats.
    pub(super) fn rank(&self, key: &PublicKey) -> impl Ord + use<> {
        (self.genesis.chain().committee().seat_of(key).map_or(usize::MAX, |seat| seat.index()), *key)
    }
}
