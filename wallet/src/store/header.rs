//! The start of a wallet file: its format, and the file's key under the password.

use std::path::Path;

use argon2::{Algorithm, Argon2, Params, Version};
use borsh::{BorshDeserialize, BorshSerialize};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use zeroize::Zeroizing;

use crate::Error;
use crate::phrase::normalized;
use crate::random::random;

const MAGIC: [u8; 12] = *b"permitwallet";
const FORMAT: u32 = 1;
const NONCE_BYTES: usize = 24;
pub(super) const TAG_BYTES: usize = 16;
/// What encryption adds to a message.
pub(super) const OVERHEAD_BYTES: usize = NONCE_BYTES + TAG_BYTES;
pub(super) const HEADER_BYTES: usize = 12 + 4 + 4 + 4 + 16 + 32 + OVERHEAD_BYTES;

const MEMORY_KIB: u32 = 64 * 1024;
const PASSES: u32 = 3;
/// A damaged header must not make the wallet eat the machine.
const MEMORY_KIB_MAX: u32 = 2 * 1024 * 1024;
const PASSES_MAX: u32 = 64;

/// A key for XChaCha20-Poly1305.
pub(super) struct Key(Zeroizing<[u8; 32]>);

impl Key {
    pub fn generate() -> Result<Self, Error> {
        Ok(Self(Zeroizing::new(random()?)))
    }

    /// A random nonce, the ciphertext and the tag.
    pub fn encrypt(&self, msg: &[u8], aad: &[u8]) -> Result<Vec<u8>, Error> {
        let nonce = random::<NONCE_BYTES>()?;
        let sealed = self.cipher().encrypt(&nonce.into(), Payload { msg, aad });
        Ok([&nonce[..], &sealed.expect("a frame is far below the cipher's limit")].concat())
    }

    pub fn decrypt(&self, sealed: &[u8], aad: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let (nonce, msg) = sealed.split_first_chunk::<NONCE_BYTES>()?;
        self.cipher().decrypt(&(*nonce).into(), Payload { msg, aad }).ok().map(Zeroizing::new)
    }

    fn cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new((&*self.0).into())
    }
}

#[derive(BorshSerialize, BorshDeserialize)]
pub(super) struct Header {
    magic: [u8; 12],
    format: u32,
    /// Argon2id's costs. Both are zero without a password.
    memory_kib: u32,
    passes: u32,
    salt: [u8; 16],
    wrapped_key: [u8; 32 + OVERHEAD_BYTES],
}

impl Header {
    pub fn new(key: &Key, password: Option<&str>, path: &Path) -> Result<Self, Error> {
        if password == Some("") {
            return Err(Error::EmptyPassword);
        }
        let (memory_kib, passes) = if password.is_some() { (MEMORY_KIB, PASSES) } else { (0, 0) };
        let mut header =
            Self { magic: MAGIC, format: FORMAT, memory_kib, passes, salt: random()?, wrapped_key: [0; _] };
        let wrapped = header.derive_key(password, path)?.encrypt(&*key.0, &header.salt)?;
        header.wrapped_key.copy_from_slice(&wrapped);
        Ok(header)
    }

    /// Reads the first bytes of a file.
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self, Error> {
        let format = bytes.strip_prefix(&MAGIC).and_then(|rest| rest.first_chunk());
        match format.copied().map(u32::from_le_bytes) {
            None => Err(Error::file(path, "this is not a Permit wallet")),
            Some(FORMAT) => Self::deserialize(&mut &bytes[..]).map_err(|_| damaged(path)),
            Some(other) => Err(Error::file(
                path,
                format!(
                    "the wallet has format {other}, and this version reads format {FORMAT}; use a newer permit"
                ),
            )),
        }
    }

    pub fn has_password(&self) -> bool {
        self.passes != 0
    }

    /// The file's key.
    pub fn unlock(&self, password: Option<&str>, path: &Path) -> Result<Key, Error> {
        let key = self.derive_key(password, path)?.decrypt(&self.wrapped_key, &self.salt);
        match key.and_then(|key| key.first_chunk().copied()) {
            Some(key) => Ok(Key(Zeroizing::new(key))),
            None if self.has_password() => Err(Error::WrongPassword),
            None => Err(damaged(path)),
        }
    }

    /// The key that wraps the file's key: all zeroes without a password.
    fn derive_key(&self, password: Option<&str>, path: &Path) -> Result<Key, Error> {
        let mut key = Zeroizing::new([0; 32]);
        if self.has_password() {
            let password = normalized(password.ok_or(Error::PasswordNeeded)?);
            let params = Params::new(self.memory_kib, self.passes, 1, None).ok();
            let params = params.filter(|_| self.memory_kib <= MEMORY_KIB_MAX && self.passes <= PASSES_MAX);
            Argon2::new(Algorithm::Argon2id, Version::V0x13, params.ok_or_else(|| damaged(path))?)
                .hash_password_into(password.as_bytes(), &self.salt, &mut *key)
                .map_err(|error| Error::file(path, error))?;
        }
        Ok(Key(key))
    }
}

fn damaged(path: &Path) -> Error {
    Error::file(path, "the start of the wallet is damaged; use a backup, or restore from the phrase")
}
