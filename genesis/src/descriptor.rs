//! What an operator hands to whoever assembles the genesis. It holds no secret, and its signature shows that
//! the operator has the key.

use std::path::Path;

use permit_ledger::{ChainId, PublicKey, SecretKey, Signature, encode};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::{FileError, Plan, Validator, text};

const FORMAT: u32 = 1;
/// There is no chain yet, and no genesis has this hash.
const NO_CHAIN: ChainId = ChainId::from_bytes([0; 32]);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    name: String,
    key: PublicKey,
    endpoint: Option<String>,
    signature: Signature,
}

impl Validator {
    fn statement(&self) -> Vec<u8> {
        encode(&("permit/1/descriptor", &self.name, self.key, &self.endpoint))
    }

    /// Makes the checks that a genesis will make of it. Errors name `path`.
    pub fn check(&self, path: &Path) -> Result<(), FileError> {
        Plan { name: self.name.clone(), validators: vec![self.clone()], ..Plan::default() }
            .finish(path)
            .map(drop)
    }

    /// The text of its descriptor, signed with its secret key.
    pub fn to_descriptor(&self, key: &SecretKey) -> String {
        format!(
            "format = {FORMAT}\n{}signature = \"{}\"\n",
            self.fields(),
            key.sign_message(&NO_CHAIN, &self.statement())
        )
    }

    /// Reads a descriptor and checks its signature.
    pub fn read_descriptor(path: &Path) -> Result<Self, FileError> {
        let File { name, key, endpoint, signature, .. } = text::parse_toml(&text::read(path)?, path, FORMAT)?;
        let validator = Self { name, key, endpoint };
        if !key.signed_message(&NO_CHAIN, &validator.statement(), &signature) {
            return Err(FileError::new(
                path,
                "the signature does not match the name, key and endpoint; ask its operator for the file again",
            ));
        }
        Ok(validator)
    }
}
