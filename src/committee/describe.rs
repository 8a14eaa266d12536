//! An epoch, and what an amendment changes, in plain words and as JSON.

use std::fmt::{self, Display};

use permit_genesis::Validator;
use permit_ledger::epoch::SignedAmendment;
use permit_ledger::{Committee, Rules, printable};
use serde_json::{Value, json};

use super::present::Present;

fn size_of(committee: &Committee) -> String {
    format!("{}, of which {} may fail", committee.size(), committee.faulty())
}

fn validators_json(validators: &[Validator]) -> Value {
    let entry = |(seat, Validator { name, key, endpoint, .. }): (usize, &Validator)| json!({"seat": seat, "name": name, "key": key, "endpoint": endpoint});
    validators.iter().enumerate().map(entry).collect()
}

fn place_of(validator: &Validator) -> &str {
    validator.endpoint.as_deref().unwrap_or("no endpoint")
}

/// The chain's present epoch.
pub struct Epoch<'a>(pub &'a Present);

impl Epoch<'_> {
    pub fn to_json(&self) -> Value {
        let Self(present) = self;
        let (terms, params) = (present.chain().terms(), present.genesis.params_in(present.chain().terms()));
        json!({
            "chain_id": present.chain().id(), "epoch": terms.epoch(), "first_height": terms.anchor_height().next(),
            "rules": terms.rules(), "delta_ms": params.delta_ms, "min_fee": params.min_fee,
            "max_block_bytes": params.max_block_bytes, "quorum": terms.committee().quorum(),
            "validators": validators_json(&present.validators()), "amendment": present.status.amendment,
        })
    }
}

impl Display for Epoch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(present) = self;
        let (terms, params) = (present.chain().terms(), present.genesis.params_in(present.chain().terms()));
        writeln!(f, "chain      {} ({})", present.network(), present.chain().id())?;
        writeln!(f, "epoch      {}, from height {}", terms.epoch(), terms.anchor_height().next())?;
        let way_out =
            format!(", without thaws; `permit committee propose FILE --rules {}` adds them", Rules::NEWEST);
        writeln!(f, "rules      {}{}", terms.rules(), if terms.rules().has_thaws() { "" } else { &way_out })?;
        writeln!(
            f,
            "params     delta_ms {}, min_fee {}, max_block_bytes {}",
            params.delta_ms, params.min_fee, params.max_block_bytes
        )?;
        if let Some(pending) = &present.status.amendment {
            writeln!(f, "pending    amendment {}, which opens epoch {}", pending.id, pending.epoch)?;
        }
        writeln!(f, "validators {}", size_of(terms.committee()))?;
        present.validators().iter().enumerate().try_for_each(|(seat, validator)| {
            let (name, place) = (printable(&validator.name), printable(place_of(validator)));
            write!(f, "\n{seat:>3}  {name:<12} {}  {place}", validator.key)
        })
    }
}

/// A checked amendment, against the present epoch.
pub struct Changes<'a>(pub &'a Present, pub &'a SignedAmendment);

/// A validator is its key. A name that gets another key is the same operator only by the author's word.
fn committee_changes(present: &[Validator], next: &[Validator]) -> Vec<String> {
    let with_key = |list: &'_ [Validator], of: &Validator| list.iter().position(|each| each.key == of.key);
    let leaving: Vec<_> = present.iter().filter(|old| with_key(next, old).is_none()).collect();
    let mut changes = Vec::new();
    for new @ Validator { name, key, .. } in next {
        let namesake = leaving.iter().find(|old| old.name == *name).copied();
        let Some(old) = with_key(present, new).map(|seat| &present[seat]).or(namesake) else {
            changes.push(format!("adds \"{name}\", with the key {key} and {}", place_of(new)));
            continue;
        };
        changes.extend(
            (old.key != *key).then(|| format!("gives \"{name}\" the new key {key}, in place of {}", old.key)),
        );
        changes.extend((old.name != *name).then(|| format!("renames \"{}\" to \"{name}\"", old.name)));
        let (from, to) = (place_of(old), place_of(new));
        changes.extend((from != to).then(|| format!("moves \"{name}\" from {from} to {to}")));
    }
    let has_heir =
        |old: &Validator| next.iter().any(|new| new.name == old.name && with_key(present, new).is_none());
    let removed = leaving.into_iter().filter(|old| !has_heir(old));
    changes.extend(removed.map(|old| format!("removes \"{}\", with the key {}", old.name, old.key)));
    if !next.iter().filter_map(|new| with_key(present, new)).is_sorted() {
        let names: Vec<_> = next.iter().map(|new| format!("\"{}\"", new.name)).collect();
        changes.push(format!("has them lead in another order: {}", names.join(", ")));
    }
    changes
}

