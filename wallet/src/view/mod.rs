//! What a wallet shows. Names and labels in here are already printable.
//!
//! In JSON these are what `permit wallet --json` prints.

mod invoice;

use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};

use permit_ledger::{Address, Amount, BlockId, Round, Seat, Txid};
use serde::{Deserialize, Serialize};

pub use self::invoice::{Invoice, InvoiceProgress, InvoiceStatus};

/// The `change` step of a key's path.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize, Serialize, Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum Branch {
    /// 0: addresses that are handed out.
    Receive,
    /// 1: addresses that take the wallet's own change.
    Change,
}

impl Branch {
    pub(crate) const BOTH: [Self; 2] = [Self::Receive, Self::Change];
}

/// Where the wallet's money is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Balance {
    /// In coins that have a checked certificate and that no payment holds.
    pub confirmed: Amount,
    /// The change of payments in flight, and incoming payments that nodes tell of without proof.
    pub pending: Amount,
    /// In the wallet's coins that a fork has frozen.
    pub frozen: Amount,
    /// In coins that exported or outdated payments hold.
    pub reserved: Amount,
    /// The part of `confirmed` that its owner has locked.
    pub locked: Amount,
    /// The wallet only watches, and money may have gone to addresses that it was not given. A new export mends that.
    #[serde(default)]
    pub incomplete: bool,
}

/// Whether a coin can be spent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CoinState {
    /// It can.
    Spendable,
    /// Its owner has set it aside.
    Locked,
    /// An exported or outdated payment holds it.
    Reserved,
    /// A payment in flight holds it.
    Spending,
    /// A fork has frozen it.
    Frozen,
}

impl fmt::Display for CoinState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Spendable => "spendable",
            Self::Locked => "locked",
            Self::Reserved => "reserved",
            Self::Spending => "being spent",
            Self::Frozen => "frozen",
        })
    }
}

/// A coin of the wallet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(deprecated, reason = "a released field")]
pub struct OwnCoin {
    /// The coin.
    #[serde(flatten)]
    #[deprecated(since = "0.2.0", note = "use `utxo()`")]
    pub coin: permit_ledger::Coin,
    /// Whether it can be spent.
    pub state: CoinState,
    /// Its label, or else that of its payment or its address.
    pub label: Option<String>,
    /// Whether the genesis made it.
    pub from_genesis: bool,
}

/// A receiving address of the wallet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OwnAddress {
    /// The address.
    pub address: Address,
    /// The last step of its key's path.
    pub index: u32,
    /// Whether it has been paid.
    pub used: bool,
    /// Whether it was given out for one invoice or request, and is not offered again.
    #[serde(default)]
    pub reserved: bool,
    /// Whether so many unused addresses come before it that a restore needs a wider gap to find it.
    pub beyond_gap: bool,
    /// Its label.
    pub label: Option<String>,
}

/// A name for someone's address.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contact {
    /// The name.
    pub name: String,
    /// The address.
    pub address: Address,
}

/// How far a payment has come. `Pending` and `Included` are a node's word; the later ones are proven.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// Exported for signing elsewhere.
    Unsigned,
    /// Signed and exported, and not submitted by this wallet.
    Exported,
    /// Exported, and then given up by its owner.
    Abandoned,
    /// Signed and stored, and no node has said that it has it. It may still go through.
    Unknown,
    /// In a node's pool.
    Pending,
    /// In a block that has no seal yet.
    Included,
    /// Irrevocable.
    Confirmed,
    /// In the log.
    Ordered,
    /// A rival landed on the other side of a fork.
    Frozen,
    /// It was frozen, and a release or a thaw did not run it. It can run again until one of its inputs is spent.
    Dropped,
    /// Another payment with one of its inputs is ordered, so it can never run.
    Superseded,
    /// An amendment has raised the fee or lowered the size limit, so that no block can take it now. It may have
    /// gone through before that. [Replace](crate::Wallet::replacement) it.
    Outdated,
    /// It was outdated, and another payment of its first coin stands in for it.
    Replaced,
}

impl Status {
    /// Whether the payment was exported and, as far as the wallet knows, never submitted.
    pub fn can_be_abandoned(self) -> bool {
        matches!(self, Self::Unsigned | Self::Exported)
    }

    /// Whether the payment is irrevocable.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Confirmed | Self::Ordered)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unsigned => "unsigned",
            Self::Exported => "exported",
            Self::Abandoned => "abandoned",
            Self::Unknown => "outcome unknown",
            Self::Pending => "pending",
            Self::Included => "in a block",
            Self::Confirmed => "confirmed",
            Self::Ordered => "ordered",
            Self::Frozen => "frozen",
            Self::Dropped => "dropped",
            Self::Superseded => "superseded",
            Self::Outdated => "outdated",
            Self::Replaced => "replaced",
        })
    }
}

/// Which way a payment moves money.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// To the wallet.
    In,
    /// From the wallet.
    Out,
    /// Between the wallet's own addresses.
    Own,
}

