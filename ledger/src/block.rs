//! Blocks and their parts.

use std::io;
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    BlockId, Body, EpochId, Hash, Height, MerkleTree, Position, Proof, Round, SecretKey, Signature, Tag,
};

/// What a block's id is the hash of.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Header {
    /// The round whose leader made it.
    pub round: Round,
    /// Its parents' height plus one.
    pub height: Height,
    /// Its parents.
    pub position: Position,
    /// The Merkle root over its payments, signatures too, and then its other entries.
    pub body_root: Hash,
    /// The Merkle root over the outcomes of its parents' layer.
    pub outcome_root: Hash,
    /// The leader's clock, in milliseconds since 1970. It is for display and decides nothing.
    pub time_ms: u64,
}

impl Header {
    /// The block's id.
    pub fn id(&self) -> BlockId {
        BlockId::from_bytes(*Tag::HEADER.hash(self).as_bytes())
    }

    /// Signs it with the leader's key.
    pub fn sign_in(self, epoch: &EpochId, key: &SecretKey) -> SignedHeader {
        SignedHeader { signature: key.sign(self.digest(epoch)), header: self }
    }

    pub(crate) fn digest(&self, epoch: &EpochId) -> Hash {
        epoch.digest(Tag::SIGN_BLOCK, &self.id())
    }
}

/// A header with the signature of its round's leader.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SignedHeader {
    /// The header.
    pub header: Header,
    /// Over the block's id.
    pub signature: Signature,
}

/// A block without its body.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct ProvenHeader {
    /// The header and the leader's signature.
    pub signed: SignedHeader,
    /// For the header's round and position.
    pub proof: Proof,
}

impl ProvenHeader {
    /// Whether the leader sent it ahead of its proof, which then has no votes.
    pub fn is_early(&self) -> bool {
        self.proof.votes.is_empty()
    }
}

/// A block. It cannot change, and a clone shares its memory.
#[derive(Clone)]
pub struct Block(Arc<Parts>);

/// A block whose proof is still to come, and is not looked at. It counts for nothing until then.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EarlyBlock(pub Block);

struct Parts {
    id: BlockId,
    proven: ProvenHeader,
    body: Body,
    tree: MerkleTree,
}

impl Block {
    /// Joins the parts, unchecked.
    pub fn new(proven: ProvenHeader, body: Body) -> Self {
        Self(Arc::new(Parts { id: proven.signed.header.id(), tree: body.tree(), proven, body }))
    }

    /// Makes and signs the block of the proof's round on the proof's position, whose layer is `parents`.
    pub fn build(
        epoch: &EpochId,
        key: &SecretKey,
        proof: Proof,
        parents: &crate::Layer,
        body: Body,
        time_ms: u64,
    ) -> Self {
        let tree = body.tree();
        let header = Header {
            round: proof.round,
            height: parents.height().next(),
            position: proof.position.clone(),
            body_root: tree.root(),
            outcome_root: parents.outcome_root(),
            time_ms,
        };
        let id = header.id();
        Self(Arc::new(Parts {
            id,
            proven: ProvenHeader { signed: header.sign_in(epoch, key), proof },
            body,
            tree,
        }))
    }

    /// The same block with another proof, unchecked. A header does not commit to its proof.
    pub fn with_proof(&self, proof: Proof) -> Self {
        let Parts { id, proven, body, tree } = &*self.0;
        let proven = ProvenHeader { signed: proven.signed.clone(), proof };
        Self(Arc::new(Parts { id: *id, proven, body: body.clone(), tree: tree.clone() }))
    }

    /// The hash of its header.
    pub fn id(&self) -> BlockId {
        self.0.id
    }

    /// Its header.
    pub fn header(&self) -> &Header {
        &self.0.proven.signed.header
    }

    /// All of it but the body.
    pub fn proven(&self) -> &ProvenHeader {
        &self.0.proven
    }

    /// Its entries.
    pub fn body(&self) -> &Body {
        &self.0.body
    }

    /// The Merkle tree of its body.
    pub fn tree(&self) -> &MerkleTree {
        &self.0.tree
    }

    /// Its round.
    pub fn round(&self) -> Round {
        self.header().round
    }

    /// Its height.
    pub fn height(&self) -> Height {
        self.header().height
    }

    /// The layer that it builds on.
    pub fn parents(&self) -> &[BlockId] {
        self.header().position.blocks()
    }

    /// About its size on the wire.
    pub fn bytes(&self) -> usize {
        crate::encoded_bytes(&(self.proven(), &self.body().amendment)) - 1 + self.body().bytes()
    }
}

impl PartialEq for Block {
    fn eq(&self, other: &Self) -> bool {
        self.proven() == other.proven() && self.body() == other.body()
    }
}

impl Eq for Block {}

impl std::fmt::Debug for Block {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "block {:?} of round {} on {:?}", self.id(), self.round(), self.header().position)
    }
}

impl BorshSerialize for Block {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        BorshSerialize::serialize(&(self.proven(), self.body()), writer)
    }
}

impl BorshDeserialize for Block {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        Ok(Self::new(ProvenHeader::deserialize_reader(reader)?, Body::deserialize_reader(reader)?))
    }
}
