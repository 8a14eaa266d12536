//! The four-lane code against `curve25519-dalek`. A fault that refused good batches would show nowhere else, since
//! the library would then accept them.

use std::arch::x86_64::_mm256_set1_epi64x;

use curve25519_dalek::constants::{ED25519_BASEPOINT_POINT as BASE, EIGHT_TORSION};
use curve25519_dalek::edwards::{CompressedEdwardsY, EdwardsPoint};
use curve25519_dalek::scalar::Scalar;
use fearless_simd::{Level, kernel};
use proptest::prelude::*;

use super::field::{Cpu, Field, Lanes, Sum, width};
use super::{SCALAR_BITS, Term, digits, padded, vanishes_with_avx2, vanishes_with_ifma};

/// What the four-lane code says with each width of digits and each way to multiply that runs here, which
/// must be the same. `None` without AVX2.
fn verdict(terms: &[(Scalar, [u8; 32], bool)]) -> Option<bool> {
    let terms: Vec<_> = terms
        .iter()
        .map(|(scalar, point, is_key)| Term { scalar: *scalar, point, is_key: *is_key })
        .collect();
    let avx2 = Level::new().as_avx2()?;
    let verdicts = [5, 6, 8].map(|bits| vanishes_with_avx2(avx2, &terms, bits));
    assert_eq!(verdicts, [verdicts[0]; 3]);
    if let Some(avx512) = Level::new().as_avx512() {
        assert_eq!([5, 6, 8].map(|bits| vanishes_with_ifma(avx512, &terms, bits)), verdicts);
    }
    Some(verdicts[0])
}

fn encode(point: EdwardsPoint) -> [u8; 32] {
    point.compress().to_bytes()
}

/// The points whose `x` is 2, 6, 7 and 10, or the negative. Before it is reduced, such an `x` may be above `p`.
const SMALL_X: [&str; 4] = [
    "3126711e11ef574692935381d2cd2bbab5dd113c4010f91fd7c4dd7b12bf431a",
    "aa9239e819ad147f9f634c535d82d85717a872ef0ae6c71c72571510cc4ba362",
    "eb8ffce7fc33540e34909731cab7f7301c7e7d9bea739584e82fa3e0c8f1f749",
    "dc09e3aa31beb07d43151353273ed871b582034567178a96d4a08af3daefd873",
];

/// Every `y` near zero, `p` and `2^255`, and those of small order or a small `x`, with both signs.
fn edge_encodings() -> Vec<[u8; 32]> {
    let near = |fill: u8, lowest: u8| std::array::from_fn(|place| if place == 0 { lowest } else { fill });
    let ys = (0..40)
        .flat_map(|step| [near(0, step), near(0xff, 0xff - step)])
        .chain(EIGHT_TORSION.map(encode))
        .chain(SMALL_X.map(|y| hex::FromHex::from_hex(y).unwrap()));
    let signed = |mut y: [u8; 32], sign: u8| {
        y[31] = y[31] & 0x7f | sign;
        y
    };
    ys.flat_map(|y| [signed(y, 0), signed(y, 0x80)]).collect()
}

/// An encoding, put in any lane, must stand for the library's point or for none.
fn assert_decoded_alike(bytes: [u8; 32], lane: usize) {
    let point = CompressedEdwardsY(bytes).decompress();
    for is_key in [false, true] {
        let mut terms = vec![(Scalar::ZERO, encode(BASE), true); lane];
        terms.push((Scalar::from(u8::from(point.is_some())), bytes, is_key));
        terms.extend(
            point
                .map(|point| [(Scalar::ONE, encode(-point - BASE), false), (Scalar::ONE, encode(BASE), true)])
                .into_iter()
                .flatten(),
        );
        let is_sound = point.is_some_and(|point| !(is_key && point.is_small_order()));
        assert_ne!(verdict(&terms), Some(!is_sound), "{bytes:02x?}");
    }
}

