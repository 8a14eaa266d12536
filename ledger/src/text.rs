//! The text forms that several types share.

/// Text that is not the hexadecimal form of the value.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("expected {expected} hexadecimal digits (0-9, a-f), found \"{found}\"")]
pub struct HexError {
    expected: usize,
    found: String,
}

pub(crate) fn from_hex<const N: usize>(text: &str) -> Result<[u8; N], HexError> {
    let mut bytes = [0; N];
    hex::decode_to_slice(text.trim(), &mut bytes)
        .map_err(|_| HexError { expected: 2 * N, found: excerpt(text) })?;
    Ok(bytes)
}

/// Replaces whatever could steer a terminal or reorder a line, so that someone else's text stays text.
pub fn printable(text: &str) -> String {
    let steers = |c: char| {
        c.is_control()
            || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars().map(|c| if steers(c) { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

/// As much of a bad input as an error message should repeat.
pub(crate) fn excerpt(text: &str) -> String {
    const CHARS_MAX: usize = 80;
    match text.char_indices().nth(CHARS_MAX) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}

/// Which of the texts that `FromStr` reads are also read by serde. No byte of a certificate may change unnoticed.
pub(crate) enum Spelling {
    /// Only the one that `Display` gives.
    Exact,
    /// Those with no blank around them: `" .5"` is one byte away from `"0.5"`.
    Unpadded,
    /// All.
    Any,
}

impl Spelling {
    pub(crate) fn allows(self, text: &str, value: &impl ToString) -> bool {
        match self {
            Self::Exact => text == value.to_string(),
            Self::Unpadded => text == text.trim(),
            Self::Any => true,
        }
    }
}

/// Serde through `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($type:ty, spelling: $spelling:ident, pattern: $pattern:expr) => {
        impl utoipa::ToSchema for $type {}

        impl utoipa::PartialSchema for $type {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                let text = utoipa::openapi::ObjectBuilder::new().schema_type(utoipa::openapi::Type::String);
                text.pattern(Some($pattern)).into()
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                use serde::de::Error;
                let text = <String as serde::Deserialize>::deserialize(deserializer)?;
                let value: Self = text.parse().map_err(D::Error::custom)?;
                if !$crate::text::Spelling::$spelling.allows(&text, &value) {
                    let found = $crate::text::excerpt(&text);
                    return Err(D::Error::custom(format!("\"{found}\" must be written \"{value}\"")));
                }
                Ok(value)
            }
        }
    };
}

/// A type of its own for a fixed number of bytes, written in hexadecimal.
macro_rules! bytes_type {
    ($(#[$doc:meta])* $name:ident, $len:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(borsh::BorshSerialize, borsh::BorshDeserialize)]
        pub struct $name([u8; $len]);

        impl $name {
            /// Wraps raw bytes, unchecked.
            pub const fn from_bytes(bytes: [u8; $len]) -> Self {
                Self(bytes)
            }

            /// The raw bytes.
            pub const fn as_bytes(&self) -> &[u8; $len] {
                &self.0
            }

            /// The first eight digits, for people.
            pub fn short(&self) -> String {
                hex::encode(&self.0[..4])
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut digits = [0; 2 * $len];
                hex::encode_to_slice(self.0, &mut digits).map_err(|_| std::fmt::Error)?;
                f.pad(std::str::from_utf8(&digits).map_err(|_| std::fmt::Error)?)
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(&self.short())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::HexError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $crate::text::from_hex(text).map(Self)
            }
        }

        $crate::text::serde_as_text!($name, spelling: Exact, pattern: format!("^[0-9a-f]{{{}}}$", 2 * $len));
    };
}

pub(crate) use {bytes_type, serde_as_text};
