//! BIP-39 recovery phrases, as people write them down.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use bip39::Mnemonic;
use zeroize::Zeroizing;

use crate::error::excerpt;
use crate::random::random;
use crate::{Error, Language, PhraseError};

const WORD_COUNTS: [usize; 5] = [12, 15, 18, 21, 24];

/// A valid recovery phrase, wiped from memory when dropped.
#[derive(Clone, PartialEq, Eq)]
pub struct Phrase(Mnemonic);

/// Unicode's NFKD, so that the same text gives the same bytes on every keyboard.
pub(crate) fn normalized(text: &str) -> Zeroizing<String> {
    let mut text = Cow::Borrowed(text);
    Mnemonic::normalize_utf8_cow(&mut text);
    Zeroizing::new(text.into_owned())
}

/// The words of a text, in the order of their numbers if each has its own: a card is often read across two columns.
fn words_of(text: &str) -> Vec<&str> {
    let separates =
        |c: char| c.is_whitespace() || c.is_ascii_punctuation() || "、。“”‘’•\u{feff}\u{200b}".contains(c);
    let mut words = Vec::new();
    let mut number = None;
    for token in text.split(separates) {
        let word = token.trim_start_matches(|c: char| c.is_ascii_digit());
        number = token[..token.len() - word.len()].parse::<usize>().ok().or(number);
        if !word.is_empty() && word.chars().all(|c| ('\u{4e00}'..='\u{9fff}').contains(&c)) {
            // Chinese is written without blanks, a character for each word.
            words.extend(word.split_inclusive(|_| true).map(|word| (number.take(), word)));
        } else if !word.is_empty() {
            words.push((number.take(), word));
        }
    }
    let mut sorted = words.clone();
    sorted.sort_by_key(|(number, _)| *number);
    let numbered = (1..).zip(&sorted).all(|(place, (number, _))| *number == Some(place));
    (if numbered { sorted } else { words }).into_iter().map(|(_, word)| word).collect()
}

/// The list's spelling of a word. Accents may be left out: no two words of a Latin list differ only in them.
fn spell(language: Language, word: &str) -> Option<&'static str> {
    let list = language.list().word_list();
    let bare = |word: &'static str| word.chars().filter(|c| !('\u{300}'..='\u{36f}').contains(c));
    let exact = language.list().find_word(word).map(|index| list[usize::from(index)]);
    let accented = matches!(language.list(), bip39::Language::French | bip39::Language::Spanish);
    exact.or_else(|| list.iter().copied().find(|known| accented && bare(known).eq(word.chars())))
}

fn nearest(language: Language, word: &str) -> &'static str {
    let distance = |known: &&str| {
        let shared = known.chars().zip(word.chars()).take_while(|(a, b)| a == b).count();
        (strsim::damerau_levenshtein(known, word), std::cmp::Reverse(shared))
    };
    language.list().word_list().iter().copied().min_by_key(distance).unwrap_or_default()
}

impl Phrase {
    /// A new phrase of 12, 15, 18, 21 or 24 words.
    pub fn generate(language: Language, words: usize) -> Result<Self, Error> {
        if !WORD_COUNTS.contains(&words) {
            return Err(PhraseError::WordCount(words).into());
        }
        Ok(Self::from_entropy(language, &Zeroizing::new(random::<32>()?)[..words / 3 * 4])?)
    }

    /// The phrase that spells these 16, 20, 24, 28 or 32 bytes.
    pub fn from_entropy(language: Language, entropy: &[u8]) -> Result<Self, PhraseError> {
        let mnemonic = Mnemonic::from_entropy_in(language.list(), entropy);
        mnemonic.map(Self).map_err(|_| PhraseError::WordCount(entropy.len() * 3 / 4))
    }

