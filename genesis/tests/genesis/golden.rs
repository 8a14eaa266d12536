//! The genesis file, the descriptor and the amendment, pinned. If one of these fails, files that people hold no longer read or
//! name another chain: give the format a new version instead.
//!
//! `PERMIT_WRITE_GOLDEN=1 cargo test --test genesis golden` writes the files that `tests/golden/` lacks, and no others.

use std::fs;
use std::path::{Path, PathBuf};

use permit_genesis::amendment::{self, Change};
use permit_genesis::{Genesis, Params, Plan, Validator};
use permit_ledger::epoch::SignedAmendment;
use permit_ledger::payment::Output;
use permit_ledger::{Height, Member, SecretKey, Verifier};

const CHAIN_ID: &str = "775da25cb0a874fedb2761e66f443e5720daeb6d379c43300c8435f9ae6debaa";

fn key(seed: u8) -> SecretKey {
    SecretKey::from_seed(&[seed; 32])
}

fn validator(seed: u8, name: &str, endpoint: Option<&str>) -> Validator {
    Validator::new(name, key(seed).public(), endpoint.map(str::to_owned))
}

fn north() -> Validator {
    validator(1, "north", Some("/dns4/north.example/tcp/26600"))
}

fn plan() -> Plan {
    let account = |(seed, amount): (u8, &str)| Output::new(key(seed).address(), amount.parse().unwrap());
    Plan {
        rules: permit_ledger::Rules::FIRST,
        name: "Z\u{fc}rich \"golden\"".to_owned(),
        params: Params {
            delta_ms: 250,
            min_fee: "0.01".parse().unwrap(),
            max_block_bytes: 65_536,
            _more: (),
        },
        validators: vec![north(), validator(2, "south", None)],
        ..Plan::default()
    }
    .with_accounts([(3, "1000"), (4, "0.00000001"), (3, "2.5")].map(account))
}

/// The path of a golden file, which must hold exactly `text`.
fn pinned(name: &str, text: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name);
    if std::env::var_os("PERMIT_WRITE_GOLDEN").is_some() && !path.exists() {
        fs::write(&path, text).unwrap();
    }
    assert_eq!(fs::read_to_string(&path).unwrap(), text, "{name}");
    path
}

#[test]
fn a_genesis_is_written_and_read_the_same_and_keeps_its_chain_id() {
    let genesis = Genesis::read(&pinned("genesis.toml", &plan().to_toml())).unwrap();
    assert_eq!(*genesis.plan(), plan());
    assert_eq!(genesis.chain().id().to_string(), CHAIN_ID);
}

#[test]
fn a_genesis_without_params_keeps_its_chain_id() {
    let text =
        format!("format = 1\nname = \"bare\"\n[[validators]]\nname = \"north\"\nkey = \"{}\"", north().key);
    assert_eq!(
        Genesis::parse(&text, Path::new("bare.toml")).unwrap().chain().id().to_string(),
        "482d3056c8a5a6b0d201f65d6840abe448dcf8024b2f592708fbf630ca76e182"
    );
}

/// Names are checked by `printable` whenever a genesis or a wallet is opened. If it is to replace more, give that
/// check the present list.
#[test]
fn no_name_that_passed_is_refused_later() {
    let every: String = (char::MIN..char::REPLACEMENT_CHARACTER).chain('\u{fffe}'..=char::MAX).collect();
    assert_eq!(permit_ledger::printable(&every).matches(char::REPLACEMENT_CHARACTER).count(), 79);
}

#[test]
fn a_descriptor_is_written_and_read_the_same_and_its_signature_holds() {
    let path = pinned("descriptor.toml", &north().to_descriptor(&key(1)));
    assert_eq!(Validator::from(&Validator::read_signed(&path).unwrap()), north());
}

#[test]
fn an_amendment_is_written_and_read_the_same_and_its_signatures_hold() {
    let (genesis, mut change) = (plan().finish(Path::new("genesis.toml")).unwrap(), Change::default());
    let newcomer = Member::from(validator(5, "Z\u{fc}rich", Some("/ip6/::1/tcp/26600"))).signed(&key(5));
    (change.replace, change.delta_ms) = (vec![("north".to_owned(), newcomer)], Some(300));
    let amendment = change.propose(&genesis, genesis.chain(), Height(1000)).unwrap();
    let votes = [1, 2].map(|seed| amendment.sign(genesis.chain().terms(), &key(seed)).unwrap()).into();
    let signed = SignedAmendment::new(amendment, votes);
    let read = amendment::file::read(&pinned("amendment.toml", &amendment::file::to_toml(&signed))).unwrap();
    assert_eq!(*Verifier::new(genesis.chain().clone()).verify(read).unwrap(), signed);
}

#[test]
fn a_newer_genesis_or_descriptor_is_refused_by_name_and_left_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("newer.toml");
    for text in [plan().to_toml(), north().to_descriptor(&key(1))] {
        let newer = text.replace("format = 1", "format = 3\nepochs = true");
        fs::write(&path, &newer).unwrap();
        let errors = [
            Genesis::read(&path).unwrap_err(),
            Plan::add_to_file(&path, &[validator(5, "west", None)], &[]).unwrap_err(),
            Validator::read_signed(&path).unwrap_err(),
        ];
        for (error, known) in errors.iter().zip(["formats 1 to 2", "formats 1 to 2", "format 1"]) {
            let cause = format!("line 1: the file has format 3, and this version reads {known}");
            assert!(error.to_string().ends_with(&cause), "{error}");
        }
        assert_eq!(fs::read_to_string(&path).unwrap(), newer);
    }
}
