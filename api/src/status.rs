//! How a node is doing.

use permit_ledger::{ChainId, Height, PublicKey, Round, Seat, Supply};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Whether payments go through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Health {
    /// A quorum is reachable, and there is nothing to do.
    AtRest,
    /// Blocks are being made.
    Working,
    /// The node is fetching what it missed, or is rejoining.
    CatchingUp,
    /// No quorum is reachable, rounds keep failing, a rejoin cannot finish, or another node has this one's key.
    Stuck,
    /// A word from a later version.
    #[serde(other)]
    Unknown,
}

/// Why a node gives up on a leader's turn at once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PassReason {
    /// There is no link to it.
    Unreachable,
    /// It let its last turn pass without a word, and has said nothing since.
    Silent,
    /// Its turns took several times as long as the others'.
    Slow,
    /// A word from a later version.
    #[serde(other)]
    Unknown,
}

impl PassReason {
    /// As in JSON.
    pub fn word(self) -> &'static str {
        match self {
            Self::Unreachable => "unreachable",
            Self::Silent => "silent",
            Self::Slow => "slow",
            Self::Unknown => "unknown",
        }
    }
}

/// How slow a leader has been.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Slowness {
    /// The longest of its slow turns.
    pub turn_ms: u64,
    /// What the other leaders take.
    pub usual_ms: u64,
    /// It is tried again at its first turn from this round on.
    pub until_round: Round,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// A validator, as the node sees it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ValidatorStatus {
    /// Its place in the genesis.
    pub seat: Seat,
    /// Its name there.
    pub name: String,
    /// Its public key. The first release does not give it.
    #[serde(default)]
    pub key: Option<PublicKey>,
    /// Whether the node has a link to it, or is it.
    pub connected: bool,
    /// The rounds that it led and that timed out, since the node started.
    pub missed_turns: u64,
    /// Whether the node holds proof that it signed two blocks in one round.
    pub equivocated: bool,
    /// Whether two nodes are running with its key.
    #[serde(default)]
    pub duplicated: bool,
    /// While there is no link: why the last one ended, or the last attempt at one failed.
    #[serde(default)]
    pub link_error: Option<String>,
    /// If the node does not wait for its blocks: why.
    #[serde(default)]
    pub passed_over: Option<PassReason>,
    /// While it is passed over as slow.
    #[serde(default)]
    pub slowness: Option<Slowness>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// An observer that the node lets in.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ObserverStatus {
    /// Its name in the node's settings.
    pub name: String,
    /// Whether the node has a link to it.
    pub connected: bool,
    /// Whether two nodes are running with its key.
    #[serde(default)]
    pub duplicated: bool,
    /// While there is no link: why the last one ended, if there was one.
    #[serde(default)]
    pub link_error: Option<String>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// The answer to `GET /v1/status`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Status {
    /// The hash of the genesis.
    pub chain_id: ChainId,
    /// The network's name.
    pub network: String,
    /// The version of the node's program.
    pub version: String,
    /// The node's own seat. An observer has none.
    pub seat: Option<Seat>,
    /// The node's public key. The first release does not give it.
    #[serde(default)]
    pub key: Option<PublicKey>,
    /// Whether the node signs. An observer does not, nor does a validator while it rejoins.
    pub voting: bool,
    /// The round that the node is in.
    pub round: Round,
    /// That round's leader.
    pub leader: Seat,
    /// The height of the node's position.
    pub height: Height,
    /// The height of the highest ordered layer.
    pub ordered_height: Height,
    /// The height of the lowest layer that the node keeps: 1, unless it has pruned or taken a snapshot.
    pub first_height: Height,
    /// How many payments are ordered.
    pub log_length: u64,
    /// How many payments wait in the pool.
    pub pending: usize,
    /// How many validators are connected, not counting this node.
    pub peers: usize,
    /// Where the money is, at the ordered height.
    pub supply: Supply,
    /// Whether payments go through.
    pub health: Health,
    /// The same in words, with the cause if they don't.
    pub summary: String,
    /// By seat.
    pub validators: Vec<ValidatorStatus>,
    /// By name.
    pub observers: Vec<ObserverStatus>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}