    /// Its words, in order.
    pub fn words(&self) -> Vec<&'static str> {
        self.0.words().collect()
    }

    /// Its words, with a blank between them.
    pub fn text(&self) -> Zeroizing<String> {
        Zeroizing::new(self.words().join(" "))
    }

    /// Three places, from 0 and ascending, to ask for when checking that it was written down.
    pub fn quiz(&self) -> Result<[usize; 3], Error> {
        let (dice, third) = (random::<3>()?, self.0.word_count() / 3);
        Ok(std::array::from_fn(|part| part * third + usize::from(dice[part]) % third))
    }

    /// Whether `typed` is the word at this place, from 0.
    pub fn has_word(&self, place: usize, typed: &str) -> bool {
        let typed = normalized(&typed.trim().to_lowercase());
        spell(self.language(), &typed).is_some_and(|word| self.words().get(place) == Some(&word))
    }

    fn language(&self) -> Language {
        Language::all().find(|language| language.list() == self.0.language()).unwrap_or_default()
    }

    /// The BIP-39 seed. The passphrase is put in NFKD and otherwise taken as it is, blanks and all.
    pub fn seed(&self, passphrase: &str) -> Zeroizing<[u8; 64]> {
        Zeroizing::new(self.0.to_seed_normalized(&normalized(passphrase)))
    }
}

impl FromStr for Phrase {
    type Err = PhraseError;

    /// Takes any language, capitals, line breaks, numbering and punctuation.
    fn from_str(text: &str) -> Result<Self, PhraseError> {
        let text = normalized(&Zeroizing::new(text.to_lowercase()));
        let words = words_of(&text);
        from_words(&words).map_err(|error| words_before(&text, &words).unwrap_or(error))
    }
}

fn from_words(words: &[&str]) -> Result<Phrase, PhraseError> {
    if !WORD_COUNTS.contains(&words.len()) {
        return Err(PhraseError::WordCount(words.len()));
    }
    let mut closest: Option<(Language, Vec<usize>)> = None;
    for language in Language::all() {
        let spelled: Vec<_> = words.iter().map(|word| spell(language, word)).collect();
        let unknown: Vec<_> = (0..words.len()).filter(|place| spelled[*place].is_none()).collect();
        let joined = Zeroizing::new(spelled.into_iter().flatten().collect::<Vec<_>>().join(" "));
        if unknown.is_empty()
            && let Ok(mnemonic) = Mnemonic::parse_in_normalized(language.list(), &joined)
        {
            return Ok(Phrase(mnemonic));
        }
        if closest.as_ref().is_none_or(|(_, fewest)| unknown.len() < fewest.len()) {
            closest = Some((language, unknown));
        }
    }
    let wrong = closest.and_then(|(language, unknown)| Some((language, *unknown.first()?)));
    Err(wrong.map_or(PhraseError::Checksum, |(language, place)| {
        let word = excerpt(words[place]);
        PhraseError::Word { number: place + 1, nearest: nearest(language, &word), word, language }
    }))
}

/// Finds a title before a phrase. The end of a mistyped phrase passes the checksum one time in sixteen, so it
/// takes more than that: a colon, or words that no mistake in a longer phrase would explain.
fn words_before(text: &str, words: &[&str]) -> Option<PhraseError> {
    WORD_COUNTS.into_iter().rev().find_map(|count| {
        let (before, rest) = words.split_at(words.len().checked_sub(count).filter(|before| *before > 0)?);
        let language = from_words(rest).ok()?.language();
        let unknown = before.iter().filter(|word| spell(language, word).is_none()).take(2).count();
        let is_after_colon = text.rsplit_once(':').is_some_and(|(_, after)| words_of(after) == rest);
        let is_odd_count = !WORD_COUNTS.contains(&words.len());
        let is_title =
            is_after_colon || unknown == 2 || (is_odd_count && (unknown == 1 || before.len() == 1));
        is_title.then_some(PhraseError::WordsBefore { before: before.len(), words: count })
    })
}

impl fmt::Debug for Phrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a phrase of {} words", self.0.word_count())
    }
}
