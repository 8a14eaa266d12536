//! Many signatures in one equation.

use curve25519_dalek::constants::ED25519_BASEPOINT_POINT;
use curve25519_dalek::edwards::EdwardsPoint;
use curve25519_dalek::scalar::Scalar;
use curve25519_dalek::traits::VartimeMultiscalarMul;
use foldhash::{HashMap, HashMapExt};

use super::{Equation, KeyCache};
use crate::limits::BATCH_SIGNATURES_MAX;
use crate::{PublicKey, Signature, Tag};

/// Checks one random combination of the equations. The weights are a hash of all of them (`k` covers the key,
/// `R` and the message), so nobody can fit signatures to their weights.
fn all_hold(equations: &[(usize, Equation)]) -> bool {
    if let [(_, equation)] = equations {
        return equation.holds();
    }
    let mut transcript = Vec::with_capacity(64 * equations.len());
    for (_, equation) in equations {
        transcript.extend_from_slice(equation.k.as_bytes());
        transcript.extend_from_slice(equation.s.as_bytes());
    }
    let mut weights = vec![[0; 16]; equations.len()];
    Tag::BATCH.hasher().update(&transcript).finalize_xof().fill(weights.as_flattened_mut());

    let mut terms = Vec::with_capacity(2 * equations.len() + 1);
    terms.push((Scalar::ZERO, &ED25519_BASEPOINT_POINT));
    // A key has one term, however often it signs.
    let mut term_of = HashMap::with_capacity(equations.len());
    for ((_, equation), weight) in equations.iter().zip(weights) {
        let weight = Scalar::from(u128::from_le_bytes(weight));
        let term = *term_of.entry(&equation.signer).or_insert_with(|| {
            terms.push((Scalar::ZERO, &equation.key));
            terms.len() - 1
        });
        terms[0].0 -= weight * equation.s;
        terms[term].0 += weight * equation.k;
        terms.push((weight, &equation.r));
    }
    let (scalars, points) = (terms.iter().map(|term| &term.0), terms.iter().map(|term| term.1));
    EdwardsPoint::vartime_multiscalar_mul(scalars, points).is_small_order()
}

/// Halves a batch that holds a bad signature until it is found. A run of bad ones is checked singly, which
/// keeps the worst case near the cost of no batching.
fn mark_good(equations: &[(usize, Equation)], known_bad: bool, good: &mut [bool]) -> bool {
    const SINGLY_BELOW: usize = 16;
    if !known_bad && all_hold(equations) {
        equations.iter().for_each(|(index, _)| good[*index] = true);
        return true;
    }
    if equations.len() < SINGLY_BELOW {
        equations.iter().for_each(|(index, equation)| good[*index] = equation.holds());
    } else {
        let (left, right) = equations.split_at(equations.len() / 2);
        let left_is_good = mark_good(left, false, good);
        mark_good(right, left_is_good, good);
    }
    false
}

impl KeyCache {
    /// Whether [`verify`](super::verify) would pass every one. It stops at the first batch that holds a bad one.
    pub(crate) fn verify_all<'a>(
        &self,
        all: impl IntoIterator<Item = (&'a PublicKey, &'a [u8], &'a Signature)>,
    ) -> bool {
        let mut all = all.into_iter().enumerate().peekable();
        while all.peek().is_some() {
            let batch = all.by_ref().take(BATCH_SIGNATURES_MAX);
            let equations: Option<Vec<_>> = batch
                .map(|(index, (key, message, signature))| {
                    Some((index, Equation::decode(key, self.point(key)?, message, signature)?))
                })
                .collect();
            if !equations.is_some_and(|equations| all_hold(&equations)) {
                return false;
            }
        }
        true
    }

    /// What [`verify`](super::verify) would say of each.
    pub fn verify_batch<'a>(
        &self,
        batch: impl IntoIterator<Item = (&'a PublicKey, &'a [u8], &'a Signature)>,
    ) -> Vec<bool> {
        let batch = batch.into_iter();
        let (mut good, mut equations) = (Vec::new(), Vec::with_capacity(batch.size_hint().0));
        for (index, (key, message, signature)) in batch.enumerate() {
            good.push(false);
            let equation = self.point(key).and_then(|point| Equation::decode(key, point, message, signature));
            equations.extend(equation.map(|equation| (index, equation)));
        }
        for chunk in equations.chunks(BATCH_SIGNATURES_MAX) {
            mark_good(chunk, false, &mut good);
        }
        good
    }
}
