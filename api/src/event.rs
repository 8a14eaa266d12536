//! The stream of `/v1/events`.
//!
//! A stream first tells the ordered layers from the height asked for, then all that is not ordered yet, then
//! [`Event::Live`], and from there on what happens. [`Event::Layer`] ends the events of its height. It and
//! `Live` have an id, the height that is told by then. A client that reconnects from the last id plus one misses
//! nothing, and may see an event twice.

use permit_ledger::{Address, Height, Round, Txid};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{BlockInfo, EquivocationInfo, FrozenOutput, LayerInfo, PaymentInfo, SealInfo};

/// What a client wants to hear besides blocks, seals, freezes and layers.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Subscription {
    /// The first ordered height to tell. Without it, the stream starts with what is not ordered yet.
    pub from: Option<Height>,
    /// Tell of the payments from or to these.
    pub addresses: Vec<Address>,
    /// Tell of these payments.
    pub txids: Vec<Txid>,
    /// List the payments of each block.
    pub block_txids: bool,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// Something that happened.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// The node holds a new valid block.
    Block(Box<BlockInfo>),
    /// A block's payments are confirmed.
    Seal(SealInfo),
    /// A chosen payment is included, confirmed, ordered, frozen, dropped or rejected.
    Payment(Box<PaymentInfo>),
    /// A coin is frozen.
    Freeze(FrozenOutput),
    /// A layer is ordered. It lists what it released.
    Layer(LayerInfo),
    /// A leader was caught.
    Equivocation(Box<EquivocationInfo>),
    /// The replay is complete; new events follow.
    Live {
        /// The node's round.
        round: Round,
        /// Its highest ordered layer.
        ordered_height: Height,
        #[doc(hidden)]
        #[serde(skip)]
        _more: (),
    },
    /// A kind of event from a later version.
    #[serde(other)]
    Unknown,
}

impl Event {
    /// The event's `type`, which is also its name in the stream.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Block(_) => "block",
            Self::Seal(_) => "seal",
            Self::Payment(_) => "payment",
            Self::Freeze(_) => "freeze",
            Self::Layer(_) => "layer",
            Self::Equivocation(_) => "equivocation",
            Self::Live { .. } => "live",
            Self::Unknown => "unknown",
        }
    }
}
