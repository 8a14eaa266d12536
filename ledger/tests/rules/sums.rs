//! Every back end against `curve25519-dalek`, on any bytes. A property test and a fuzz target both run this.

use curve25519_dalek::constants::ED25519_BASEPOINT_POINT as BASE;
use curve25519_dalek::edwards::{CompressedEdwardsY, EdwardsPoint};
use curve25519_dalek::scalar::Scalar;
use permit_ledger::signature::{Backend, Term};

/// Enough for the widest digits.
const TERMS_MAX: usize = 600;

/// A byte of flags, a scalar and an encoding. The lowest flag makes it a key, and the others say how often it comes.
pub const RECORD_BYTES: usize = 65;

fn terms(record: &[u8; RECORD_BYTES]) -> impl Iterator<Item = Term<'_>> {
    let (flags, parts) = (record[0], record[1..].as_chunks().0);
    let term =
        Term { scalar: Scalar::from_bytes_mod_order(parts[0]), point: &parts[1], is_key: flags & 1 == 1 };
    std::iter::repeat_n(term, 1 + usize::from(flags >> 1).saturating_sub(96))
}

fn decode(term: &Term) -> Option<EdwardsPoint> {
    CompressedEdwardsY(*term.point).decompress()
}

fn is_sound(term: &Term) -> bool {
    decode(term).is_some_and(|point| !(term.is_key && point.is_small_order()))
}

/// Almost no sum vanishes by chance, so one more term makes it vanish, and then miss by a little.
fn assert_judged_alike(terms: &[Term]) {
    let sum: EdwardsPoint = terms.iter().filter_map(|term| Some(decode(term)? * term.scalar)).sum();
    for (last, vanishes) in [(-sum, terms.iter().all(is_sound)), (BASE - sum, false)] {
        let last = last.compress();
        let all = [terms, &[Term { scalar: Scalar::ONE, point: last.as_bytes(), is_key: false }]].concat();
        Backend::available().for_each(|backend| assert_eq!(backend.vanishes(&all), vanishes, "{backend}"));
    }
}

pub fn check(bytes: &[u8]) {
    let all: Vec<_> = bytes.as_chunks().0.iter().flat_map(terms).take(TERMS_MAX).collect();
    let (mut sound, unsound): (Vec<_>, Vec<_>) = all.into_iter().partition(is_sound);
    assert_judged_alike(&sound);
    if let Some(spoiler) = unsound.first() {
        // With no weight, it leaves the sum as it is: only decoding can refuse it.
        sound.insert(usize::from(bytes[0]) % (sound.len() + 1), Term { scalar: Scalar::ZERO, ..*spoiler });
        assert_judged_alike(&sound);
    }
}
