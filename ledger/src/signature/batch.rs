//! Many signatures in one equation.

use curve25519_dalek::constants::ED25519_BASEPOINT_COMPRESSED;
use curve25519_dalek::scalar::Scalar;
use foldhash::{HashMap, HashMapExt};

use super::{Backend, Equation, Term};
use crate::limits::BATCH_SIGNATURES_MAX;
use crate::{PublicKey, Signature, Tag};

/// One random combination of the equations. The weights are a hash of all of them (`k` covers the key, `R` and the
/// message), so nobody can fit signatures to their weights.
fn combine<'a>(equations: &[Equation<'a>]) -> Vec<Term<'a>> {
    let mut transcript = Vec::with_capacity(64 * equations.len());
    for equation in equations {
        transcript.extend_from_slice(equation.k.as_bytes());
        transcript.extend_from_slice(equation.s.as_bytes());
    }
    let mut weights = vec![[0; 16]; equations.len()];
    Tag::BATCH.hasher().update(&transcript).finalize_xof().fill(weights.as_flattened_mut());

    let mut terms = Vec::with_capacity(2 * equations.len() + 1);
    terms.push(Term { scalar: Scalar::ZERO, point: ED25519_BASEPOINT_COMPRESSED.as_bytes(), is_key: false });
    // A key has one term, however often it signs.
    let mut term_of = HashMap::with_capacity(equations.len());
    for (equation, weight) in equations.iter().zip(weights) {
        // With 127 bits, its signed digits fit in 128.
        let weight = Scalar::from(u128::from_le_bytes(weight) >> 1);
        let term = *term_of.entry(equation.key).or_insert_with(|| {
            terms.push(Term { scalar: Scalar::ZERO, point: equation.key, is_key: true });
            terms.len() - 1
        });
        terms[0].scalar -= weight * equation.s;
        terms[term].scalar += weight * equation.k;
        terms.push(Term { scalar: weight, point: equation.r, is_key: false });
    }
    terms
}

/// A refusal by the vector code is enough only as a reason to look closer. One that `is_final` needs the library's word.
fn all_hold(equations: &[Equation], is_final: bool) -> bool {
    if let [equation] = equations {
        return equation.holds();
    }
    let terms = combine(equations);
    let backend = Backend::quickest_for(terms.len());
    backend.vanishes(&terms) || (is_final && backend != Backend::Library && Backend::Library.vanishes(&terms))
}

impl Backend {
    /// Its own verdict on a batch of any size, with no second opinion.
    pub fn accepts<'a>(
        self,
        batch: impl IntoIterator<Item = (&'a PublicKey, &'a [u8], &'a Signature)>,
    ) -> bool {
        let equations: Option<Vec<_>> = batch
            .into_iter()
            .map(|(key, message, signature)| Equation::new(key, message, signature))
            .collect();
        equations.is_some_and(|equations| self.vanishes(&combine(&equations)))
    }
}

/// Splits a batch that holds a bad signature, and checks the last few singly. With so many parts, a batch of
/// nothing but bad ones costs less than twice what no batching would.
fn judge(equations: &[Equation], good: &mut Vec<bool>) {
    const PARTS: usize = 8;
    const SINGLY_MAX: usize = 32;
    if all_hold(equations, false) {
        good.extend(equations.iter().map(|_| true));
    } else if equations.len() <= SINGLY_MAX {
        good.extend(equations.iter().map(|equation| equations.len() > 1 && equation.holds()));
    } else {
        equations.chunks(equations.len().div_ceil(PARTS).max(SINGLY_MAX)).for_each(|part| judge(part, good));
    }
}

/// Whether [`verify`](super::verify) would pass every one. It stops at the first batch that holds a bad one.
pub(crate) fn verify_all<'a>(
    all: impl IntoIterator<Item = (&'a PublicKey, &'a [u8], &'a Signature)>,
) -> bool {
    let mut all =
        all.into_iter().map(|(key, message, signature)| Equation::new(key, message, signature)).peekable();
    while all.peek().is_some() {
        let batch: Option<Vec<_>> = all.by_ref().take(BATCH_SIGNATURES_MAX).collect();
        if !batch.is_some_and(|batch| all_hold(&batch, true)) {
            return false;
        }
    }
    true
}

/// What [`verify`](super::verify) would say of each, in at most half the time.
pub fn verify_batch<'a>(
    batch: impl IntoIterator<Item = (&'a PublicKey, &'a [u8], &'a Signature)>,
) -> Vec<bool> {
    let parsed: Vec<_> =
        batch.into_iter().map(|(key, message, signature)| Equation::new(key, message, signature)).collect();
    let equations: Vec<_> = parsed.iter().flatten().copied().collect();
    let mut good = Vec::with_capacity(equations.len());
    equations.chunks(BATCH_SIGNATURES_MAX).for_each(|batch| judge(batch, &mut good));
    let mut good = good.into_iter();
    parsed.iter().map(|equation| equation.is_some() && good.next() == Some(true)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SecretKey;

    const MESSAGE: &[u8] = b"a payment";

    #[test]
    fn one_bad_signature_spoils_all_in_whichever_batch_it_is() {
        let secret = SecretKey::from_seed(&[1; 32]);
        let (key, good, bad) = (secret.public(), secret.sign_raw(MESSAGE), secret.sign_raw(b"another"));
        let passes = |bad_at: Option<usize>| {
            let signature = |place| if Some(place) == bad_at { &bad } else { &good };
            verify_all((0..BATCH_SIGNATURES_MAX + 2).map(|place| (&key, MESSAGE, signature(place))))
        };
        assert_eq!([None, Some(0), Some(BATCH_SIGNATURES_MAX + 1)].map(passes), [true, false, false]);
    }

    /// A signer who knew the weights before choosing `s` could make two errors cancel out.
    #[test]
    fn a_weight_depends_on_both_scalars_of_the_other_equations() {
        let first = Equation { key: &[1; 32], r: &[2; 32], s: Scalar::ONE, k: Scalar::ONE };
        let weight_before =
            |second| combine(&[first, second]).iter().find(|term| term.point == first.r).unwrap().scalar;
        for changed in [Equation { s: Scalar::ZERO, ..first }, Equation { k: Scalar::ZERO, ..first }] {
            assert_ne!(weight_before(changed), weight_before(first));
        }
    }
}
