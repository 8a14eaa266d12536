//! Undoing what an editor did to the accents in an amendment's names.

use permit_ledger::epoch::SignedAmendment;
use permit_ledger::{Member, Terms};

use crate::Genesis;
use crate::spelling::{decomposed, normalized};

/// Spells the names of the validators that stay as the amendment's signers saw them, if its file was saved with accents
/// composed or decomposed since. `present` are the terms of the epoch that it closes.
pub fn respell(signed: SignedAmendment, genesis: &Genesis, present: &Terms) -> SignedAmendment {
    let seated = genesis.validators_in(present);
    let as_seated = |name: &str| {
        let same = seated.iter().find(|validator| normalized(&validator.name) == normalized(name));
        same.map_or_else(|| normalized(name), |validator| validator.name.clone())
    };
    let spelled = |spell: &dyn Fn(&str) -> String| {
        let mut other = signed.clone();
        // A newcomer's name is settled by its own signature.
        let staying = other.amendment.validators.iter_mut().filter(|member| member.signature.is_none());
        staying.for_each(|member: &mut Member| member.name = spell(&member.name));
        other
    };
    let (proposed, composed) = (spelled(&as_seated), spelled(&normalized));
    if signed.votes.is_empty() {
        return if signed == composed { signed } else { proposed };
    }
    let is_signed =
        |each: &SignedAmendment| each.votes.iter().any(|vote| each.amendment.is_signed_by(present, vote));
    [signed.clone(), proposed, composed, spelled(&decomposed)].into_iter().find(is_signed).unwrap_or(signed)
}
