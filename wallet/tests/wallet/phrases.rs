use permit_wallet::{Branch, Keychain, Language, Phrase, PhraseError};

use crate::mock::{PHRASE, phrase};

#[test]
fn a_phrase_restores_however_it_was_written_down() {
    let words: Vec<_> = PHRASE.split(' ').collect();
    let numbered = |form: fn(usize, &str) -> String| {
        (1..).zip(&words).map(|(number, word)| form(number, word)).collect::<String>()
    };
    let two_columns =
        (0..6).map(|row| format!("{}. {}\t{}. {}\n", row + 1, words[row], row + 7, words[row + 6]));
    let texts = [
        PHRASE.to_uppercase(),
        format!("\u{feff}  {} \r\n\r\n", words.join("\r\n")),
        format!("\"{}\"", words.join(",\u{a0}")),
        numbered(|number, word| format!("{number}. {word}\n")),
        numbered(|number, word| format!("{number}){word} ")),
        numbered(|number, word| format!("{number:02} {word};")),
        two_columns.collect(),
    ];
    for text in texts {
        assert_eq!(text.parse(), Ok(phrase()), "{text}");
    }
}

#[test]
fn a_wrong_phrase_is_refused_with_its_cause() {
    let error = |text: String| text.parse::<Phrase>().unwrap_err();
    assert_eq!(
        error(PHRASE.replace("sausage", "sausgae")).to_string(),
        "word 6, \"sausgae\", is not in the english word list; the nearest is \"sausage\""
    );
    assert_eq!(error(PHRASE.replace("yellow", "year")), PhraseError::Checksum);
    assert_eq!(error(PHRASE.replace(" yellow", "")), PhraseError::WordCount(11));
    assert_eq!(error(String::new()), PhraseError::WordCount(0));
}

#[test]
fn every_language_and_length_reads_back() {
    assert_eq!(Language::all().count(), 10);
    for (language, words) in Language::all().zip([12, 15, 18, 21, 24].into_iter().cycle()) {
        let phrase = Phrase::generate(language, words).unwrap();
        let read: Phrase = phrase.text().to_uppercase().replace(' ', "\u{3000}").parse().unwrap();
        assert_eq!((read.words(), phrase.words().len()), (phrase.words(), words));
        assert!(phrase.quiz().unwrap().iter().all(|place| phrase.has_word(*place, phrase.words()[*place])));
        assert_eq!(language.to_string().parse(), Ok(language));
    }
}

#[test]
fn accents_may_be_composed_or_left_out_and_chinese_needs_no_blanks() {
    let spanish = Phrase::from_entropy("spanish".parse().unwrap(), &[0; 16]).unwrap();
    for spelling in ["\u{e1}baco", "abaco"] {
        assert_eq!(spanish.text().replace("a\u{301}baco", spelling).parse().as_ref(), Ok(&spanish));
    }
    let chinese = Phrase::from_entropy("chinese-simplified".parse().unwrap(), &[7; 16]).unwrap();
    assert_eq!(chinese.words().concat().parse::<Phrase>().unwrap().words(), chinese.words());
}

#[test]
fn a_passphrase_is_put_in_nfkd_and_nothing_else() {
    let address = |passphrase| Keychain::new(&phrase(), passphrase).address(Branch::Receive, 0);
    let plain = address("caf\u{e9} noir");
    assert_eq!(plain, address("cafe\u{301} noir"));
    for other in ["caf\u{e9}  noir", "caf\u{e9} noir ", "cafe noir", "Caf\u{e9} noir"] {
        assert_ne!(plain, address(other), "{other:?}");
    }
}

#[test]
fn words_before_a_phrase_are_named_as_the_cause_and_a_typo_is_not_taken_for_them() {
    use permit_wallet::{Language, Phrase, PhraseError};
    let phrase = crate::mock::PHRASE;
    for (title, before) in
        [("My seed phrase: ", 3), ("Recovery phrase\n", 2), ("seed ", 1), ("These are my words ", 4)]
    {
        let error = PhraseError::WordsBefore { before, words: 12 };
        assert_eq!(format!("{title}{phrase}").parse::<Phrase>(), Err(error), "{title}");
    }
    // Some of these end in twelve words that pass the checksum.
    for byte in 0..64 {
        let mut words = Phrase::from_entropy(Language::default(), &[byte; 32]).unwrap().words();
        words[2] = "qqq";
        assert!(matches!(words.join(" ").parse::<Phrase>(), Err(PhraseError::Word { number: 3, .. })));
    }
}
