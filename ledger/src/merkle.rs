//! Merkle trees. Leaves and inner nodes have different tags, and a node without a partner moves up as it
//! is: no leaf is repeated to fill a level, so no two lists share a root.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Hash, Tag};

/// A tree with all its levels, from which paths are read.
#[derive(Debug, Clone)]
pub struct MerkleTree {
    levels: Vec<Vec<Hash>>,
}

/// The way from a leaf to the root.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
pub struct MerklePath(Vec<Partner>);

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
enum Partner {
    Left(Hash),
    Right(Hash),
}

fn join(left: Hash, right: Hash) -> Hash {
    Tag::MERKLE_NODE.hash(&(left, right))
}

impl MerkleTree {
    /// Builds the tree over hashes that already carry a leaf's tag.
    pub fn new(leaves: Vec<Hash>) -> Self {
        let mut levels = vec![leaves];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            let above =
                level.chunks(2).map(|pair| pair.get(1).map_or(pair[0], |right| join(pair[0], *right)));
            levels.push(above.collect());
        }
        Self { levels }
    }

    /// The hash that stands for the whole list.
    pub fn root(&self) -> Hash {
        let top = self.levels.last().and_then(|level| level.first());
        top.copied().unwrap_or_else(|| Tag::MERKLE_EMPTY.hash(&()))
    }

    /// The path of the leaf at `index`.
    pub fn path(&self, index: usize) -> MerklePath {
        let partners = self.levels.iter().enumerate().filter_map(|(depth, level)| {
            let place = index >> depth;
            let side = if place.is_multiple_of(2) { Partner::Right } else { Partner::Left };
            level.get(place ^ 1).copied().map(side)
        });
        MerklePath(partners.collect())
    }
}

impl MerklePath {
    /// The root that this path reaches from `leaf`.
    pub fn root(&self, leaf: Hash) -> Hash {
        self.0.iter().fold(leaf, |node, partner| match *partner {
            Partner::Left(left) => join(left, node),
            Partner::Right(right) => join(node, right),
        })
    }
}
