//! Counters that are labelled with a name, and never fall.
//!
//! The node counts by key, and forgets a key that has left. A name outlives its key when that is rotated, and
//! Prometheus would take the fall for a restart, and count what is left a second time.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use permit_ledger::PublicKey;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

/// By name, the highest count of each key that has had it.
type Counts = BTreeMap<String, BTreeMap<PublicKey, u64>>;

/// By metric.
#[derive(Default)]
pub(super) struct Totals(Mutex<BTreeMap<&'static str, Counts>>);

impl Totals {
    /// Takes each key's name and count. The series of a name that is not among them ends.
    pub(super) fn family(
        &self,
        metric: &'static str,
        label: &'static str,
        counts: impl IntoIterator<Item = (String, PublicKey, u64)>,
    ) -> Family<[(&'static str, String); 1], Counter> {
        let mut metrics = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let names = metrics.entry(metric).or_default();
        let mut before = std::mem::take(names);
        for (name, key, count) in counts {
            let keys = names.entry(name).or_insert_with_key(|name| before.remove(name).unwrap_or_default());
            keys.entry(key).and_modify(|highest| *highest = count.max(*highest)).or_insert(count);
        }
        let family = Family::<_, Counter>::default();
        for (name, keys) in names {
            family.get_or_create(&[(label, name.clone())]).inc_by(keys.values().sum());
        }
        family
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_keeps_what_its_former_keys_counted() {
        let totals = Totals::default();
        let scrape = |counts: &[(u8, u64)]| {
            let named =
                |(key, count): &(u8, u64)| ("east".to_owned(), PublicKey::from_bytes([*key; 32]), *count);
            let family = totals.family("pauses", "peer", counts.iter().map(named));
            family.get(&[("peer", "east".to_owned())]).map(|counter| counter.get())
        };
        let scrapes: [&[_]; 5] = [&[(1, 5)], &[(1, 6), (2, 1)], &[(2, 2)], &[(1, 0), (2, 2)], &[]];
        assert_eq!(scrapes.map(scrape), [Some(5), Some(7), Some(8), Some(8), None]);
    }
}
