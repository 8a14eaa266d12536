//! How a node is doing.

use permit_ledger::{Amount, ChainId, Epoch, Height, PublicKey, Round, Rules, Seat, Supply};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::PendingAmendment;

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

/// What a peer last said of itself. It is what tells whether an amendment would halt the chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct PeerProgress {
    /// The newest rules that its program knows. It is null for a program that knows no amendments.
    pub newest_rules: Option<Rules>,
    /// How many ordered layers it had fewer than this node.
    pub behind: u64,
    /// Whether it could vote at once in a new committee. If its journal has a gap, it must rejoin first.
    pub can_vote: bool,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// A validator, as the node sees it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ValidatorStatus {
    /// Its place in the present committee.
    pub seat: Seat,
    /// Its name there.
    pub name: String,
    /// Its public key. An older node may omit it.
    #[serde(default)]
    pub key: Option<PublicKey>,
    /// Where its committee says to dial it.
    #[serde(default)]
    pub endpoint: Option<String>,
    /// Where the node's `[endpoints]` says to dial it first, if that is somewhere else.
    #[serde(default)]
    pub endpoint_override: Option<String>,
    /// While there is a link: the round trip that was measured when it opened.
    #[serde(default)]
    pub round_trip_ms: Option<u64>,
    /// If its last block was stamped over 30 s from the node's clock: how far ahead. It is negative if that was behind.
    #[serde(default)]
    pub clock_ahead_ms: Option<i64>,
    /// What it has said of itself, while there is a link.
    #[serde(default)]
    pub progress: Option<PeerProgress>,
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

/// [`ValidatorStatus::clock_ahead_ms`] in words.
pub fn clock_gap(ahead_ms: i64) -> String {
    let span = match (ahead_ms.unsigned_abs() + 500) / 1000 {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", (seconds + 30) / 60),
        seconds => format!("{} h", (seconds + 1800) / 3600),
    };
    format!("{span} {} this node's", if ahead_ms < 0 { "behind" } else { "ahead of" })
}

/// A peer without a seat: an observer that the node lets in, or a former or future validator with a link to it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ObserverStatus {
    /// Its name in the node's settings, or in its committee.
    pub name: String,
    /// Its public key. An older node may omit it.
    #[serde(default)]
    pub key: Option<PublicKey>,
    /// What it has said of itself, while there is a link.
    #[serde(default)]
    pub progress: Option<PeerProgress>,
    /// Whether the node has a link to it.
    pub connected: bool,
    /// While there is a link: the round trip that was measured when it opened.
    #[serde(default)]
    pub round_trip_ms: Option<u64>,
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
    /// The node's public key. An older node may omit it.
    #[serde(default)]
    pub key: Option<PublicKey>,
    /// Whether the node signs. An observer does not, nor does a validator while it rejoins.
    pub voting: bool,
    /// The epoch that the node is in: 0, until the chain is amended.
    #[serde(default)]
    pub epoch: Epoch,
    /// That epoch's version of the ledger's rules.
    #[serde(default)]
    pub rules: Rules,
    /// Its bound on a message's delay. An older node may omit it, and the next two fields.
    #[serde(default)]
    pub delta_ms: Option<u32>,
    /// The least that a payment burns in it.
    #[serde(default)]
    pub min_fee: Option<Amount>,
    /// Its cap on a block's body.
    #[serde(default)]
    pub max_block_bytes: Option<u32>,
    /// The amendment that waits to end it, if one does.
    #[serde(default)]
    pub amendment: Option<PendingAmendment>,
    /// The round that the node is in. Epoch `e` starts at round `e × 2^40`.
    pub round: Round,
    /// The same, counted from the start of the epoch. An older node may omit it.
    #[serde(default)]
    pub round_in_epoch: Option<u64>,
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
    /// The epoch's committee, by seat.
    pub validators: Vec<ValidatorStatus>,
    /// By name.
    pub observers: Vec<ObserverStatus>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}
