//! Amounts and addresses, as people write them.

use bech32::{Bech32, Bech32m, ByteIterExt, Fe32, Fe32IterExt, Hrp};
use permit_ledger::{Address, Amount, PublicKey};
use proptest::prelude::*;

use crate::fixture::owners;

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(parsed: Result<T, impl ToString>, cause: &str) {
    let message = parsed.map_err(|error| error.to_string()).unwrap_err();
    assert!(message.contains(cause), "expected {cause:?} in {message:?}");
}

#[test]
fn amounts_are_read_exactly() {
    let cases = [
        ("1", 100_000_000),
        (" 12.5\n", 1_250_000_000),
        (".5", 50_000_000),
        ("007.", 700_000_000),
        ("0.00000001", 1),
        ("0.100000000000", 10_000_000),
        ("184467440737.09551615", u64::MAX),
    ];
    for (text, units) in cases {
        assert_eq!(Amount::parse_positive(text), Ok(Amount::from_units(units)), "{text}");
    }
    assert_eq!(
        [0, 1, 1_000_000_000].map(|units| Amount::from_units(units).to_string()),
        ["0", "0.00000001", "10"]
    );
}

#[test]
fn each_refused_amount_has_its_cause() {
    let cases = [
        (" ", "is missing"),
        ("1,500", "could mean 1500 or 1.5"),
        ("0,001", "has a comma"),
        ("1,000.50", "has a comma"),
        ("1e3", "has an exponent"),
        ("-1", "is negative"),
        ("−1", "is negative"),
        ("0", "is zero"),
        ("0.000000001", "more than 8 decimals"),
        ("99999999999999999999", "too large"),
        ("184467440737.09551616", "too large"),
    ];
    cases.into_iter().for_each(|(text, cause)| assert_refused(Amount::parse_positive(text), cause));
    for text in [".", "+1", "1 000", "1_000", "1.2.3", "0x10", "NaN", "٣", "\u{1b}[2J"] {
        assert_refused(Amount::parse_positive(text), "is not an amount");
    }
}

#[test]
fn in_json_an_amount_is_a_string_with_no_blanks() {
    let read = serde_json::from_str::<Amount>;
    assert_eq!(read("\"1.50\"").unwrap(), Amount::from_units(150_000_000));
    assert_refused(read("1.5"), "expected a string");
    assert_refused(read("\" .5\""), "must be written \"0.5\"");
}

#[test]
fn an_address_may_be_in_capitals_or_have_blanks_around_it() {
    let address = owners()[0].address();
    for text in [address.to_string().to_uppercase(), format!(" {address}\r\n")] {
        assert_eq!(text.parse(), Ok(address));
    }
}

#[test]
fn each_refused_address_has_its_cause() {
    let (prefix, address) = (Hrp::parse("pmt").unwrap(), owners()[0].address());
    let (good, bytes) = (address.to_string(), |version| [&[version][..], address.key().as_bytes()].concat());
    let mut digits: Vec<_> = bytes(0).into_iter().bytes_to_fes().collect();
    *digits.last_mut().unwrap() += Fe32::P;
    let cases = [
        (String::new(), "is missing"),
        ("bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4".to_owned(), "is not a Permit address"),
        (good[..62].to_owned(), "has 62 characters"),
        (good.replacen("pmt", "PMT", 1), "mixes capitals"),
        (good.replacen("1q", "1b", 1), "has a character that no address has"),
        (good.replacen("1q", "1p", 1), "fails its checksum"),
        (bech32::encode::<Bech32>(prefix, &bytes(0)).unwrap(), "fails its checksum"),
        (bech32::encode::<Bech32m>(prefix, &bytes(1)).unwrap(), "a kind of address"),
        (digits.into_iter().with_checksum::<Bech32m>(&prefix).chars().collect(), "a kind of address"),
    ];
    cases.into_iter().for_each(|(text, cause)| assert_refused(text.parse::<Address>(), cause));
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn an_amount_survives_its_text(units: u64) {
        prop_assert_eq!(Amount::from_units(units).to_string().parse(), Ok(Amount::from_units(units)));
    }

    #[test]
    fn an_address_survives_its_text_and_no_wrong_character(key: [u8; 32], place in 0..63_usize, wrong in "[0-9a-z]") {
        let address = Address::from(PublicKey::from_bytes(key));
        let mut text = address.to_string();
        prop_assert_eq!(text.parse(), Ok(address));
        let is_unchanged = text[place..].starts_with(&wrong);
        text.replace_range(place..=place, &wrong);
        prop_assert_eq!(text.parse::<Address>().is_ok(), is_unchanged);
    }
}
