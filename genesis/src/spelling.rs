//! An editor may save an accent as part of its letter or apart from it. Either is the same name, but a signature covers
//! the bytes of one, so a file is read in the spelling that was signed.

use permit_ledger::Member;
use unicode_normalization::UnicodeNormalization;

/// The spelling in which names are compared, with composed accents.
pub(crate) fn normalized(name: &str) -> String {
    name.nfc().collect()
}

pub(crate) fn decomposed(name: &str) -> String {
    name.nfd().collect()
}

/// The member with its name as its own key signed it, or as it is if the key signed no spelling of it.
pub(crate) fn as_signed(member: Member) -> Member {
    let others =
        [normalized(&member.name), decomposed(&member.name)].into_iter().filter(|name| *name != member.name);
    others.map(|name| Member { name, ..member.clone() }).find(Member::is_signed).unwrap_or(member)
}
