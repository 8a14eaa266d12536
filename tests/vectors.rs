//! The published vectors of BIP-39, SLIP-0010, BIP-350, RFC 8032, ZIP-215, CCTV and ed25519-speccheck, through
//! Permit's own functions.
//!
//! `PERMIT_VECTORS=FOLDER cargo test --test vectors`

use std::path::Path;

use permit_ledger::signature::{self, Backend, PreparedKey};
use permit_ledger::{Address, PublicKey, SecretKey, Signature, decode_bech32m};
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

/// A signature, and whether it is good.
struct Case {
    key: PublicKey,
    message: Vec<u8>,
    signature: Signature,
    is_good: bool,
}

impl Case {
    fn new(key: &Value, message: impl Into<Vec<u8>>, signature: &Value, is_good: bool) -> Self {
        let key = PublicKey::from_bytes(bytes(key).try_into().unwrap());
        let signature = Signature::from_bytes(bytes(signature).try_into().unwrap());
        Self { key, message: message.into(), signature, is_good }
    }

    fn parts(&self) -> (&PublicKey, &[u8], &Signature) {
        (&self.key, &self.message, &self.signature)
    }
}

/// Singly, as one batch, and by each back end's own verdict with the case's points in each lane.
fn assert_verdicts(cases: &[Case]) {
    /// The vector code decodes this many points at once. Each further signature by one key adds one point.
    const LANES: usize = 8;
    let secret = SecretKey::from_seed(&[1; 32]);
    let filler = (&secret.public(), &b"filler"[..], &secret.sign_raw(b"filler"));
    let mut tables = std::collections::HashMap::new();
    for (number, case) in cases.iter().enumerate() {
        assert_eq!(
            signature::verify(&case.key, &case.message, &case.signature),
            case.is_good,
            "case {number}"
        );
        let table = tables.entry(case.key).or_insert_with(|| PreparedKey::new(&case.key)).as_ref();
        let verdict = table.is_some_and(|key| key.verify(&case.message, &case.signature));
        assert_eq!(verdict, case.is_good, "case {number}, with a table");
    }
    let verdicts: Vec<_> = cases.iter().map(|case| case.is_good).collect();
    assert_eq!(signature::verify_batch(cases.iter().map(Case::parts)), verdicts);

    for backend in Backend::available() {
        for ((number, case), before) in
            cases.iter().enumerate().flat_map(|case| (1..=LANES).map(move |n| (case, n)))
        {
            let batch = [vec![filler; before], vec![case.parts()], vec![filler; LANES]].concat();
            assert_eq!(
                backend.accepts(batch),
                case.is_good,
                "case {number} after {before} others, with {backend}"
            );
        }
        // Larger batches have wider digits.
        let good = cases.iter().filter(|case| case.is_good).map(Case::parts).chain([filler]).cycle();
        assert!([300, 1000].iter().all(|size| backend.accepts(good.clone().take(*size))), "{backend}");
        println!("{} cases in each lane, with {backend}", cases.len());
    }
}

/// Each has a key of small order, which is Permit's one exception to ZIP-215.
#[test]
fn zip215() {
    let case = |row: &Value| Case::new(&row["key"], text(&row["msg"]), &row["sig"], false);
    assert_verdicts(&rows(&load("zip215.json"), 196).iter().map(case).collect::<Vec<_>>());
}

/// The file has flags and no verdicts, so those come from another implementation of ZIP-215.
#[test]
fn cctv() {
    let case = |row: &Value| {
        let signature = ed25519_consensus::Signature::try_from(&bytes(&row["sig"])[..]).unwrap();
        let passes = ed25519_consensus::VerificationKey::try_from(&bytes(&row["key"])[..])
            .is_ok_and(|key| key.verify(&signature, text(&row["msg"]).as_bytes()).is_ok());
        let is_small = row["flags"].as_array().is_some_and(|flags| flags.contains(&"low_order_A".into()));
        Case::new(&row["key"], text(&row["msg"]), &row["sig"], passes && !is_small)
    };
    let cases: Vec<_> = rows(&load("cctv-ed25519vectors.json"), 914).iter().map(case).collect();
    assert_eq!(cases.iter().filter(|case| case.is_good).count(), 300);
    assert_verdicts(&cases);
}

#[test]
fn speccheck() {
    let case = |(number, row): (usize, &Value)| {
        Case::new(
            &row["pub_key"],
            bytes(&row["message"]),
            &row["signature"],
            [2, 3, 4, 5, 9].contains(&number),
        )
    };
    assert_verdicts(
        &rows(&load("speccheck-cases.json"), 12).iter().enumerate().map(case).collect::<Vec<_>>(),
    );
}
