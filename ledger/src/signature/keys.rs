//! Decoding a key is a quarter of a batched check, so the newest ones are kept.

use std::hash::BuildHasher;
use std::sync::{Mutex, PoisonError};

use curve25519_dalek::edwards::EdwardsPoint;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::key_point;
use crate::PublicKey;
use crate::limits::DECODED_KEYS_MAX;

/// Usable keys with their points. It may be shared between threads.
#[doc(hidden)]
#[derive(Default)]
pub struct KeyCache(Mutex<Ring<DECODED_KEYS_MAX>>);

/// The oldest entry makes room for a new one.
#[derive(Default)]
struct Ring<const CAPACITY: usize> {
    entries: Vec<(PublicKey, EdwardsPoint)>,
    next_place: usize,
    places: HashTable<u32>,
    hasher: RandomState,
}

impl<const CAPACITY: usize> Ring<CAPACITY> {
    fn get(&self, key: &PublicKey) -> Option<EdwardsPoint> {
        let place =
            self.places.find(self.hasher.hash_one(key), |place| self.entries[*place as usize].0 == *key);
        place.map(|place| self.entries[*place as usize].1)
    }

    fn add(&mut self, key: PublicKey, point: EdwardsPoint) {
        let Self { entries, next_place, places, hasher } = self;
        let place = std::mem::replace(next_place, (*next_place + 1) % CAPACITY);
        match entries.get_mut(place) {
            None => entries.push((key, point)),
            Some(entry) => {
                let (old, _) = std::mem::replace(entry, (key, point));
                if let Ok(found) = places.find_entry(hasher.hash_one(old), |each| *each as usize == place) {
                    found.remove();
                }
            }
        }
        let rehash = |place: &u32| hasher.hash_one(entries[*place as usize].0);
        places.insert_unique(hasher.hash_one(key), place as u32, rehash);
    }
}

impl KeyCache {
    pub(super) fn point(&self, key: &PublicKey) -> Option<EdwardsPoint> {
        let ring = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = ring().get(key);
        known.or_else(|| key_point(key).inspect(|point| ring().add(*key, *point)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SecretKey;

    #[test]
    fn it_keeps_the_newest_keys_each_with_its_own_point() {
        let keys: Vec<_> = (0..20).map(|seed| SecretKey::from_seed(&[seed; 32]).public()).collect();
        let mut ring = Ring::<8>::default();
        for (count, key) in (1..).zip(&keys) {
            ring.add(*key, key_point(key).unwrap());
            for (place, key) in keys.iter().enumerate() {
                let is_kept = place < count && place + 8 >= count;
                assert_eq!(ring.get(key), key_point(key).filter(|_| is_kept));
            }
            assert_eq!(ring.places.len(), count.min(8));
        }
    }
}
