//! BIP-39's word lists, and why a text is no phrase in any of them.

use std::fmt;
use std::str::FromStr;

const LANGUAGES: [(&str, bip39::Language); 10] = [
    ("english", bip39::Language::English),
    ("chinese-simplified", bip39::Language::SimplifiedChinese),
    ("chinese-traditional", bip39::Language::TraditionalChinese),
    ("czech", bip39::Language::Czech),
    ("french", bip39::Language::French),
    ("italian", bip39::Language::Italian),
    ("japanese", bip39::Language::Japanese),
    ("korean", bip39::Language::Korean),
    ("portuguese", bip39::Language::Portuguese),
    ("spanish", bip39::Language::Spanish),
];

/// One of BIP-39's word lists. The default is English.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Language(usize);

impl Language {
    /// All ten, English first.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..LANGUAGES.len()).map(Self)
    }

    pub(crate) fn list(self) -> bip39::Language {
        LANGUAGES[self.0].1
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(LANGUAGES[self.0].0)
    }
}

impl FromStr for Language {
    type Err = PhraseError;

    fn from_str(text: &str) -> Result<Self, PhraseError> {
        let name = text.trim().to_lowercase().replace(['_', ' '], "-");
        LANGUAGES.iter().position(|(known, _)| *known == name).map(Self).ok_or(PhraseError::Language)
    }
}

/// Why a text is not a recovery phrase.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
#[non_exhaustive]
pub enum PhraseError {
    #[error("a recovery phrase has 12, 15, 18, 21 or 24 words, not {0}")]
    WordCount(usize),
    #[error("word {number}, \"{word}\", is not in the {language} word list; the nearest is \"{nearest}\"")]
    Word { number: usize, word: String, language: Language, nearest: &'static str },
    #[error("every word is known, but the phrase fails its checksum: a word is wrong or out of order")]
    Checksum,
    #[error("the languages are {}", LANGUAGES.map(|(name, _)| name).join(", "))]
    Language,
    #[error(
        "the last {words} words are a recovery phrase, but other words stand before it, {before} in all; give the phrase alone"
    )]
    WordsBefore { before: usize, words: usize },
}
