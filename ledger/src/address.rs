//! Addresses: bech32m with the prefix `pmt` over a version byte, zero, and a public key.

use std::fmt;
use std::str::FromStr;

use bech32::primitives::decode::UncheckedHrpstring;
use bech32::{Bech32m, Hrp};
use borsh::{BorshDeserialize, BorshSerialize};

use crate::PublicKey;
use crate::text::{excerpt, serde_as_text};

const PREFIX: Hrp = Hrp::parse_unchecked("pmt");
const VERSION: u8 = 0;
const ADDRESS_CHARS: usize = 63;
const BECH32M_CHARS_MAX: usize = 90;

/// The owner of a coin.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Address(PublicKey);

/// Why a text is not an address. Each variant holds the text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum AddressError {
    #[error("the address is missing")]
    Empty,
    #[error("\"{0}\" is not a Permit address, which starts with pmt1")]
    Foreign(String),
    #[error("\"{0}\" mixes capitals and small letters; an address has one or the other")]
    MixedCase(String),
    #[error("\"{0}\" has a character that no address has; after pmt1 there is no 1, b, i, o or blank")]
    Character(String),
    #[error("\"{text}\" has {chars} characters and an address has 63; copy it again, whole")]
    Length { text: String, chars: usize },
    #[error("\"{0}\" fails its checksum: a character is wrong; copy the address again")]
    Checksum(String),
    #[error("\"{0}\" is a kind of address that this version does not know")]
    Version(String),
}

/// Checks a bech32m string (BIP-350) and gives its prefix, in small letters, and its whole bytes.
pub fn decode_bech32m(text: &str) -> Result<(String, Vec<u8>), AddressError> {
    if text.len() > BECH32M_CHARS_MAX {
        return Err(AddressError::Length { text: excerpt(text), chars: text.chars().count() });
    }
    if text.bytes().any(|b| b.is_ascii_uppercase()) && text.bytes().any(|b| b.is_ascii_lowercase()) {
        return Err(AddressError::MixedCase(excerpt(text)));
    }
    let checked = UncheckedHrpstring::new(text)
        .map_err(|_| AddressError::Character(excerpt(text)))?
        .validate_and_remove_checksum::<Bech32m>()
        .map_err(|_| AddressError::Checksum(excerpt(text)))?;
    Ok((checked.hrp().to_lowercase(), checked.byte_iter().collect()))
}

impl Address {
    /// The key that signs for this address.
    pub const fn key(&self) -> &PublicKey {
        &self.0
    }

    /// Both ends of the address, for people.
    pub fn short(&self) -> String {
        let text = self.to_string();
        format!("{}…{}", &text[..10], &text[ADDRESS_CHARS - 6..])
    }
}

impl From<PublicKey> for Address {
    fn from(key: PublicKey) -> Self {
        Self(key)
    }
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let text = text.trim();
        if text.is_empty() {
            return Err(AddressError::Empty);
        }
        if !text.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("pmt1")) {
            return Err(AddressError::Foreign(excerpt(text)));
        }
        let chars = text.chars().count();
        if chars != ADDRESS_CHARS {
            return Err(AddressError::Length { text: excerpt(text), chars });
        }
        let (prefix, bytes) = decode_bech32m(text)?;
        let address = match bytes.split_first().map(|(version, key)| (*version, key.try_into())) {
            _ if prefix != PREFIX.as_str() => return Err(AddressError::Foreign(excerpt(text))),
            Some((VERSION, Ok(key))) => Self(PublicKey::from_bytes(key)),
            _ => return Err(AddressError::Version(excerpt(text))),
        };
        // The last character has a spare bit. Unless it is zero, one key would have two addresses.
        if address.to_string().eq_ignore_ascii_case(text) {
            Ok(address)
        } else {
            Err(AddressError::Version(excerpt(text)))
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = [VERSION; 33];
        bytes[1..].copy_from_slice(self.0.as_bytes());
        f.pad(&bech32::encode::<Bech32m>(PREFIX, &bytes).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.short())
    }
}

serde_as_text!(Address, spelling: Any, pattern: "^pmt1[02-9ac-hj-np-z]{59}$");
