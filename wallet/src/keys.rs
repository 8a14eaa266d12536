//! Keys by SLIP-0010, at `m/44'/1'/0'/change'/index'`.

use hmac::{Hmac, KeyInit, Mac};
use permit_ledger::{Address, SecretKey};
use sha2::{Digest, Sha256, Sha512};
use zeroize::Zeroizing;

use crate::{Branch, Phrase};

const ACCOUNT: [u32; 3] = [44, 1, 0];
const HARDENED: u32 = 1 << 31;

/// A node of SLIP-0010's Ed25519 tree: a secret key and a chain code.
#[derive(Clone)]
pub struct ExtendedKey(Zeroizing<[u8; 64]>);

impl ExtendedKey {
    /// The root of a seed's tree.
    pub fn master(seed: &[u8]) -> Self {
        Self::mac(b"ed25519 seed", &[seed])
    }

    /// A child. Ed25519 has hardened ones only, so `index` counts among those.
    pub fn child(&self, index: u32) -> Self {
        Self::mac(self.chain_code(), &[&[0], &self.0[..32], &(index | HARDENED).to_be_bytes()])
    }

    /// The chain code.
    pub fn chain_code(&self) -> &[u8] {
        &self.0[32..]
    }

    /// The secret key.
    pub fn key(&self) -> SecretKey {
        SecretKey::from_seed(self.0.first_chunk().expect("64 bytes hold 32"))
    }

    fn mac(key: &[u8], parts: &[&[u8]]) -> Self {
        let mut mac = Hmac::<Sha512>::new_from_slice(key).expect("HMAC takes a key of any length");
        parts.iter().for_each(|part| mac.update(part));
        Self(Zeroizing::new(mac.finalize().into_bytes().into()))
    }
}

/// All the keys of a wallet.
#[derive(Clone)]
pub struct Keychain([ExtendedKey; 2]);

impl Keychain {
    /// The keys of a phrase and its passphrase, which may be empty.
    pub fn new(phrase: &Phrase, passphrase: &str) -> Self {
        Self::from_seed(&phrase.seed(passphrase))
    }

    pub(crate) fn from_seed(seed: &[u8; 64]) -> Self {
        let account = ACCOUNT.iter().fold(ExtendedKey::master(seed), |node, step| node.child(*step));
        Self(Branch::BOTH.map(|branch| account.child(branch as u32)))
    }

    /// One key. A payment signed with it outside the wallet is not protected against a rival.
    pub fn key(&self, branch: Branch, index: u32) -> SecretKey {
        self.0[branch as usize].child(index).key()
    }

    /// One address.
    pub fn address(&self, branch: Branch, index: u32) -> Address {
        self.key(branch, index).address()
    }
}

/// Eight digits that tell wallets apart, from the first receiving address.
pub(crate) fn fingerprint(first: &Address) -> String {
    hex::encode(&Sha256::digest(first.key().as_bytes())[..4])
}
