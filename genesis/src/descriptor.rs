//! What an operator hands to whoever assembles the genesis or an amendment. It holds no secret, and its signature shows that
//! the operator has the key.

use std::path::Path;

use permit_files::{FileError, text};
use permit_ledger::{Member, PublicKey, SecretKey, Signature};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::spelling::as_signed;
use crate::{Plan, Validator};

const FORMAT: u32 = 1;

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
    /// Makes the checks that a genesis will make of it. Errors name `path`.
    pub fn check(&self, path: &Path) -> Result<(), FileError> {
        Plan { name: self.name.clone(), validators: vec![self.clone()], ..Plan::default() }
            .finish(path)
            .map(drop)
    }

    /// The text of its descriptor, signed with its secret key.
    pub fn to_descriptor(&self, key: &SecretKey) -> String {
        let signature = Member::from(self.clone()).signed(key).signature.expect("it was just signed");
        format!("format = {FORMAT}\n{}signature = \"{signature}\"\n", self.fields())
    }

    /// Reads a descriptor and checks its signature, which it keeps for an amendment.
    pub fn read_signed(path: &Path) -> Result<Member, FileError> {
        let File { name, key, endpoint, signature, .. } = text::parse_toml(&text::read(path)?, path, FORMAT)?;
        let member = as_signed(Member { name, key, endpoint, signature: Some(signature) });
        if !member.is_signed() {
            return Err(FileError::new(
                path,
                "the signature does not match the name, key and endpoint; ask its operator for the file again",
            ));
        }
        Ok(member)
    }
}
