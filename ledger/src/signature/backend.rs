//! The choice of the code that adds up a batch's equation.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use curve25519_dalek::edwards::EdwardsPoint;
use curve25519_dalek::scalar::Scalar;
use curve25519_dalek::traits::VartimeMultiscalarMul;

#[cfg(target_arch = "x86_64")]
use super::lanes;
use super::{key_point, point};

#[cfg(not(target_arch = "x86_64"))]
mod lanes {
    use super::{Backend, Term};

    pub(super) fn best() -> Backend {
        Backend::Library
    }

    pub(super) fn vanishes(_: Backend, _: &[Term]) -> Option<bool> {
        None
    }
}

/// With fewer terms, the library is quicker.
const AVX2_TERMS_MIN: usize = 56;
const IFMA_TERMS_MIN: usize = 20;

static IS_VECTOR_CODE_OFF: AtomicBool = AtomicBool::new(false);

/// A multiple of an encoded point. It is sound if the point decodes, and is no key of small order.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "the line above says it")]
pub struct Term<'a> {
    pub scalar: Scalar,
    pub point: &'a [u8; 32],
    pub is_key: bool,
}

/// Code that adds up terms. All give the same answers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Backend {
    /// `curve25519-dalek`.
    Library,
    /// Our vector code, for AVX2.
    Avx2,
    /// The same, for AVX-512 IFMA.
    Ifma,
}

impl Backend {
    /// Those that this processor runs, from the slowest.
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::Library, Self::Avx2, Self::Ifma].into_iter().filter(|backend| *backend <= lanes::best())
    }

    /// The one that checks large batches.
    pub fn in_use() -> Self {
        if IS_VECTOR_CODE_OFF.load(Relaxed) { Self::Library } else { lanes::best() }
    }

    /// Leaves every batch to the library, for the rest of this process.
    pub fn turn_off_vector_code() {
        IS_VECTOR_CODE_OFF.store(true, Relaxed);
    }

    pub(super) fn quickest_for(terms: usize) -> Self {
        match (Self::in_use(), terms) {
            (Self::Avx2, ..AVX2_TERMS_MIN) | (Self::Ifma, ..IFMA_TERMS_MIN) => Self::Library,
            (backend, _) => backend,
        }
    }

    /// Whether the terms are sound and sum to a point of small order. The library stands in for a back end that is not
    /// [available](Self::available).
    pub fn vanishes(self, terms: &[Term]) -> bool {
        lanes::vanishes(self, terms).unwrap_or_else(|| {
            let points =
                terms.iter().map(|term| if term.is_key { key_point(term.point) } else { point(term.point) });
            EdwardsPoint::optional_multiscalar_mul(terms.iter().map(|term| term.scalar), points)
                .is_some_and(|sum| sum.is_small_order())
        })
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Library => "curve25519-dalek alone",
            Self::Avx2 => "the vector code for AVX2",
            Self::Ifma => "the vector code for AVX-512 IFMA",
        })
    }
}
