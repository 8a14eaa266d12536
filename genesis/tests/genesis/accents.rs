//! Signed files that an editor has saved with its own spelling of accents.

use std::path::Path;

use permit_genesis::amendment::{self, Change};
use permit_genesis::{Plan, Validator};
use permit_ledger::epoch::SignedAmendment;
use permit_ledger::{Height, Member, SecretKey};

const COMPOSED: &str = "\u{fc}";
const DECOMPOSED: &str = "u\u{308}";

fn key(seed: u8) -> SecretKey {
    SecretKey::from_seed(&[seed; 32])
}

/// The text as it is, and as either kind of editor saves it.
fn saved(text: &str) -> [String; 3] {
    [text.to_owned(), text.replace(COMPOSED, DECOMPOSED), text.replace(DECOMPOSED, COMPOSED)]
}

#[test]
fn a_descriptor_is_read_as_it_was_signed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("descriptor.toml");
    for accent in [COMPOSED, DECOMPOSED] {
        let validator = Validator::new(format!("Z{accent}rich"), key(1).public(), None);
        let text = validator.to_descriptor(&key(1));
        for text in saved(&text) {
            std::fs::write(&path, text).unwrap();
            assert_eq!(Validator::from(&Validator::read_signed(&path).unwrap()), validator);
        }
        std::fs::write(&path, text.replace(accent, "u")).unwrap();
        assert!(Validator::read_signed(&path).is_err());
    }
}

#[test]
fn an_amendment_is_read_as_it_was_signed() {
    let path = Path::new("amendment.toml");
    let genesis = |accent: &str| {
        let validators = vec![Validator::new(format!("Z{accent}rich"), key(1).public(), None)];
        Plan { name: "net".to_owned(), validators, ..Plan::default() }.finish(path).unwrap()
    };
    for (seated, joining) in [COMPOSED, DECOMPOSED].map(|one| [(one, COMPOSED), (one, DECOMPOSED)]).concat() {
        let (proposers, mut change) = (genesis(seated), Change::default());
        let newcomer = Validator::new(format!("M{joining}nchen"), key(2).public(), None);
        change.add.push(Member::from(newcomer).signed(&key(2)));
        let (chain, terms) = (proposers.chain(), proposers.chain().terms());
        let amendment = change.propose(&proposers, chain, Height(9)).unwrap();
        let votes = Vec::from_iter(amendment.sign(terms, &key(1)));
        let read = |text: &str, genesis| {
            amendment::file::respell(amendment::file::parse(text, path).unwrap(), genesis, terms)
        };

        let unsigned = SignedAmendment::new(amendment.clone(), Vec::new());
        let [as_written, decomposed, _] = saved(&amendment::file::to_toml(&unsigned));
        assert_eq!(
            [read(&as_written, &proposers), read(&decomposed, &proposers)],
            [unsigned.clone(), unsigned]
        );

        let (signed, readers) = (SignedAmendment::new(amendment, votes), [COMPOSED, DECOMPOSED].map(genesis));
        for text in saved(&amendment::file::to_toml(&signed)) {
            for genesis in &readers {
                assert_eq!(
                    amendment::file::respell(amendment::file::parse(&text, path).unwrap(), genesis, terms),
                    signed
                );
            }
        }
    }
}
