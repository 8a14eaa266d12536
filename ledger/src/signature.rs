//! The one rule for signatures: ZIP-215, and no keys of small order.
//!
//! A signature `(R, s)` by `A` is good when `A` and `R` decode to points, `A` is not of small order, `s` is
//! below the group order, and `[8][s]B = [8]R + [8][k]A`. With the factor 8, a batch is good exactly when
//! each of its signatures is, so validators agree however they group their checks. Anyone can sign for a
//! key of small order, which is why those are refused.

use std::sync::LazyLock;

use curve25519_dalek::constants::ED25519_BASEPOINT_POINT;
use curve25519_dalek::edwards::{CompressedEdwardsY, EdwardsPoint};
use curve25519_dalek::scalar::Scalar;
use curve25519_dalek::traits::VartimeMultiscalarMul;
use sha2::{Digest, Sha512};

use crate::limits::BATCH_SIGNATURES_MAX;
use crate::{PublicKey, Signature, Tag};

/// One signature, decoded for the group equation.
struct Equation {
    key: EdwardsPoint,
    r: EdwardsPoint,
    s: Scalar,
    k: Scalar,
}

fn key_point(key: &PublicKey) -> Option<EdwardsPoint> {
    CompressedEdwardsY(*key.as_bytes()).decompress().filter(|point| !point.is_small_order())
}

/// Gives `R`, `s` and `k`.
fn decode(key: &PublicKey, message: &[u8], signature: &Signature) -> Option<(EdwardsPoint, Scalar, Scalar)> {
    let (r, s) = (signature.as_bytes().first_chunk::<32>()?, signature.as_bytes().last_chunk::<32>()?);
    let k = Sha512::new().chain_update(r).chain_update(key.as_bytes()).chain_update(message).finalize();
    let s = Option::from(Scalar::from_canonical_bytes(*s))?;
    Some((CompressedEdwardsY(*r).decompress()?, s, Scalar::from_bytes_mod_order_wide(&k.into())))
}

impl Equation {
    fn decode(key: &PublicKey, message: &[u8], signature: &Signature) -> Option<Self> {
        let (r, s, k) = decode(key, message, signature)?;
        Some(Self { key: key_point(key)?, r, s, k })
    }

    fn holds(&self) -> bool {
        (EdwardsPoint::vartime_double_scalar_mul_basepoint(&self.k, &-self.key, &self.s) - self.r)
            .is_small_order()
    }
}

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

    let mut base = Scalar::ZERO;
    let mut scalars = Vec::with_capacity(2 * equations.len() + 1);
    let mut points = Vec::with_capacity(2 * equations.len() + 1);
    for ((_, equation), weight) in equations.iter().zip(weights) {
        let weight = Scalar::from(u128::from_le_bytes(weight));
        base -= weight * equation.s;
        scalars.extend([weight, weight * equation.k]);
        points.extend([&equation.r, &equation.key]);
    }
    scalars.push(base);
    points.push(&ED25519_BASEPOINT_POINT);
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

/// Multiples of one point: for each byte of a scalar, one for each of that byte's values.
struct Multiples(Vec<EdwardsPoint>);

impl Multiples {
    fn of(mut unit: EdwardsPoint) -> Self {
        let mut multiples = Vec::with_capacity(32 * 256);
        for _ in 0..32 {
            let mut multiple = EdwardsPoint::default();
            for _ in 0..256 {
                multiples.push(multiple);
                multiple += unit;
            }
            unit = multiple;
        }
        Self(multiples)
    }

    /// Its time depends on the scalar, which must be public.
    fn times(&self, scalar: &Scalar) -> EdwardsPoint {
        self.0.chunks(256).zip(scalar.as_bytes()).map(|(row, byte)| &row[usize::from(*byte)]).sum()
    }
}

/// A key with a table of 1.3 MB, which makes a check three times as quick.
pub struct PreparedKey(PublicKey, Multiples);

impl PreparedKey {
    /// Gives `None` unless the key [is usable](is_usable).
    pub fn new(key: &PublicKey) -> Option<Self> {
        Some(Self(*key, Multiples::of(key_point(key)?)))
    }

    /// The same as [`verify`].
    pub fn verify(&self, message: &[u8], signature: &Signature) -> bool {
        static BASE: LazyLock<Multiples> = LazyLock::new(|| Multiples::of(ED25519_BASEPOINT_POINT));
        decode(&self.0, message, signature)
            .is_some_and(|(r, s, k)| (BASE.times(&s) - self.1.times(&k) - r).is_small_order())
    }
}

/// Whether any signature by this key could be good.
pub fn is_usable(key: &PublicKey) -> bool {
    key_point(key).is_some()
}

/// Whether `signature` is good for `message` under `key`.
pub fn verify(key: &PublicKey, message: &[u8], signature: &Signature) -> bool {
    Equation::decode(key, message, signature).is_some_and(|equation| equation.holds())
}

/// Whether [`verify`] would pass every one. It stops at the first batch that holds a bad one.
pub(crate) fn verify_all<'a>(
    all: impl IntoIterator<Item = (&'a PublicKey, &'a [u8], &'a Signature)>,
) -> bool {
    let mut all = all.into_iter().enumerate().peekable();
    while all.peek().is_some() {
        let batch = all.by_ref().take(BATCH_SIGNATURES_MAX);
        let equations: Option<Vec<_>> = batch
            .map(|(index, (key, message, signature))| {
                Some((index, Equation::decode(key, message, signature)?))
            })
            .collect();
        if !equations.is_some_and(|equations| all_hold(&equations)) {
            return false;
        }
    }
    true
}

/// What [`verify`] would say of each, in about half the time.
pub fn verify_batch<'a>(
    batch: impl IntoIterator<Item = (&'a PublicKey, &'a [u8], &'a Signature)>,
) -> Vec<bool> {
    let mut good = Vec::new();
    let mut equations = Vec::new();
    for (index, (key, message, signature)) in batch.into_iter().enumerate() {
        good.push(false);
        equations.extend(Equation::decode(key, message, signature).map(|equation| (index, equation)));
    }
    for chunk in equations.chunks(BATCH_SIGNATURES_MAX) {
        mark_good(chunk, false, &mut good);
    }
    good
}
