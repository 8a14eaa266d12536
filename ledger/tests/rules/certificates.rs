//! Both kinds of certificate.

use permit_ledger::epoch::Params;
use permit_ledger::{
    Amount, Certificate, CertificateError, Chain, ChainId, Claim, Invalid, Rules, Verifier, encode,
};

use crate::fixture::{Story, chain, seal};

#[test]
fn each_claim_is_proved_with_its_height() {
    let Story { verifier, certificates, .. } = Story::new();
    let verdicts = certificates.map(|certificate| certificate.verify(&verifier).unwrap());
    let expected = [(Claim::Confirmed, 1), (Claim::Frozen, 1), (Claim::Ordered(2), 2), (Claim::Dropped, 2)];
    assert_eq!(verdicts.map(|verdict| (verdict.claim, verdict.height.0)), expected);
}

/// Changes each byte in turn, to every printable character and to a few others.
fn every_change_fails(certificate: &Certificate, verifier: &Verifier) {
    let text = serde_json::to_vec(certificate).unwrap();
    let is_good = |bytes: &[u8]| {
        serde_json::from_slice::<Certificate>(bytes)
            .is_ok_and(|certificate| certificate.verify(verifier).is_ok())
    };
    assert!(is_good(&text));
    let mut bytes = text.clone();
    for (place, original) in text.iter().copied().enumerate() {
        // Inside a long run of letters and digits, one byte of each class stands for the others.
        let is_inside = place > 4
            && text[place - 4..].iter().take(9).all(u8::is_ascii_alphanumeric)
            && place + 5 < text.len();
        let others: Vec<u8> = if is_inside {
            vec![original ^ 0x20, original ^ 1, b' ']
        } else {
            (b' '..=b'~').chain([0, b'\t', b'\n', 0x80]).collect()
        };
        for other in others.into_iter().filter(|other| *other != original) {
            bytes[place] = other;
            assert!(
                !is_good(&bytes),
                "passed with byte {place} changed: {}",
                String::from_utf8_lossy(&bytes)
            );
        }
        bytes[place] = original;
    }
}

#[test]
fn a_confirmed_certificate_fails_with_any_byte_of_its_json_changed() {
    let Story { verifier, certificates, .. } = Story::new();
    every_change_fails(&certificates[0], &verifier);
}

#[test]
fn an_ordered_certificate_fails_with_any_byte_of_its_json_changed() {
    let Story { verifier, certificates, .. } = Story::new();
    every_change_fails(&certificates[2], &verifier);
}

#[test]
fn a_certificate_fails_with_any_byte_of_its_binary_form_changed() {
    let Story { verifier, certificates, .. } = Story::new();
    for certificate in certificates {
        let mut bytes = encode(&certificate);
        for place in 0..bytes.len() {
            bytes[place] ^= 1;
            let changed = borsh::from_slice::<Certificate>(&bytes);
            assert!(!changed.is_ok_and(|changed| changed.verify(&verifier).is_ok()), "byte {place}");
            bytes[place] ^= 1;
        }
    }
}

#[test]
fn no_claim_passes_for_another() {
    let Story { verifier, certificates, .. } = Story::new();
    for certificate in &certificates {
        for claim in [Claim::Confirmed, Claim::Frozen, Claim::Dropped, Claim::Ordered(0), Claim::Ordered(2)] {
            let is_good = Certificate { claim, ..certificate.clone() }.verify(&verifier).is_ok();
            assert_eq!(is_good, claim == certificate.claim);
        }
    }
}

#[test]
fn a_seal_above_a_block_does_not_confirm_its_payments() {
    let Story { verifier, blocks: [_, rival, child, _], .. } = Story::new();
    let mut certificate = Certificate::confirmed(verifier.chain().id(), &rival, 0, seal(&child)).unwrap();
    assert_eq!(certificate.verify(&verifier), Err(CertificateError::Headers));
    certificate.headers.push(child.header().clone());
    assert_eq!(certificate.verify(&verifier), Err(CertificateError::Headers));
}

#[test]
fn the_headers_must_reach_the_seal_without_a_gap() {
    let Story { verifier, blocks: [a, ..], certificates: [_, frozen, ..] } = Story::new();
    let [child, last] = [0, 1].map(|index| frozen.headers[index].clone());
    let cases = [vec![], vec![child.clone()], vec![child.clone(), a.header().clone(), last]];
    for headers in cases {
        assert_eq!(
            Certificate { headers, ..frozen.clone() }.verify(&verifier),
            Err(CertificateError::Headers)
        );
    }
}

#[test]
fn a_certificate_holds_for_its_own_chain_and_committee_only() {
    let Story { certificates: [confirmed, ..], .. } = Story::new();
    let (other, ours) = (ChainId::from_bytes([2; 32]), chain(4, Amount::ZERO));
    let elsewhere = Verifier::new(
        Chain::start(other, ours.committee().clone(), Params::new(Amount::ZERO, 8192), Rules::FIRST).unwrap(),
    );
    assert!(matches!(confirmed.verify(&elsewhere), Err(CertificateError::Chain { .. })));
    let renamed = Certificate { chain_id: other, ..confirmed.clone() };
    assert_eq!(renamed.verify(&elsewhere), Err(CertificateError::Seal(Invalid::Signature)));
    let short = CertificateError::Seal(Invalid::NoQuorum { found: 3, quorum: 4 });
    assert_eq!(confirmed.verify(&Verifier::new(chain(5, Amount::ZERO))), Err(short));
}
