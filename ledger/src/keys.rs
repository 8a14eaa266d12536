//! Ed25519 keys. `signature` has the rule by which signatures are checked.

use ed25519_dalek::{Signer, SigningKey};
use zeroize::Zeroizing;

use crate::text::bytes_type;
use crate::{Address, ChainId, Hash, Tag, signature};

bytes_type!(
    /// An Ed25519 public key.
    PublicKey, 32
);
bytes_type!(
    /// An Ed25519 signature.
    Signature, 64
);

/// An Ed25519 secret key, wiped from memory when dropped.
#[derive(Clone)]
pub struct SecretKey(SigningKey);

impl SecretKey {
    /// The key with this seed, in the sense of RFC 8032.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    /// The seed, for storing the key.
    pub fn seed(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.0.to_bytes())
    }

    /// The public half.
    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }

    /// The address whose coins this key spends.
    pub fn address(&self) -> Address {
        Address::from(self.public())
    }

    /// Plain RFC 8032 signing. Never give it bytes that someone else chose: they could be a payment's digest.
    #[doc(hidden)]
    pub fn sign_raw(&self, message: &[u8]) -> Signature {
        Signature(self.0.sign(message).to_bytes())
    }

    /// Signs free text, under a tag that no payment or permit has.
    pub fn sign_message(&self, chain: &ChainId, message: &[u8]) -> Signature {
        self.sign(chain.digest(Tag::SIGN_MESSAGE, &message))
    }

    pub(crate) fn sign(&self, digest: Hash) -> Signature {
        self.sign_raw(digest.as_bytes())
    }
}

impl std::fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "SecretKey of {:?}", self.public())
    }
}

impl PublicKey {
    /// Whether [`SecretKey::sign_message`] made `signature` with this key's secret.
    pub fn signed_message(&self, chain: &ChainId, message: &[u8], signature: &Signature) -> bool {
        signature::verify(self, chain.digest(Tag::SIGN_MESSAGE, &message).as_bytes(), signature)
    }
}
