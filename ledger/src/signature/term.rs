//! What a batch's equation is made of.

use curve25519_dalek::scalar::Scalar;

/// A multiple of an encoded point. It is sound if the point decodes, and is no key of small order.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "the line above says it")]
pub struct Term<'a> {
    pub scalar: Scalar,
    pub point: &'a [u8; 32],
    pub is_key: bool,
}
