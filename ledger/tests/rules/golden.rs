//! The formats, pinned. If one of these fails, stored ledgers and old receipts no longer read: give the format a
//! new version instead of changing the value here.

use permit_ledger::epoch::Receipt;
use permit_ledger::{
    Certificate, Claim, Head, Position, Proposal, Round, Seat, Snapshot, Timeout, Verifier, encode,
};

use crate::amended::Amended;
use crate::fixture::{Bench, CHAIN, Story, chain, pay, permit, seal, validator};

#[test]
fn a_payment_is_laid_out_field_by_field() {
    let coin = Bench::new().coins[1];
    let payment = pay(&[coin], 3);
    let [payer, payee] =
        [coin.owner(), payment.body().outputs()[0].owner()].map(|owner| *owner.key().as_bytes());
    let genesis = CHAIN.genesis_txid();
    let fields: [&[u8]; 14] = [
        &[1],
        &1_u32.to_le_bytes(),
        &payer,
        genesis.as_bytes(),
        &1_u32.to_le_bytes(),
        &1_000_000_000_u64.to_le_bytes(),
        &2_u32.to_le_bytes(),
        &payee,
        &949_999_997_u64.to_le_bytes(),
        &payee,
        &50_000_000_u64.to_le_bytes(),
        &3_u64.to_le_bytes(),
        &1_u32.to_le_bytes(),
        payment.signatures()[0].as_bytes(),
    ];
    assert_eq!(encode(&payment), fields.concat());
}

#[test]
fn every_binary_format_has_its_pinned_hash() {
    let Story { blocks: [a, _, releasing, _], certificates, .. } = Story::new();
    let permit = permit(0, 2, Position::Tip(a.id()), Head::Block(a.header().clone()));
    let formats = [
        ("txid", encode(&a.body().payments[0].id())),
        ("payment", encode(&a.body().payments[1])),
        ("block", encode(&a)),
        ("block on a merge", encode(&releasing)),
        ("permit", encode(&permit)),
        ("seal", encode(&seal(&a))),
        (
            "proposal",
            encode(&Proposal::sign(&CHAIN.first_epoch(), &validator(Seat(2)), Round(2), vec![permit])),
        ),
        ("timeout", encode(&Timeout::sign(&CHAIN.first_epoch(), Seat(1), &validator(Seat(1)), Round(2)))),
        ("certificates", encode(&certificates)),
    ];
    let found = formats.map(|(name, bytes)| format!("{} {name}\n", blake3::hash(&bytes))).concat();
    assert_eq!(found, include_str!("golden/hashes.txt"));
}

#[test]
fn a_stored_receipt_still_reads_verifies_and_is_written_the_same() {
    let text = include_str!("golden/certificate.json");
    let certificate: Certificate = serde_json::from_str(text).unwrap();
    let verdict = certificate.verify(&Verifier::new(chain(4, permit_ledger::Amount::ZERO))).unwrap();
    assert_eq!(verdict.claim, Claim::Ordered(2));
    assert_eq!(serde_json::to_string_pretty(&certificate).unwrap(), text.trim_end());
}

#[test]
fn the_formats_of_epochs_and_thaws_have_their_pinned_hashes() {
    let Amended { handover, frozen, blocks: [amending, _, _, thawing], .. } = Amended::new();
    let formats = [
        ("block with an amendment", encode(&amending)),
        ("handover", encode(&handover)),
        ("block with a thaw", encode(&thawing)),
        ("snapshot under rules 2", encode(&Snapshot::take_whole(frozen))),
    ];
    let found = formats.map(|(name, bytes)| format!("{} {name}\n", blake3::hash(&bytes))).concat();
    assert_eq!(found, include_str!("golden/hashes-2.txt"));
}

#[test]
fn a_stored_receipt_of_a_later_epoch_still_reads_verifies_and_is_written_the_same() {
    let text = include_str!("golden/certificate-2.json");
    let receipt: Receipt = serde_json::from_str(text).unwrap();
    assert_eq!(receipt.verify(&Bench::new().verifier).unwrap().0.claim, Claim::Ordered(1));
    assert_eq!(serde_json::to_string_pretty(&receipt).unwrap(), text.trim_end());
}
