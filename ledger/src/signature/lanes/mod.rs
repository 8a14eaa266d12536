//! A batch's equation on processors with AVX2, in half the time of `curve25519-dalek`, or less with AVX-512 IFMA.
//!
//! That library decodes points one at a time, and spends the four lanes on the coordinates of one point. Here each
//! lane has a point of its own. This code can only accept a batch: whatever it does not accept, the library judges.

mod avx2;
mod field;
mod ifma;
mod point;
#[cfg(test)]
mod tests;

use fearless_simd::{Level, kernel};

use self::field::{Cpu, Mask};
use self::point::{Addend, Curve, Packed, Points};
use super::term::Term;

/// A scalar is below `2^253`, and signed digits need one bit more.
const SCALAR_BITS: usize = 254;

pub(super) fn has_avx2() -> bool {
    Level::new().as_avx2().is_some()
}

pub(super) fn has_ifma() -> bool {
    Level::new().as_avx512().is_some()
}

/// Whether the terms are sound and sum to a point of small order, or `None` if this processor lacks AVX2.
pub(super) fn with_avx2(terms: &[Term]) -> Option<bool> {
    Level::new().as_avx2().map(|cpu| vanishes_with_avx2(cpu, terms, digit_bits(terms.len())))
}

/// The same with AVX-512 IFMA.
pub(super) fn with_ifma(terms: &[Term]) -> Option<bool> {
    Level::new().as_avx512().map(|cpu| vanishes_with_ifma(cpu, terms, digit_bits(terms.len())))
}

kernel!(
    fn vanishes_with_avx2(cpu: Avx2, terms: &[Term], digit_bits: usize) -> bool {
        vanishes_on(&Curve::new(cpu), terms, digit_bits)
    }
);

kernel!(
    fn vanishes_with_ifma(cpu: Avx512, terms: &[Term], digit_bits: usize) -> bool {
        vanishes_on(&Curve::new(cpu), terms, digit_bits)
    }
);

#[target_feature(enable = "avx2")]
fn vanishes_on<C: Cpu>(curve: &Curve<C>, terms: &[Term], digit_bits: usize) -> bool {
    decode(curve, terms)
        .is_some_and(|addends| doubled(curve, sum(curve, terms, &addends, digit_bits), 3).is_identity()[0])
}

/// Wider digits mean fewer additions for each term, and more buckets to add up.
fn digit_bits(terms: usize) -> usize {
    match terms {
        ..200 => 5,
        200..500 => 6,
        _ => 8,
    }
}

#[target_feature(enable = "avx2")]
fn decode<C: Cpu>(curve: &Curve<C>, terms: &[Term]) -> Option<Vec<Addend>> {
    let mut addends = Vec::with_capacity(terms.len());
    for eight in terms.chunks(8) {
        let encodings = [[0, 1, 2, 3], [4, 5, 6, 7]].map(|four| four.map(|at| eight[at % eight.len()].point));
        for (term, decoded) in eight.iter().zip(curve.decode(encodings).as_flattened()) {
            if !decoded.is_on_curve || (term.is_key && decoded.is_small_order) {
                return None;
            }
            addends.push(decoded.addend);
        }
    }
    Some(addends)
}

/// Four digits of a scalar, from the one at `place`. Each is between `-2^(bits - 1)` and `2^(bits - 1)`: a window
/// whose top bit is set counts as negative, and the next one makes up for it.
#[inline(always)]
fn digits(padded: &Padded, place: usize, bits: usize) -> [i64; 4] {
    let start = place * bits + 7;
    let word = u64::from_le_bytes(*padded[start / 8..].first_chunk().expect("it is padded")) >> (start % 8);
    let digit = |lane: usize| {
        let window = (word >> (lane * bits) & ((2 << bits) - 1)) as i64;
        ((window + 1) >> 1) - (window >> bits << bits)
    };
    [digit(0), digit(1), digit(2), digit(3)]
}

/// A scalar's bytes, with one zero before them and some after.
type Padded = [u8; 40];

fn padded(term: &Term) -> Padded {
    let mut padded = [0; 40];
    padded[1..33].copy_from_slice(term.scalar.as_bytes());
    padded
}

#[target_feature(enable = "avx2")]
fn doubled<C: Cpu>(curve: &Curve<C>, points: Points<C>, times: usize) -> Points<C> {
    (0..times).fold(points, |points, _| curve.add(&points, &points))
}

/// Pippenger's method, with four neighbouring digits in the four lanes. Each lane ends up with the whole sum.
#[target_feature(enable = "avx2")]
fn sum<C: Cpu>(curve: &Curve<C>, terms: &[Term], addends: &[Addend], bits: usize) -> Points<C> {
    let scalars: Vec<_> = terms.iter().map(padded).collect();
    let mut total = curve.identity();
    for place in (0..SCALAR_BITS.div_ceil(bits)).step_by(4).rev() {
        // By the size of a digit, and then by lane. What goes into the buckets of zero is never read.
        let mut buckets: Vec<[Packed; 4]> = vec![curve.identity().pack(); (1 << (bits - 1)) + 1];
        for (scalar, addend) in scalars.iter().zip(addends) {
            let digits = digits(scalar, place, bits);
            if digits != [0; 4] {
                let [a, b, c, d] = digits.map(|digit| digit.unsigned_abs() as usize);
                let held = curve.unpack([&buckets[a][0], &buckets[b][1], &buckets[c][2], &buckets[d][3]]);
                [buckets[a][0], buckets[b][1], buckets[c][2], buckets[d][3]] =
                    held.plus(addend, Mask::new(digits.map(i64::is_negative)));
            }
        }
        total = doubled(curve, total, 4 * bits);
        // The bucket of `n` is in the running sum `n` times.
        let mut running = curve.identity();
        for bucket in buckets[1..].iter().rev() {
            running = curve.add(&running, &curve.unpack(bucket.each_ref()));
            total = curve.add(&total, &running);
        }
    }
    let lanes = total.pack().map(|lane| curve.unpack([&lane; 4]));
    lanes[..3].iter().rev().fold(lanes[3], |high, low| curve.add(&doubled(curve, high, bits), low))
}
