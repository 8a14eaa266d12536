//! Blocks, layers, and what forks leave behind.

use permit_ledger::epoch::Handover;
use permit_ledger::{
    Address, Amount, BlockId, Certificate, Chain, ChainId, Epoch, Equivocation, Header, Height, OutPoint,
    Round, Seal, Seat, Txid,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ThawInfo;

/// A valid block.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct BlockInfo {
    /// The hash of its header.
    pub id: BlockId,
    /// Its round, height, parents and time.
    pub header: Header,
    /// Who made it, as a seat in the committee of its round's epoch.
    pub leader: Seat,
    /// How many payments it holds.
    pub payments: usize,
    /// Their ids. `GET /v1/blocks/{id}` gives them, and so do events if the subscription asks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub txids: Option<Vec<Txid>>,
    /// The blocks whose frozen payments it releases.
    pub releases: Vec<BlockId>,
    /// The heights of the layers that it thaws.
    #[serde(default)]
    pub thaws: Vec<Height>,
    /// The epoch that its amendment would open, if it has one.
    #[serde(default)]
    pub amends: Option<Epoch>,
    /// Its seal, if the node has one.
    pub seal: Option<Seal>,
    /// Whether its layer is ordered.
    pub ordered: bool,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// A block's seal, which confirms its payments.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct SealInfo {
    /// The block.
    pub block: BlockId,
    /// Its height.
    pub height: Height,
    /// The seal, as it stands in a certificate.
    pub seal: Seal,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// An ordered layer.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct LayerInfo {
    /// Its height.
    pub height: Height,
    /// More than one is a fork. The genesis layer has none.
    pub blocks: Vec<BlockInfo>,
    /// The length of the log after it.
    pub log_length: u64,
    /// The payments that it froze.
    pub frozen: Vec<Txid>,
    /// The frozen payments that its releases and thaws executed.
    pub released: Vec<Txid>,
    /// The frozen payments that its releases and thaws dropped.
    pub dropped: Vec<Txid>,
    /// If it is the last layer of its epoch: the id by which the next epoch's first blocks name it.
    #[serde(default)]
    pub anchor: Option<BlockId>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// One of the payments that spend a frozen output.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Rival {
    /// Its id.
    pub txid: Txid,
    /// The blocks that hold it. The seal of any of them releases it.
    pub blocks: Vec<BlockId>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// A locked coin.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct FrozenOutput {
    /// Its name.
    pub outpoint: OutPoint,
    /// Who signed the rival payments.
    pub owner: Address,
    /// What it holds.
    pub amount: Amount,
    /// The frozen payments that spend it.
    pub txids: Vec<Txid>,
    /// The same, each with its side of the fork.
    pub rivals: Vec<Rival>,
    /// The layer that froze it.
    pub height: Height,
    /// What a thaw would do. Only `/v1/frozen` gives it, and not on a node that knows only rules 1.
    #[serde(default)]
    pub thaw: Option<ThawInfo>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// A leader that signed two blocks in one round. Saved as a file, it is what `permit verify` checks.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[allow(deprecated, reason = "a released field")]
pub struct EquivocationInfo {
    /// 1 in epoch 0, and 2 after that.
    pub format: u8,
    /// `equivocation`.
    pub kind: String,
    /// The chain that it speaks of.
    pub chain_id: ChainId,
    /// The leader.
    pub seat: Seat,
    /// The round.
    pub round: Round,
    /// The two signed headers.
    pub proof: Equivocation,
    /// Those from the genesis to the round's epoch.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<Handover>)]
    pub handovers: Vec<permit_ledger::Handover>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

impl EquivocationInfo {
    /// The `format` of epoch 0.
    pub const FORMAT: u8 = 1;
    /// Its `kind`.
    pub const KIND: &str = "equivocation";

    /// Describes a proof, unchecked.
    pub fn new(chain: &Chain, proof: Equivocation) -> Self {
        let round = proof.first.header.round;
        let needed = chain.handovers_since(Epoch(0)).take_while(|handover| handover.epoch() <= round.epoch());
        Self {
            format: Certificate::format_in(round.epoch()),
            kind: Self::KIND.to_owned(),
            handovers: needed.cloned().map(Into::into).collect(),
            chain_id: *chain.id(),
            seat: chain.leader(round).unwrap_or(Seat(0)),
            round,
            proof,
            _more: (),
        }
    }
}
