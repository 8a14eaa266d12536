//! Every decoder on damaged input: no panic, one form for one value, and no memory for a declared length.

#[path = "../../../ledger/tests/rules/amended.rs"]
mod amended;
mod checks;
#[path = "../../../ledger/tests/rules/fixture.rs"]
mod fixture;

use checks::Decoder;
use permit_consensus::wire::Wire;
use permit_ledger::Tag;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, TestRunner};

/// Replaces a few bytes at some place with a few others.
fn splice() -> impl Strategy<Value = (Index, usize, Vec<u8>)> {
    let byte = prop_oneof![any::<u8>(), prop::sample::select(&b"0019.,-e \"[]{}=\n"[..])];
    (any::<Index>(), 0..4_usize, prop::collection::vec(byte, 0..4))
}

fn exercise(decoder: &Decoder) {
    let samples = (decoder.samples)();
    for sample in &samples {
        assert!((decoder.check)(sample), "a sample is refused: {}", String::from_utf8_lossy(sample));
        (0..sample.len()).for_each(|end| _ = (decoder.check)(&sample[..end]));
    }
    let damage = (prop::sample::select(samples), prop::collection::vec(splice(), 1..4));
    let outcome = TestRunner::new(Config { failure_persistence: None, ..Config::with_cases(1000) }).run(
        &damage,
        |(mut bytes, splices)| {
            for (place, removed, added) in splices {
                let start = place.index(bytes.len() + 1);
                bytes.splice(start..bytes.len().min(start + removed), added);
            }
            (decoder.check)(&bytes);
            Ok(())
        },
    );
    outcome.unwrap();
}

macro_rules! exercise_each {
    ($($name:ident: $decoder:ident),*) => {$(
        #[test]
        fn $name() {
            exercise(&checks::$decoder);
        }
    )*};
}

exercise_each!(packet: WIRE, transaction: TRANSACTION, certificate: CERTIFICATE, amendment: AMENDMENT, amendment_file: AMENDMENT_FILE, receipt: RECEIPT, genesis: GENESIS, address: ADDRESS, amount: AMOUNT);

#[test]
fn a_huge_length_at_any_place_allocates_nothing() {
    for decoder in [checks::WIRE, checks::TRANSACTION, checks::CERTIFICATE, checks::AMENDMENT] {
        for sample in (decoder.samples)().into_iter().filter(|sample| sample[0] != b'{' && sample.len() >= 4)
        {
            let refusals = (0..sample.len() - 3).filter(|place| {
                let mut bytes = sample.clone();
                bytes[*place..][..4].copy_from_slice(&0x7fff_ffff_u32.to_le_bytes());
                !(decoder.check)(&bytes)
            });
            assert!(refusals.count() > 0);
        }
    }
}

/// If this fails, validators of two versions no longer understand each other.
#[test]
fn the_wire_format_is_pinned() {
    assert_eq!(
        [Wire::V1, Wire::V2].map(|wire| Tag::CHAIN.hash(&checks::messages(wire)).to_string()),
        [
            "fb38fd10069a35ed951aae42cd1ccf3ce550413450d7c74a3dbde6f66e08f065",
            "b25ba014b9c70ebf85d4fc2f93d8edde6d7c20904921c1d888ee3b5788fcf14d"
        ]
    );
}
