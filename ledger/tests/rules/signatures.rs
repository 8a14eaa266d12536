//! The signature rule, single and in batches, against an independent implementation of ZIP-215.

use curve25519_dalek::constants::{ED25519_BASEPOINT_POINT as BASE, EIGHT_TORSION};
use curve25519_dalek::edwards::CompressedEdwardsY;
use curve25519_dalek::scalar::Scalar;
use permit_ledger::limits::BATCH_SIGNATURES_MAX;
use permit_ledger::signature::{PreparedKey, is_usable, verify, verify_batch};
use permit_ledger::{PublicKey, SecretKey, Signature};
use proptest::prelude::*;
use sha2::{Digest, Sha512};

use crate::sums;

const MESSAGE: &[u8] = b"a payment";

type Case = (PublicKey, Signature);

fn zip215((key, signature): &Case) -> bool {
    let signature = ed25519_consensus::Signature::from(*signature.as_bytes());
    ed25519_consensus::VerificationKey::try_from(*key.as_bytes())
        .is_ok_and(|key| key.verify(&signature, MESSAGE).is_ok())
}

/// With and without a table for the key, which must agree.
fn single((key, signature): &Case) -> bool {
    let is_good = verify(key, MESSAGE, signature);
    assert_eq!(PreparedKey::new(key).is_some_and(|key| key.verify(MESSAGE, signature)), is_good);
    is_good
}

/// Alone and among enough good ones for the processor's vector code, which must agree.
fn batch(cases: &[Case]) -> Vec<bool> {
    let judge = |cases: &[Case]| verify_batch(cases.iter().map(|(key, signature)| (key, MESSAGE, signature)));
    let good = judge(cases);
    let company: Vec<_> = (100..132).map(ordinary).collect();
    assert_eq!(judge(&[cases, &company].concat()), [&good[..], &[true; 32]].concat());
    good
}

fn ordinary(seed: u8) -> Case {
    let key = SecretKey::from_seed(&[seed; 32]);
    (key.public(), key.sign_raw(MESSAGE))
}

fn case(key: [u8; 32], r: [u8; 32], s: [u8; 32]) -> Case {
    (PublicKey::from_bytes(key), Signature::from_bytes([r, s].as_flattened().try_into().unwrap()))
}

/// Signs with `secret` and `nonce`, whatever points and encodings stand for them.
fn crafted(key: [u8; 32], secret: Scalar, r: [u8; 32], nonce: Scalar) -> Case {
    let k = Sha512::new().chain_update(r).chain_update(key).chain_update(MESSAGE).finalize();
    case(key, r, (nonce + Scalar::from_bytes_mod_order_wide(&k.into()) * secret).to_bytes())
}

/// All encodings of the points of small order: eight canonical ones, and six with a needless sign or `y ≥ p`.
fn small_order_encodings() -> Vec<[u8; 32]> {
    let mut encodings: Vec<_> = EIGHT_TORSION.iter().map(|point| point.compress().to_bytes()).collect();
    for lowest in [0xed, 0xee] {
        let mut above_p = [0xff; 32];
        above_p[0] = lowest;
        encodings.push(above_p);
    }
    for mut other_sign in encodings.clone() {
        other_sign[31] ^= 0x80;
        encodings.push(other_sign);
    }
    encodings.sort_unstable();
    encodings.dedup();
    assert!(encodings.iter().all(|bytes| CompressedEdwardsY(*bytes).decompress().unwrap().is_small_order()));
    assert_eq!(encodings.len(), 14);
    encodings
}

/// Good under ZIP-215, and refused by some other rules: torsion in the key or in `R`, or an `R` of small order.
fn unusual() -> Vec<Case> {
    let (secret, nonce) = (Scalar::from(7_u8), Scalar::from(11_u8));
    let twisted =
        |scalar: Scalar| EIGHT_TORSION.map(|torsion| (BASE * scalar + torsion).compress().to_bytes());
    let mut cases = Vec::new();
    for key in twisted(secret) {
        cases.extend(twisted(nonce).map(|r| crafted(key, secret, r, nonce)));
        cases.extend(small_order_encodings().into_iter().map(|r| crafted(key, secret, r, Scalar::ZERO)));
    }
    cases
}

