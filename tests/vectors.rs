//! The published vectors of BIP-39, SLIP-0010, BIP-350 and RFC 8032, through Permit's own functions.
//!
//! `PERMIT_VECTORS=FOLDER cargo test --test vectors`

use std::path::Path;

use permit_ledger::{Address, SecretKey, decode_bech32m, signature};
use permit_wallet::{Branch, ExtendedKey, Keychain, Language, Phrase};
use serde_json::Value;

fn load(name: &str) -> Value {
    let folder = std::env::var_os("PERMIT_VECTORS").expect("PERMIT_VECTORS names the folder of the vectors");
    serde_json::from_slice(&std::fs::read(Path::new(&folder).join(name)).unwrap()).unwrap()
}

fn rows(value: &Value, count: usize) -> &[Value] {
    let rows = value.as_array().unwrap();
    assert_eq!(rows.len(), count);
    rows
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(text(value)).unwrap()
}

#[test]
fn bip39_in_all_ten_languages() {
    let vectors = load("bip39.json");
    for language in Language::all() {
        for row in rows(&vectors[language.to_string().replace('-', "_")], 24) {
            let phrase: Phrase = text(&row[1]).parse().unwrap();
            assert_eq!(phrase.words(), Phrase::from_entropy(language, &bytes(&row[0])).unwrap().words());
            assert_eq!(phrase.seed("TREZOR")[..], bytes(&row[2]), "{language}");
        }
    }
}

#[test]
fn slip10_for_ed25519() {
    for vector in rows(&load("slip10-ed25519.json"), 2) {
        for chain in rows(&vector["chains"], 6) {
            let steps = text(&chain["path"])
                .split('/')
                .skip(1)
                .map(|step| step.trim_end_matches('\'').parse().unwrap());
            let node =
                steps.fold(ExtendedKey::master(&bytes(&vector["seed"])), |node, step| node.child(step));
            assert_eq!(node.chain_code(), bytes(&chain["chain_code"]));
            assert_eq!(node.key().seed()[..], bytes(&chain["private"]));
            assert_eq!(node.key().public().as_bytes()[..], bytes(&chain["public"])[1..]);
        }
    }
}

#[test]
fn a_wallets_keys_are_at_the_documented_path() {
    let row = &load("bip39.json")["english"][0];
    let node = [44, 1, 0, 1, 7]
        .into_iter()
        .fold(ExtendedKey::master(&bytes(&row[2])), |node, step| node.child(step));
    assert_eq!(
        Keychain::new(&text(&row[1]).parse().unwrap(), "TREZOR").address(Branch::Change, 7),
        node.key().address()
    );
}

#[test]
fn bech32m() {
    let vectors = load("bip350-bech32m.json");
    for valid in rows(&vectors["valid"], 7).iter().map(text) {
        assert_eq!(decode_bech32m(valid).unwrap().0, valid.rsplit_once('1').unwrap().0.to_lowercase());
    }
    for invalid in rows(&vectors["invalid"], 14) {
        assert!(decode_bech32m(text(&invalid["string"])).is_err(), "{invalid}");
    }
    for row in rows(&vectors["segwit_valid"], 8) {
        // Witness version 0 has the older checksum of plain bech32.
        let (address, is_bech32m) = (text(&row["address"]), bytes(&row["script_pubkey"])[0] != 0);
        assert_eq!(decode_bech32m(address).is_ok(), is_bech32m, "{address}");
        assert!(address.parse::<Address>().is_err());
    }
}

#[test]
fn rfc8032() {
    for vector in rows(&load("rfc8032-ed25519.json"), 5) {
        let (key, message) = (
            SecretKey::from_seed(&bytes(&vector["secret_key"]).try_into().unwrap()),
            bytes(&vector["message"]),
        );
        let signed = key.sign_raw(&message);
        assert_eq!(
            (key.public().to_string(), signed.to_string()),
            (text(&vector["public_key"]).into(), text(&vector["signature"]).into())
        );
        assert!(signature::verify(&key.public(), &message, &signed));
        let (public, other) = (key.public(), [&message[..], b"!"].concat());
        assert!(!signature::verify(&public, &other, &signed));
        // Enough of them for the processor's vector code.
        let batch = [[&message; 64], [&other; 64]].concat();
        let good = signature::verify_batch(batch.iter().map(|message| (&public, &message[..], &signed)));
        assert_eq!(good, [[true; 64], [false; 64]].concat());
    }
}
