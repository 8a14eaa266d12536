//! A genesis that has passed every check.

use std::path::Path;
use std::time::Duration;

use permit_files::{FileError, text};
use permit_ledger::epoch;
use permit_ledger::payment::Coin;
use permit_ledger::{Amount, Chain, ChainError, Committee, Ledger, Seat, Terms};

use crate::check::{self, Field, Problem};
use crate::limits::{GENESIS, SERVED_PIECE_BYTES_MAX};
use crate::{Params, Plan, Validator, file};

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
        Self::parse(&text::read_limited(path, GENESIS)?, path)
    }

    /// Checks the text of a file. Errors name `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, FileError> {
        let (plan, offsets) = file::parse(text, path)?;
        complete(plan).map_err(|problem| offsets.locate(problem, text, path))
    }

    /// [`parse`](Self::parse), for a text that a node gave, and that may be made to fill the memory.
    #[doc(hidden)]
    pub fn parse_served(text: &str, path: &Path) -> Result<Self, FileError> {
        if file::longest_piece_bytes(text) > SERVED_PIECE_BYTES_MAX {
            let cause = "this is not a genesis as a node writes it; ask the network's operators for the file";
            return Err(FileError::new(path, cause));
        }
        Self::parse(text, path)
    }

    /// Its content.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The chain id, and the terms of epoch 0.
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

    /// The validators of epoch 0, by seat.
    pub fn validators(&self) -> &[Validator] {
        &self.plan.validators
    }

    /// The name of the validator in a seat, or `?` if there is no such seat.
    pub fn validator_name(&self, seat: Seat) -> &str {
        self.validators().get(seat.index()).map_or("?", |validator| &validator.name)
    }

    /// The validators of any epoch of its chain, by seat.
    pub fn validators_in(&self, terms: &Terms) -> Vec<Validator> {
        let amended =
            terms.opened_by().map(|handover| handover.amendment.validators.iter().map(Validator::from));
        amended.map_or_else(|| self.validators().to_vec(), Iterator::collect)
    }

    /// The params of any epoch of its chain.
    pub fn params_in(&self, terms: &Terms) -> Params {
        terms.opened_by().map(|handover| &handover.amendment).map_or(self.plan.params, |amendment| Params {
            delta_ms: amendment.delta_ms,
            min_fee: amendment.params.min_fee,
            max_block_bytes: amendment.params.max_block_bytes,
            _more: (),
        })
    }

    /// The first coins.
    pub fn first_coins(&self) -> impl Iterator<Item = Coin> + '_ {
        Coin::made_by(self.chain.id().genesis_txid(), self.plan.outputs())
    }

    /// All the money that there will ever be.
    pub fn supply(&self) -> Amount {
        self.supply
    }

    /// The ledger at height 0.
    #[doc(hidden)]
    pub fn ledger(&self) -> Ledger {
        Ledger::genesis(self.chain.id(), self.plan.rules, self.plan.outputs())
            .expect("the supply was checked")
    }
}

impl Plan {
    /// Makes every check. Errors name `path`.
    pub fn finish(self, path: &Path) -> Result<Genesis, FileError> {
        complete(self).map_err(|problem| FileError::new(path, problem.cause))
    }
}

fn complete(plan: Plan) -> Result<Genesis, Problem> {
    let supply = check::partial(&plan)?;
    if plan.validators.is_empty() {
        let cause = "there are 0 validators; add some with `permit genesis add-validator`, or use the genesis.toml \
            that `permit testnet init` makes from it";
        return Err(Problem { field: None, cause: cause.to_owned() });
    }
    let problem = |field| move |error: ChainError| Problem { field, cause: error.to_string() };
    let committee = Committee::new(plan.validators.iter().map(|validator| validator.key).collect())
        .map_err(problem(None))?;
    let chain = Chain::start(
        plan.chain_id(),
        committee,
        epoch::Params::new(plan.params.min_fee, plan.params.max_block_bytes),
        plan.rules,
    )
    .map_err(problem(Some(Field::BlockBytes)))?;
    Ok(Genesis { plan, chain, supply })
}