#[test]
fn torsion_and_non_canonical_points_are_judged_as_zip_215_does() {
    let cases = unusual();
    assert!(cases.iter().all(|case| zip215(case) && single(case)));
    assert_eq!(batch(&cases), vec![true; cases.len()]);
}

#[test]
fn keys_of_small_order_are_the_one_exception() {
    let encodings = small_order_encodings();
    for key in &encodings {
        let cases: Vec<_> = encodings.iter().map(|r| case(*key, *r, [0; 32])).collect();
        assert!(cases.iter().all(|case| zip215(case) && !single(case) && !is_usable(&case.0)));
        assert_eq!(batch(&cases), vec![false; cases.len()]);
    }
}

#[test]
fn a_scalar_above_the_group_order_is_refused() {
    let (key, signature) = ordinary(1);
    let (r, s) = signature.as_bytes().split_at(32);
    let mut carry = 1;
    let plus_order = s.iter().zip((-Scalar::ONE).to_bytes()).map(|(one, other)| {
        let sum = u16::from(*one) + u16::from(other) + carry;
        carry = sum >> 8;
        sum as u8
    });
    let plus_order: [u8; 32] = plus_order.collect::<Vec<_>>().try_into().unwrap();
    assert_eq!(Scalar::from_bytes_mod_order(plus_order).as_bytes(), s);
    let malleated = case(*key.as_bytes(), r.try_into().unwrap(), plus_order);
    assert!(!zip215(&malleated) && !single(&malleated));
    assert_eq!(batch(&[ordinary(1), malleated]), [true, false]);
}

#[test]
fn two_errors_that_cancel_out_do_not_pass_together() {
    let (secret, nonce) = (Scalar::from(7_u8), Scalar::from(11_u8));
    let [key, r] = [secret, nonce].map(|scalar| (BASE * scalar).compress().to_bytes());
    let cases = [nonce + Scalar::ONE, nonce - Scalar::ONE].map(|off| crafted(key, secret, r, off));
    assert_eq!(batch(&cases), [false, false]);
}

#[test]
fn bad_signatures_are_found_on_both_sides_of_the_batch_limit() {
    let bad = [0, 500, BATCH_SIGNATURES_MAX - 1, BATCH_SIGNATURES_MAX];
    let mut cases = vec![ordinary(1); BATCH_SIGNATURES_MAX + 2];
    bad.iter().for_each(|place| cases[*place].1 = ordinary(2).1);
    let answers = batch(&cases);
    assert!((0..cases.len()).filter(|place| !answers[*place]).eq(bad));
    assert!(batch(&[]).is_empty());
}

/// A good signature, and a bit of its key or of itself to flip.
fn damaged() -> impl Strategy<Value = Case> {
    let good = prop_oneof![any::<u8>().prop_map(ordinary), prop::sample::select(unusual())];
    (good, prop::option::weighted(0.2, 0..768_usize)).prop_map(|((key, signature), bit)| {
        let mut bytes = [&key.as_bytes()[..], signature.as_bytes()].concat();
        bit.into_iter().for_each(|bit| bytes[bit / 8] ^= 1 << (bit % 8));
        let parts = bytes.as_chunks().0;
        case(parts[0], parts[1], parts[2])
    })
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(24) })]

    #[test]
    fn the_answer_does_not_depend_on_the_company(cases in prop::collection::vec(damaged(), 1..48)) {
        let expected: Vec<_> = cases.iter().map(zip215).collect();
        prop_assert_eq!(&cases.iter().map(single).collect::<Vec<_>>(), &expected);
        prop_assert_eq!(batch(&cases), expected);
    }

    #[test]
    fn every_back_end_sums_as_the_library_does(bytes in prop::collection::vec(any::<u8>(), 0..100 * sums::RECORD_BYTES)) {
        sums::check(&bytes);
    }
}
