//! How a new node finds a chain whose first validators may all be gone.

use std::collections::BTreeMap;

use crate::{Genesis, Validator};

impl Genesis {
    /// What a new node needs under `[endpoints]` to dial the `present` committee: those that the genesis does not
    /// lead it to.
    #[doc(hidden)]
    pub fn seeds(&self, present: &[Validator]) -> BTreeMap<String, String> {
        let unknown = present.iter().filter(|validator| !self.validators().contains(validator));
        unknown.filter_map(|validator| Some((validator.name.clone(), validator.endpoint.clone()?))).collect()
    }
}
