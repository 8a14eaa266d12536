//! The one rule for signatures: ZIP-215, and no keys of small order.
//!
//! A signature `(R, s)` by `A` is good when `A` and `R` decode to points, `A` is not of small order, `s` is
//! below the group order, and `[8][s]B = [8]R + [8][k]A`. With the factor 8, a batch is good exactly when
//! each of its signatures is, so validators agree however they group their checks. Anyone can sign for a
//! key of small order, which is why those are refused.

mod backend;
mod batch;
#[cfg(target_arch = "x86_64")]
mod lanes;
mod prepared;
mod term;

#[doc(hidden)]
pub use backend::Backend;
pub(crate) use batch::verify_all;
pub use batch::verify_batch;
use curve25519_dalek::edwards::{CompressedEdwardsY, EdwardsPoint};
use curve25519_dalek::scalar::Scalar;
pub use prepared::PreparedKey;
use sha2::{Digest, Sha512};
#[doc(hidden)]
pub use term::Term;

use crate::{PublicKey, Signature};

/// One signature's group equation, with its points still encoded.
#[derive(Clone, Copy)]
struct Equation<'a> {
    key: &'a [u8; 32],
    r: &'a [u8; 32],
    s: Scalar,
    k: Scalar,
}

fn point(encoding: &[u8; 32]) -> Option<EdwardsPoint> {
    CompressedEdwardsY(*encoding).decompress()
}

fn key_point(encoding: &[u8; 32]) -> Option<EdwardsPoint> {
    point(encoding).filter(|point| !point.is_small_order())
}

impl<'a> Equation<'a> {
    fn new(key: &'a PublicKey, message: &[u8], signature: &'a Signature) -> Option<Self> {
        let (r, s) = (signature.as_bytes().first_chunk::<32>()?, signature.as_bytes().last_chunk::<32>()?);
        let k = Sha512::new().chain_update(r).chain_update(key.as_bytes()).chain_update(message).finalize();
        let s = Option::from(Scalar::from_canonical_bytes(*s))?;
        Some(Self { key: key.as_bytes(), r, s, k: Scalar::from_bytes_mod_order_wide(&k.into()) })
    }

    fn holds(&self) -> bool {
        key_point(self.key).is_some_and(|key| {
            self.holds_with(EdwardsPoint::vartime_double_scalar_mul_basepoint(&self.k, &-key, &self.s))
        })
    }

    /// Takes `[s]B - [k]A`.
    fn holds_with(&self, difference: EdwardsPoint) -> bool {
        point(self.r).is_some_and(|r| (difference - r).is_small_order())
    }
}

/// Whether any signature by this key could be good.
pub fn is_usable(key: &PublicKey) -> bool {
    key_point(key.as_bytes()).is_some()
}

/// Whether `signature` is good for `message` under `key`.
pub fn verify(key: &PublicKey, message: &[u8], signature: &Signature) -> bool {
    Equation::new(key, message, signature).is_some_and(|equation| equation.holds())
}
