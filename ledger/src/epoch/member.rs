//! A validator in an amendment.

use std::io::{self, Read};

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::limits::{ENDPOINT_BYTES_MAX, NAME_BYTES_MAX};
use crate::text::excerpt;
use crate::{AmendmentError, ChainId, PublicKey, SecretKey, Signature, encode, printable};

/// A descriptor is for any chain, and no genesis has this hash.
const NO_CHAIN: ChainId = ChainId::from_bytes([0; 32]);

/// A validator as its operator describes it.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Member {
    /// For people.
    #[borsh(deserialize_with = "read_text")]
    pub name: String,
    /// Signs its permits and proves it to its peers.
    pub key: PublicKey,
    /// Where peers dial it.
    #[borsh(deserialize_with = "read_optional_text")]
    pub endpoint: Option<String>,
    /// The signature of its descriptor, which shows that someone has the key. Only a newcomer needs one.
    pub signature: Option<Signature>,
}

/// Borsh would set aside up to a mebibyte for a length that is only claimed.
fn read_text(reader: &mut impl Read) -> io::Result<String> {
    let (length, mut text) = (u32::deserialize_reader(reader)?, String::new());
    let is_whole = reader.take(length.into()).read_to_string(&mut text)? == length as usize;
    if is_whole { Ok(text) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

fn read_optional_text(reader: &mut impl Read) -> io::Result<Option<String>> {
    bool::deserialize_reader(reader)?.then(|| read_text(reader)).transpose()
}

impl Member {
    fn statement(&self) -> Vec<u8> {
        encode(&("permit/1/descriptor", &self.name, self.key, &self.endpoint))
    }

    /// The same, with the signature of its secret key.
    pub fn signed(self, key: &SecretKey) -> Self {
        Self { signature: Some(key.sign_message(&NO_CHAIN, &self.statement())), ..self }
    }

    /// Whether its key has signed its name and its endpoint.
    pub fn is_signed(&self) -> bool {
        self.signature
            .is_some_and(|signature| self.key.signed_message(&NO_CHAIN, &self.statement(), &signature))
    }

    /// Only what no version of Unicode or of a library judges differently. A file is held to more.
    pub(super) fn check(&self) -> Result<(), AmendmentError> {
        if !(1..=NAME_BYTES_MAX).contains(&self.name.len()) || printable(&self.name) != self.name {
            return Err(AmendmentError::Name(excerpt(&self.name)));
        }
        let is_plain =
            |text: &String| text.len() <= ENDPOINT_BYTES_MAX && !text.is_empty() && printable(text) == *text;
        let is_fine = self.endpoint.as_ref().is_none_or(is_plain);
        if is_fine { Ok(()) } else { Err(AmendmentError::Endpoint(self.name.clone())) }
    }
}
