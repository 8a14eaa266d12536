//! The choice of the code that adds up a batch's equation.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use curve25519_dalek::edwards::EdwardsPoint;
use curve25519_dalek::traits::VartimeMultiscalarMul;

#[cfg(target_arch = "x86_64")]
use super::lanes;
use super::{Term, key_point, point};

#[cfg(not(target_arch = "x86_64"))]
mod lanes {
    use super::Term;

    pub(super) fn has_avx2() -> bool {
        false
    }

    pub(super) fn with_avx2(_: &[Term]) -> Option<bool> {
        None
    }

    pub(super) use self::{has_avx2 as has_ifma, with_avx2 as with_ifma};
}

/// With fewer terms, the library is quicker.
const AVX2_TERMS_MIN: usize = 56;
const IFMA_TERMS_MIN: usize = 20;

static IS_VECTOR_CODE_OFF: AtomicBool = AtomicBool::new(false);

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
    /// The quickest that this processor runs. It runs those before that one too.
    fn best() -> Self {
        match (lanes::has_ifma(), lanes::has_avx2()) {
            (true, _) => Self::Ifma,
            (false, true) => Self::Avx2,
            (false, false) => Self::Library,
        }
    }

    /// Those that this processor runs, from the slowest.
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::Library, Self::Avx2, Self::Ifma].into_iter().filter(|backend| *backend <= Self::best())
    }

    /// The one that checks large batches.
    pub fn in_use() -> Self {
        if IS_VECTOR_CODE_OFF.load(Relaxed) { Self::Library } else { Self::best() }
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
        let verdict = match self {
            Self::Library => None,
            Self::Avx2 => lanes::with_avx2(terms),
            Self::Ifma => lanes::with_ifma(terms),
        };
        verdict.unwrap_or_else(|| {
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