fn changed<T: PartialEq + Display>(name: &str, from: T, to: T) -> Option<String> {
    (from != to).then(|| format!("changes {name} from {from} to {to}"))
}

impl Changes<'_> {
    fn next_validators(&self) -> Vec<Validator> {
        self.1.amendment.validators.iter().map(Validator::from).collect()
    }

    /// Every difference, each as a phrase that starts with its verb.
    pub fn list(&self) -> Vec<String> {
        let Self(present, SignedAmendment { amendment, .. }) = self;
        let (rules, params) =
            (present.chain().terms().rules(), present.genesis.params_in(present.chain().terms()));
        let thaws = !rules.has_thaws() && amendment.rules.has_thaws();
        let gain = if thaws { ": coins that freeze from then on can be thawed" } else { "" };
        let others = [
            changed("delta_ms", params.delta_ms, amendment.delta_ms),
            changed("min_fee", params.min_fee, amendment.params.min_fee),
            changed("max_block_bytes", params.max_block_bytes, amendment.params.max_block_bytes),
            changed("the rules", rules, amendment.rules).map(|text| text + gain),
        ];
        let all = committee_changes(&present.validators(), &self.next_validators());
        all.into_iter().chain(others.into_iter().flatten()).map(|text| printable(&text)).collect()
    }

    fn signers(&self) -> Vec<String> {
        let validators = self.0.validators();
        self.1.signers().filter_map(|seat| Some(validators.get(seat.index())?.name.clone())).collect()
    }

    /// How many more signatures it takes.
    pub fn lacking(&self) -> usize {
        self.0.chain().committee().quorum().saturating_sub(self.1.votes.len())
    }

    pub fn signatures(&self) -> String {
        let (signers, quorum) = (self.signers(), self.0.chain().committee().quorum());
        let names =
            if signers.is_empty() { String::new() } else { format!(" ({})", printable(&signers.join(", "))) };
        format!("{}{names}, and it needs {quorum}", signers.len())
    }

    pub fn to_json(&self) -> Value {
        let amendment = &self.1.amendment;
        json!({
            "id": amendment.id(), "chain_id": amendment.chain_id, "epoch": amendment.epoch,
            "last_height": amendment.last_height, "rules": amendment.rules, "delta_ms": amendment.delta_ms,
            "min_fee": amendment.params.min_fee, "max_block_bytes": amendment.params.max_block_bytes,
            "validators": validators_json(&self.next_validators()), "changes": self.list(),
            "signed_by": self.signers(), "signatures_lacking": self.lacking(),
        })
    }
}

impl Display for Changes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(present, SignedAmendment { amendment, .. }) = self;
        let (epoch, last, height) = (amendment.epoch, amendment.last_height, present.status.height);
        writeln!(f, "amendment  {}", amendment.id())?;
        writeln!(f, "chain      {} ({})", present.network(), amendment.chain_id)?;
        writeln!(
            f,
            "opens      epoch {epoch}, if it enters a block by height {last}; the chain is at {height}"
        )?;
        let next = amendment.committee().map(|next| size_of(&next)).unwrap_or_default();
        writeln!(f, "validators {next}; now {}", size_of(present.chain().committee()))?;
        writeln!(f, "signatures {}", self.signatures())?;
        match &self.list()[..] {
            [] => write!(f, "\nIt changes nothing but the epoch."),
            changes => changes.iter().try_for_each(|change| write!(f, "\nIt {change}.")),
        }
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::SecretKey;

    use super::*;

    fn committee(members: &[(&str, u8)]) -> Vec<Validator> {
        members
            .iter()
            .map(|(name, seed)| Validator::new(*name, SecretKey::from_seed(&[*seed; 32]).public(), None))
            .collect()
    }

    #[test]
    fn no_change_of_who_holds_a_seat_goes_unsaid() {
        let present = committee(&[("a", 1), ("b", 2)]);
        for (next, expected) in [
            (&[("a", 1), ("b", 2)][..], &[][..]),
            (&[("a", 1), ("b", 3)], &["gives \"b\" the new key"]),
            (&[("b", 2), ("a", 1)], &["has them lead in another order"]),
            (&[("b", 1)], &["renames \"a\" to \"b\"", "removes \"b\""]),
            (&[("c", 1), ("a", 3), ("b", 2)], &["renames \"a\" to \"c\"", "adds \"a\""]),
        ] {
            let changes = committee_changes(&present, &committee(next));
            assert_eq!(changes.len(), expected.len(), "{changes:?}");
            assert!(
                changes.iter().zip(expected).all(|(change, start)| change.starts_with(start)),
                "{changes:?}"
            );
        }
    }
}
