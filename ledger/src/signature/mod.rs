//! The one rule for signatures: ZIP-215, and no keys of small order.
//!
//! A signature `(R, s)` by `A` is good when `A` and `R` decode to points, `A` is not of small order, `s` is
//! below the group order, and `[8][s]B = [8]R + [8][k]A`. With the factor 8, a batch is good exactly when
//! each of its signatures is, so validators agree however they group their checks. Anyone can sign for a
//! key of small order, which is why those are refused.

mod batch;
mod keys;
mod prepared;

use curve25519_dalek::edwards::{CompressedEdwardsY, EdwardsPoint};
use curve25519_dalek::scalar::Scalar;
pub use keys::KeyCache;
pub use prepared::PreparedKey;
use sha2::{Digest, Sha512};

use crate::{PublicKey, Signature};

/// One signature, decoded for the group equation.
struct Equation {
    signer: PublicKey,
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
    fn decode(signer: &PublicKey, key: EdwardsPoint, message: &[u8], signature: &Signature) -> Option<Self> {
        let (r, s, k) = decode(signer, message, signature)?;
        Some(Self { signer: *signer, key, r, s, k })
    }

    fn holds(&self) -> bool {
        (EdwardsPoint::vartime_double_scalar_mul_basepoint(&self.k, &-self.key, &self.s) - self.r)
            .is_small_order()
    }
}

/// Whether any signature by this key could be good.
pub fn is_usable(key: &PublicKey) -> bool {
    key_point(key).is_some()
}

/// Whether `signature` is good for `message` under `key`.
pub fn verify(key: &PublicKey, message: &[u8], signature: &Signature) -> bool {
    let equation = key_point(key).and_then(|point| Equation::decode(key, point, message, signature));
    equation.is_some_and(|equation| equation.holds())
}

/// What [`verify`] would say of each, in about half the time.
pub fn verify_batch<'a>(
    batch: impl IntoIterator<Item = (&'a PublicKey, &'a [u8], &'a Signature)>,
) -> Vec<bool> {
    KeyCache::default().verify_batch(batch)
}