#[test]
fn encodings_at_the_edges_are_decoded_as_the_library_does() {
    edge_encodings()
        .into_iter()
        .enumerate()
        .for_each(|(place, bytes)| assert_decoded_alike(bytes, place % 9));
}

/// The largest numbers must give the same results as their carried forms.
#[target_feature(enable = "avx2")]
fn assert_largest_limbs_fit<C: Cpu>(cpu: C) {
    let zero = Field::constant(cpu, 0, 0);
    let limbs = |percent: i64| {
        let mut limbs = zero.0;
        (0..C::LIMBS).for_each(|i| limbs[i] = _mm256_set1_epi64x((percent << width::<C>(i)) / 100));
        limbs
    };
    let field: Field<C> = Lanes(limbs(101), cpu);
    let sum: Sum<C> = if C::MULTIPLIES_SUMS { Lanes(limbs(301), cpu) } else { field.minus(&zero) };
    let (twice, four) = (field.plus(&field), Field::constant(cpu, 0, 4));
    let [mut square, mut other] = [field; 2];
    cpu.square_both([&mut square.0, &mut other.0], 1);
    let pairs = [
        (sum.times(&sum), sum.carry().times(&sum.carry())),
        (square, field.carry().times(&field.carry())),
        (twice.times(&twice), other.times(&four)),
        (zero.minus(&field).carry().plus(&field).carry(), zero),
    ];
    for (one, other) in pairs {
        assert_eq!(one.minus(&other).is_zero().lanes(), [true; 4]);
    }
}

#[test]
fn the_largest_limbs_do_not_overflow() {
    kernel!(
        fn check(avx2: Avx2) {
            assert_largest_limbs_fit(avx2);
            Level::new().as_avx512().into_iter().for_each(|cpu| assert_largest_limbs_fit(cpu));
        }
    );
    Level::new().as_avx2().into_iter().for_each(check);
}

fn scalar() -> impl Strategy<Value = Scalar> {
    let runs = prop::array::uniform32(prop::sample::select(vec![0, 0x7f, 0x80, 0xff]));
    prop_oneof![
        prop_oneof![any::<[u8; 32]>(), runs].prop_map(Scalar::from_bytes_mod_order),
        any::<u128>().prop_map(Scalar::from),
        (0..3_u8).prop_map(|small| Scalar::from(small) - Scalar::ONE),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_bytes_are_decoded_as_the_library_does(bytes: [u8; 32], lane in 0..9_usize) {
        assert_decoded_alike(bytes, lane);
    }

    #[test]
    fn the_digits_add_up_to_the_scalar(scalar in scalar(), bits in prop::sample::select(vec![5, 6, 8])) {
        let padded = padded(&Term { scalar, point: &[0; 32], is_key: false });
        let all = (0..SCALAR_BITS.div_ceil(bits)).step_by(4).flat_map(|place| digits(&padded, place, bits));
        let (mut sum, mut unit) = (Scalar::ZERO, Scalar::ONE);
        for digit in all {
            prop_assert!(digit.abs() <= 1 << (bits - 1));
            sum += unit * (Scalar::from((digit + 256) as u64) - Scalar::from(256_u64));
            unit *= Scalar::from(1_u64 << bits);
        }
        prop_assert_eq!(sum, scalar);
    }

    #[test]
    fn a_sum_vanishes_exactly_if_it_is_of_small_order(
        parts in prop::collection::vec((scalar(), scalar(), 0..8_usize), 1..40),
        error in scalar(),
    ) {
        let term = |(weight, log, torsion): &(Scalar, Scalar, usize)| {
            (*weight, encode(EdwardsPoint::mul_base(log) + EIGHT_TORSION[*torsion]), false)
        };
        let total: Scalar = parts.iter().map(|(weight, log, _)| weight * log).sum();
        for error in [Scalar::ZERO, error] {
            let terms: Vec<_> = parts.iter().map(term).chain([(error - total, encode(BASE), true)]).collect();
            prop_assert_ne!(verdict(&terms), Some(error != Scalar::ZERO));
        }
    }
}
