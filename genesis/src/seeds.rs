//! How a new node finds a chain whose first validators may all be gone.

use std::collections::BTreeMap;

use permit_ledger::PublicKey;

use crate::{Genesis, Validator};

impl Genesis {
    /// What a new node needs under `[hints]` to dial the `present` committee: those that the genesis does not
    /// lead it to.
    #[doc(hidden)]
    pub fn seeds(&self, present: &[Validator]) -> BTreeMap<PublicKey, String> {
        let unknown = present.iter().filter(|validator| !self.validators().contains(validator));
        unknown.filter_map(|validator| Some((validator.key, validator.endpoint.clone()?))).collect()
    }
}
