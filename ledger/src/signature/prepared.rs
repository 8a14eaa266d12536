//! Tables for the few keys that sign in every round.

use std::sync::LazyLock;

use curve25519_dalek::constants::ED25519_BASEPOINT_POINT;
use curve25519_dalek::edwards::EdwardsPoint;
use curve25519_dalek::scalar::Scalar;

use super::{Equation, key_point};
use crate::{PublicKey, Signature};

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
        // Fetched before any is added, so that their cache misses overlap.
        let parts: Vec<_> =
            self.0.chunks(256).zip(scalar.as_bytes()).map(|(row, byte)| row[usize::from(*byte)]).collect();
        parts.iter().sum()
    }
}

/// A key with a table of 1.3 MB, which makes a check three times as quick.
pub struct PreparedKey(PublicKey, Multiples);

impl PreparedKey {
    /// Gives `None` unless the key [is usable](super::is_usable).
    pub fn new(key: &PublicKey) -> Option<Self> {
        Some(Self(*key, Multiples::of(key_point(key.as_bytes())?)))
    }

    /// The same as [`verify`](super::verify).
    pub fn verify(&self, message: &[u8], signature: &Signature) -> bool {
        static BASE: LazyLock<Multiples> = LazyLock::new(|| Multiples::of(ED25519_BASEPOINT_POINT));
        Equation::new(&self.0, message, signature)
            .is_some_and(|equation| equation.holds_with(BASE.times(&equation.s) - self.1.times(&equation.k)))
    }
}