/// One input or output of a payment.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Party {
    /// Its owner.
    pub address: Address,
    /// What it holds.
    pub amount: Amount,
    /// The owner's name among the contacts, or else the output's memo or the address's label.
    pub name: Option<String>,
    /// The address's branch, if it is the wallet's.
    pub branch: Option<Branch>,
    /// The payer's own text for this output, from its row in a table. The payee does not see it.
    #[serde(default)]
    pub memo: Option<String>,
}

impl Party {
    /// A few words for the owner.
    pub fn short(&self) -> String {
        match (&self.name, self.branch) {
            (Some(name), _) => name.clone(),
            (None, Some(Branch::Change)) => "your change".to_owned(),
            (None, Some(Branch::Receive)) => "you".to_owned(),
            (None, None) => self.address.short(),
        }
    }

    /// The same, and the memo if that says more.
    pub fn short_with_memo(&self) -> String {
        match self.memo.as_ref().filter(|_| self.memo != self.name) {
            Some(memo) => format!("{}: {memo}", self.short()),
            None => self.short(),
        }
    }
}

/// When the wallet saw each step, in milliseconds after the first. A step that it did not watch has no time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timeline {
    /// Whether the times count from the sending. Otherwise they count from the first step that was seen.
    pub sent: bool,
    /// Seen in a block.
    pub included_ms: Option<u64>,
    /// The block's seal checked.
    pub confirmed_ms: Option<u64>,
    /// Its number in the log checked.
    pub ordered_ms: Option<u64>,
}

impl Timeline {
    pub(crate) fn new(sent_ms: Option<u64>, [included, confirmed, ordered]: [Option<u64>; 3]) -> Self {
        // Nodes tell the steps in any order, and a later step proves the earlier ones.
        let confirmed = [confirmed, ordered].into_iter().flatten().min();
        let steps = [included.map(|at| at.min(confirmed.unwrap_or(at))), confirmed, ordered];
        let start = sent_ms.or(steps.into_iter().flatten().min()).unwrap_or_default();
        let [included_ms, confirmed_ms, ordered_ms] = steps.map(|at| at.map(|at| at.saturating_sub(start)));
        Self { sent: sent_ms.is_some(), included_ms, confirmed_ms, ordered_ms }
    }
}

/// The seal that a payment's certificate rests on.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sealing {
    /// The payment's own block, if the wallet saw it confirmed, and otherwise a later one.
    pub block: BlockId,
    /// The round of the permits.
    pub round: Round,
    /// Who gave them, as seats in the committee of that round's epoch.
    pub signers: Vec<Seat>,
}

/// A payment from or to the wallet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Payment {
    /// Its id.
    pub txid: Txid,
    /// The [id](crate::Order::id) that this wallet sent or built it with.
    pub send_id: Option<String>,
    /// The ids of the wallet's invoices that it pays.
    #[serde(default)]
    pub invoices: Vec<String>,
    /// How far each of those invoices is paid, with this payment and those that came before it.
    #[serde(default)]
    pub invoice_progress: Vec<InvoiceProgress>,
    /// How far it has come.
    pub status: Status,
    /// Its place in the log, once it is ordered.
    pub number: Option<u64>,
    /// Which way it goes.
    pub direction: Direction,
    /// What changes hands, without change and fee.
    pub amount: Amount,
    /// What it burns.
    pub fee: Amount,
    /// Its inputs.
    pub payers: Vec<Party>,
    /// Its outputs.
    pub payees: Vec<Party>,
    /// Its label.
    pub label: Option<String>,
    /// When the wallet made or saw it, or else its block's time, in milliseconds since 1970.
    pub time_ms: u64,
    /// Once it is final, its block's time, on which payer and payee agree. Until that is
    /// [fetched](crate::Wallet::fetch_block_times), it may be the time of the next block.
    #[serde(default)]
    pub block_time_ms: Option<u64>,
    /// The watched addresses may be used up, so that its change may show as money that left the wallet.
    #[serde(default)]
    pub incomplete: bool,
    /// How long each step took.
    pub timeline: Timeline,
    /// The block that holds it.
    pub block: Option<BlockId>,
    /// The block after that.
    pub child: Option<BlockId>,
    /// The seal behind its status.
    pub sealing: Option<Sealing>,
    /// It is confirmed and a fork froze it. The wallet submits its seal until it is ordered.
    pub awaits_release: bool,
    /// The ordered payment that took one of its inputs.
    pub superseded_by: Option<Txid>,
    /// The rule of the newest epoch that it breaks, in words.
    #[serde(default)]
    pub outdated_by: Option<String>,
    /// The outdated payment that it stands in for. Only one of the two can go through.
    #[serde(default)]
    pub replaces: Option<Txid>,
    /// The payment that stands in for it.
    #[serde(default)]
    pub replaced_by: Option<Txid>,
    /// What a node says against it without proof, with that node's URL.
    pub node_says: Option<String>,
}
