//! The genesis file: read, check, build, and the chain id that follows from it.
//!
//! A [`Genesis`] has passed every check, so whatever can be read can start a node. A [`Plan`] is a file in
//! the making, which may lack validators.
//!
//! Later versions may add fields to a [`Plan`] and its [`Params`], so make them with `..Default::default()`.

mod check;
mod descriptor;
mod error;
mod file;
mod plan;
pub mod table;
#[doc(hidden)]
pub mod text;

use std::path::Path;
use std::time::Duration;

pub use error::FileError;
use permit_ledger::{Amount, Chain, Coin, Ledger, Output, Seat};
pub use plan::{Params, Plan, Validator};

/// The format of the file that this version writes and reads.
const FORMAT: u32 = 1;

/// A checked genesis.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Genesis {
    plan: Plan,
    chain: Chain,
    supply: Amount,
}

impl Genesis {
    /// Reads and checks a file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(&text::read(path)?, path)
    }

    /// Checks the text of a file. Errors name `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, FileError> {
        let (plan, places) = file::parse(text, path)?;
        check::complete(plan).map_err(|flaw| places.locate(flaw, text, path))
    }

    /// Its content.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The rules that it fixes, and the chain id.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// The network's name.
    pub fn name(&self) -> &str {
        &self.plan.name
    }

    /// The bound on a message's delay, from which all timers follow.
    pub fn delta(&self) -> Duration {
        Duration::from_millis(self.plan.params.delta_ms.into())
    }

    /// The validators, by seat.
    pub fn validators(&self) -> &[Validator] {
        &self.plan.validators
    }

    /// The name of the validator in a seat, or `?` if there is no such seat.
    pub fn validator_name(&self, seat: Seat) -> &str {
        self.validators().get(seat.index()).map_or("?", |validator| &validator.name)
    }

    /// The first coins' owners and amounts.
    pub fn accounts(&self) -> &[Output] {
        &self.plan.accounts
    }

    /// The first coins.
    pub fn coins(&self) -> impl Iterator<Item = Coin> + '_ {
        Coin::made_by(self.chain.id().genesis_txid(), self.accounts())
    }

    /// All the money that there will ever be.
    pub fn supply(&self) -> Amount {
        self.supply
    }

    /// The ledger at height 0.
    #[doc(hidden)]
    pub fn ledger(&self) -> Ledger {
        Ledger::genesis(self.chain.id(), self.accounts()).expect("the supply was checked")
    }
}
