//! A frozen coin and the fork behind it, as a wallet shows them.

use permit_ledger::{Address, Amount, BlockId, Height, OutPoint, Round, Seat, Txid};
use serde::{Deserialize, Serialize};

use crate::{Party, Status};

/// A block on one side of a fork.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ForkBlock {
    /// Its id.
    pub id: BlockId,
    /// Its round.
    pub round: Round,
    /// That round's leader.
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
    /// The ids of the rivals.
    pub txids: Vec<Txid>,
    /// The rivals.
    pub rivals: Vec<RivalPayment>,
    /// The leader that signed two blocks of the fork in one round, if a node showed both signatures.
    pub equivocator: Option<Seat>,
    /// The node on whose word alone all this rests, if there is no certificate for it.
    pub claimed_by: Option<String>,
}

impl FrozenCoin {
    /// Whether a certificate shows that a seal has ended the freeze.
    pub fn is_released(&self) -> bool {
        self.rivals.iter().any(|rival| matches!(rival.status, Status::Ordered | Status::Dropped))
    }

    /// What caused the fork, in words. `name` gives a validator's name.
    pub fn cause(&self, name: impl Fn(Seat) -> String) -> String {
        let blocks: Vec<_> = self.rivals.iter().flat_map(|rival| &rival.blocks).collect();
        let height = self.height;
        match (self.equivocator, &blocks[..]) {
            (Some(seat), _) => {
                format!("Fork at height {height}: {} signed two blocks in one round.", name(seat))
            }
            (None, [first, .., last]) if first.round != last.round => format!(
                "Fork at height {height}: the blocks of rounds {} and {} stand on the same parent.",
                first.round, last.round
            ),
            (None, [_]) => format!("Fork at height {height}: another coin of this payment was spent twice."),
            (None, _) => format!("Fork at height {height}."),
        }
    }

    /// What can release it, or what did, in words.
    pub fn prospect(&self) -> String {
        match (self.rivals.iter().find(|rival| rival.status == Status::Ordered), &self.claimed_by) {
            (Some(winner), _) => format!(
                "Released: someone showed the seal of its block, so payment {} went through.",
                winner.txid.short()
            ),
            _ if self.is_released() => "Released: a seal was shown for another block of the fork.".to_owned(),
            (None, Some(node)) => format!("This is only the claim of {node}, which showed no certificate."),
            (None, None) => {
                "Only a seal of one of these blocks can release it. A payee who was told \"confirmed\" holds \
                one, and their wallet submits it. If there is none, the coin stays frozen for good."
                    .to_owned()
            }
        }
    }
}
