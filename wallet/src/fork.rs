//! A frozen coin and the fork behind it, as a wallet shows them.

use permit_api::{ThawInfo, ThawVerdict};
use permit_ledger::{Address, Amount, BlockId, Epoch, Height, OutPoint, Round, Rules, Seat, Txid};
use serde::{Deserialize, Serialize};

use crate::{Branch, Party, Status, format_round};

/// A block on one side of a fork.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ForkBlock {
    /// Its id.
    pub id: BlockId,
    /// Its round.
    pub round: Round,
    /// That round's leader, as a seat in its epoch's committee.
    pub leader: Seat,
}

/// One of the payments that spend a frozen coin.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RivalPayment {
    /// Its id.
    pub txid: Txid,
    /// What its newest certificate says, or `Unknown` if no node showed one.
    pub status: Status,
    /// Its place in the log, once it is released.
    pub number: Option<u64>,
    /// Its outputs, from that certificate.
    pub payees: Vec<Party>,
    /// The blocks that hold it, as a node says. The seal of any of them releases it.
    pub blocks: Vec<ForkBlock>,
}

/// What ended a freeze.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// The seal of one of the fork's blocks.
    Release,
    /// A thaw.
    Thaw,
}

/// A coin that a fork froze.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FrozenCoin {
    /// Its name.
    pub outpoint: OutPoint,
    /// Who signed the rival payments.
    pub owner: Address,
    /// The owner's name among the contacts.
    pub name: Option<String>,
    /// Whether it is this wallet's.
    pub own: bool,
    /// What it holds.
    pub amount: Amount,
    /// The height of the fork.
    pub height: Height,
    /// The epoch of the fork, whose committee the seats are of.
    #[serde(default)]
    pub epoch: Epoch,
    /// The rules under which it froze.
    #[serde(default)]
    pub rules: Rules,
    /// What a thaw would do, as a node says. A node that knows only rules 1 does not say.
    #[serde(default)]
    pub thaw: Option<ThawInfo>,
    /// The ids of the rivals.
    pub txids: Vec<Txid>,
    /// The rivals.
    pub rivals: Vec<RivalPayment>,
    /// The leader that signed two blocks of the fork in one round, if a node showed both signatures.
    pub equivocator: Option<Seat>,
    /// The node on whose word alone all this rests, if there is no certificate for it.
    pub claimed_by: Option<String>,
    /// What ended the freeze, as a node says.
    #[serde(default)]
    pub ended_by: Option<Ending>,
}

impl FrozenCoin {
    /// Whether a certificate shows that a seal or a thaw has ended the freeze.
    pub fn is_released(&self) -> bool {
        self.rivals.iter().any(|rival| matches!(rival.status, Status::Ordered | Status::Dropped))
    }

    /// What caused the fork, in words. `name` gives the name of a validator of its [`epoch`](Self::epoch).
    pub fn cause(&self, name: impl Fn(Seat) -> String) -> String {
        let blocks: Vec<_> = self.rivals.iter().flat_map(|rival| &rival.blocks).collect();
        let height = self.height;
        match (self.equivocator, &blocks[..]) {
            (Some(seat), _) => {
                format!("Fork at height {height}: {} signed two blocks in one round.", name(seat))
            }
            (None, [first, .., last]) if first.round != last.round => format!(
                "Fork at height {height}: the blocks of rounds {} and {} stand on the same parent.",
                first.round.in_epoch(),
                format_round(last.round)
            ),
            (None, [_]) => format!("Fork at height {height}: another coin of this payment was spent twice."),
            (None, _) => format!("Fork at height {height}."),
        }
    }

    /// Whether asking for a thaw may end the freeze, now or once more validators have testified.
    pub fn may_thaw(&self) -> bool {
        !self.is_released() && !matches!(self.verdict(), ThawVerdict::Split | ThawVerdict::OldRules)
    }

    /// The wallet knows the rules itself. All else is a node's word.
    fn verdict(&self) -> ThawVerdict {
        match &self.thaw {
            _ if !self.rules.has_thaws() => ThawVerdict::OldRules,
            Some(thaw) => thaw.verdict,
            None => ThawVerdict::Unknown,
        }
    }

    /// What a thaw would do, why there can be none, or what ended the freeze, in words.
    pub fn prospect(&self) -> String {
        let ended = match self.ended_by {
            Some(Ending::Release) => "Released",
            Some(Ending::Thaw) => "Thawed",
            None => "No longer frozen",
        };
        match (self.rivals.iter().find(|rival| rival.status == Status::Ordered), &self.claimed_by) {
            (Some(winner), _) => {
                format!("{ended}: payment {} went through{}.", winner.txid.short(), winner.pays())
            }
            _ if self.is_released() => format!("{ended}: none of these payments ran, and {RETURNS}"),
            (None, Some(node)) => format!("This is only the claim of {node}, which showed no certificate."),
            (None, None) => self.outlook(),
        }
    }

    fn outlook(&self) -> String {
        let (txids, missing) = self
            .thaw
            .as_ref()
            .map_or((&[][..], String::new()), |thaw| (&thaw.txids, thaw.missing.join(", ")));
        let runner = self.rivals.iter().find(|rival| txids.contains(&rival.txid));
        let outlook = match (self.verdict(), runner) {
            (ThawVerdict::Runs, Some(runner)) => format!(
                "A thaw would run payment {}{}, since only its block can have a seal, and drop any rival.",
                runner.txid.short(),
                runner.pays()
            ),
            (ThawVerdict::Runs | ThawVerdict::Returns, _) => {
                format!("None of these payments can have a seal. A thaw would drop them, so {RETURNS}")
            }
            (ThawVerdict::AwaitsTestimony, _) => {
                format!(
                    "A thaw must wait: more than one block may have a seal, and testimony is missing from {missing}."
                )
            }
            (ThawVerdict::Split, _) => {
                format!(
                    "It cannot thaw: the validators split too evenly to rule out a seal of either block. {SEAL}"
                )
            }
            (ThawVerdict::OldRules, _) => format!(
                "It cannot thaw: it froze under rules 1. {SEAL} A chain gets thawing when its operators amend it to \
                rules 2, which helps later forks only."
            ),
            _ => format!("No node says what a thaw would do. {SEAL}"),
        };
        let is_requested = self.may_thaw() && self.thaw.as_ref().is_some_and(|thaw| thaw.requested);
        if is_requested { outlook + " It has been asked for." } else { outlook }
    }
}

const SEAL: &str =
    "A payee who was told \"confirmed\" holds a seal that releases it, and their wallet submits that.";
const RETURNS: &str = "the coin comes back to its owner, whose wallet then sends one of them again.";

impl RivalPayment {
    /// Such as ` (5 to bob)`, leaving out the wallet's change.
    fn pays(&self) -> String {
        let mut payees = self.payees.iter().filter(|payee| payee.branch != Some(Branch::Change));
        let Some(first) = payees.next() else { return String::new() };
        format!(
            " ({} to {}{})",
            first.amount,
            first.short(),
            if payees.next().is_some() { ", and more" } else { "" }
        )
    }
}
