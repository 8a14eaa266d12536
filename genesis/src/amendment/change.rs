//! From what an operator wants changed to the next epoch's terms in full.

use permit_ledger::epoch::{self, Amendment};
use permit_ledger::{AmendmentError, Amount, Chain, Height, Member, Rules, printable};

use crate::Genesis;
use crate::spelling::normalized;

/// How the next epoch differs from the present one. What it does not name stays.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Change {
    /// Newcomers, who take the last seats.
    pub add: Vec<Member>,
    /// The names of those who leave.
    pub remove: Vec<String>,
    /// By name: who takes over that validator's seat.
    pub replace: Vec<(String, Member)>,
    /// The bound on a message's delay.
    pub delta_ms: Option<u32>,
    /// The least that a payment burns.
    pub min_fee: Option<Amount>,
    /// The cap on a block's body.
    pub max_block_bytes: Option<u32>,
    /// The version of the ledger's rules.
    pub rules: Option<Rules>,
}

/// Why a change makes no amendment.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum ChangeError {
    #[error("the committee has no validator \"{name}\"; it has {}", present.join(", "))]
    NoSuchValidator { name: String, present: Vec<String> },
    #[error("validator \"{0}\" is removed or replaced twice")]
    Twice(String),
    #[error("{0}")]
    Validator(String),
    #[error(transparent)]
    Amendment(#[from] AmendmentError),
}

impl Change {
    /// The checked amendment that follows the newest epoch of `chain`, which is that of `genesis`.
    pub fn propose(
        &self,
        genesis: &Genesis,
        chain: &Chain,
        last_height: Height,
    ) -> Result<Amendment, ChangeError> {
        let (terms, params) = (chain.terms(), genesis.params_in(chain.terms()));
        let amendment = Amendment::new(
            *chain.id(),
            terms.epoch().next(),
            self.validators(genesis.validators_in(terms).into_iter().map(Member::from).collect())?,
            self.delta_ms.unwrap_or(params.delta_ms),
            epoch::Params::new(
                self.min_fee.unwrap_or(params.min_fee),
                self.max_block_bytes.unwrap_or(params.max_block_bytes),
            ),
            self.rules.unwrap_or(terms.rules()),
            last_height,
        );
        amendment.check(chain)?;
        super::file::check_validators(&amendment).map_err(|problem| ChangeError::Validator(problem.cause))?;
        Ok(amendment)
    }

    fn validators(&self, present: Vec<Member>) -> Result<Vec<Member>, ChangeError> {
        let names: Vec<_> = present.iter().map(|member| normalized(&member.name)).collect();
        let (mut seats, mut changed): (Vec<_>, _) = (present.into_iter().map(Some).collect(), Vec::new());
        let removed = self.remove.iter().map(|name| (name, None));
        for (name, heir) in removed.chain(self.replace.iter().map(|(name, heir)| (name, Some(heir.clone()))))
        {
            let Some(seat) = names.iter().position(|each| *each == normalized(name.trim())) else {
                return Err(ChangeError::NoSuchValidator { name: printable(name), present: names });
            };
            if changed.contains(&seat) {
                return Err(ChangeError::Twice(printable(name)));
            }
            changed.push(seat);
            seats[seat] = heir;
        }
        Ok(seats.into_iter().flatten().chain(self.add.iter().cloned()).collect())
    }
}
