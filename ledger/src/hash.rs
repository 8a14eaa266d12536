//! BLAKE3, keyed with a tag for each kind of content, so that no hash can pass for one of another kind.

use borsh::BorshSerialize;

use crate::text::bytes_type;

bytes_type!(
    /// A Merkle root or node, or what a key signs.
    Hash, 32
);
bytes_type!(
    /// The hash of a genesis. Every signature covers it, by itself or through an [`EpochId`].
    ChainId, 32
);
bytes_type!(
    /// What validators' signatures cover: the chain id in epoch 0, and later a hash over that and every amendment since.
    EpochId, 32
);
bytes_type!(
    /// The hash of a payment without its signatures.
    Txid, 32
);
bytes_type!(
    /// The hash of a block's header.
    BlockId, 32
);

/// A kind of content: its name, which holds the format's version, padded with zeroes to a BLAKE3 key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tag([u8; 32]);

impl Tag {
    /// The content of a genesis file.
    pub const CHAIN: Self = Self::named("permit/1/chain");
    /// What a node indexes a payment by.
    pub const INDEX: Self = Self::named("permit/1/index");
    /// An API token, which a node compares by its hash.
    pub const TOKEN: Self = Self::named("permit/1/token");
    pub(crate) const GENESIS_BLOCK: Self = Self::named("permit/1/genesis-block");
    pub(crate) const GENESIS_COINS: Self = Self::named("permit/1/genesis-coins");
    pub(crate) const TXID: Self = Self::named("permit/1/txid");
    pub(crate) const HEADER: Self = Self::named("permit/1/header");
    pub(crate) const AMENDMENT: Self = Self::named("permit/1/amendment");
    pub(crate) const EPOCH: Self = Self::named("permit/1/epoch");
    pub(crate) const PAYMENT_LEAF: Self = Self::named("permit/1/leaf/payment");
    pub(crate) const RELEASE_LEAF: Self = Self::named("permit/1/leaf/release");
    pub(crate) const THAW_LEAF: Self = Self::named("permit/1/leaf/thaw");
    pub(crate) const AMENDMENT_LEAF: Self = Self::named("permit/1/leaf/amendment");
    pub(crate) const HANDOVER_LEAF: Self = Self::named("permit/1/leaf/handover");
    pub(crate) const OUTCOME_LEAF: Self = Self::named("permit/1/leaf/outcome");
    pub(crate) const MERKLE_NODE: Self = Self::named("permit/1/merkle/node");
    pub(crate) const MERKLE_EMPTY: Self = Self::named("permit/1/merkle/empty");
    pub(crate) const SNAPSHOT: Self = Self::named("permit/1/snapshot");
    pub(crate) const SNAPSHOT_CHUNK: Self = Self::named("permit/1/snapshot/chunk");
    pub(crate) const SIGN_SNAPSHOT: Self = Self::named("permit/1/sign/snapshot");
    pub(crate) const SIGN_PAYMENT: Self = Self::named("permit/1/sign/payment");
    pub(crate) const SIGN_BLOCK: Self = Self::named("permit/1/sign/block");
    pub(crate) const SIGN_PERMIT: Self = Self::named("permit/1/sign/permit");
    pub(crate) const SIGN_PROPOSAL: Self = Self::named("permit/1/sign/proposal");
    pub(crate) const SIGN_TIMEOUT: Self = Self::named("permit/1/sign/timeout");
    pub(crate) const SIGN_AMENDMENT: Self = Self::named("permit/1/sign/amendment");
    pub(crate) const SIGN_TESTIMONY: Self = Self::named("permit/1/sign/testimony");
    pub(crate) const SIGN_MESSAGE: Self = Self::named("permit/1/sign/message");
    pub(crate) const REMEMBERED: Self = Self::named("permit/1/remembered");
    pub(crate) const BATCH: Self = Self::named("permit/1/batch");

    const fn named(name: &str) -> Self {
        let mut key = [0; 32];
        key.split_at_mut(name.len()).0.copy_from_slice(name.as_bytes());
        Self(key)
    }

    /// Hashes the canonical bytes of `content`.
    pub fn hash(self, content: &impl BorshSerialize) -> Hash {
        // BLAKE3 is much quicker on one slice than on many small writes.
        let mut small = [0; 256];
        let mut rest = &mut small[..];
        let hash = match content.serialize(&mut rest).map(|()| rest.len()) {
            Ok(unused) => blake3::keyed_hash(&self.0, &small[..small.len() - unused]),
            Err(_) => blake3::keyed_hash(&self.0, &crate::encode(content)),
        };
        Hash(*hash.as_bytes())
    }

    pub(crate) fn hasher(self) -> blake3::Hasher {
        blake3::Hasher::new_keyed(&self.0)
    }
}

impl ChainId {
    /// The 32 bytes that a key signs to say `content` on this chain.
    pub(crate) fn digest(&self, tag: Tag, content: &impl BorshSerialize) -> Hash {
        tag.hash(&(self, content))
    }

    /// The id of the block at height 0, which has no header.
    pub fn genesis_block(&self) -> BlockId {
        self.first_epoch().anchor()
    }

    /// The id of epoch 0.
    pub fn first_epoch(&self) -> EpochId {
        EpochId(self.0)
    }

    /// The id that stands for a payment in the outpoints of the genesis coins.
    pub fn genesis_txid(&self) -> Txid {
        Txid(Tag::GENESIS_COINS.hash(self).0)
    }
}

impl EpochId {
    /// The 32 bytes that a validator signs to say `content` in this epoch.
    pub(crate) fn digest(&self, tag: Tag, content: &impl BorshSerialize) -> Hash {
        tag.hash(&(self, content))
    }

    /// The id of what the epoch's first blocks stand on.
    pub fn anchor(&self) -> BlockId {
        BlockId(Tag::GENESIS_BLOCK.hash(self).0)
    }
}
