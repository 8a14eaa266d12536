//! What a genesis must be for a network to start on it.

use multiaddr::{Multiaddr, Protocol};
use permit_ledger::limits::{BLOCK_BYTES_MAX, BLOCK_BYTES_MIN, DELTA_MS_MAX, VALIDATORS_MAX};
use permit_ledger::{Amount, ChainError, Rules, printable, signature};
use unicode_normalization::char::is_public_assigned;

use crate::plan::{Plan, Validator};
use crate::spelling::normalized;

pub(crate) const NAME_CHARS_MAX: usize = 64;

/// A value in a plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Field {
    Name,
    Delta,
    BlockBytes,
    ValidatorName(usize),
    Key(usize),
    Endpoint(usize),
    Amount(usize),
}

pub(crate) struct Problem {
    pub(crate) field: Option<Field>,
    pub(crate) cause: String,
}

fn require(holds: bool, field: Field, cause: impl FnOnce() -> String) -> Result<(), Problem> {
    if holds { Ok(()) } else { Err(Problem { field: Some(field), cause: cause() }) }
}

fn name(name: &str, field: Field) -> Result<(), Problem> {
    let fits = (1..=NAME_CHARS_MAX).contains(&name.chars().count()) && name.trim() == name;
    require(fits, field, || {
        format!("a name has 1 to {NAME_CHARS_MAX} characters, with no blank at either end")
    })?;
    require(printable(name) == name, field, || format!("the name \"{name}\" holds a control character"))?;
    // Only for these is NFC, and so the chain id, the same in every later version of Unicode.
    require(name.chars().all(is_public_assigned), field, || {
        format!("the name \"{name}\" holds a character that Unicode has not assigned")
    })
}

fn is_endpoint(text: &str) -> bool {
    use Protocol::{Dns, Dns4, Dns6, Ip4, Ip6, Tcp};
    text.parse::<Multiaddr>().is_ok_and(|address| {
        matches!(
            address.iter().collect::<Vec<_>>()[..],
            [Ip4(_) | Ip6(_) | Dns(_) | Dns4(_) | Dns6(_), Tcp(1..)]
        )
    })
}

pub(crate) fn validators(validators: &[Validator]) -> Result<(), Problem> {
    for (index, this) in validators.iter().enumerate() {
        require(index < VALIDATORS_MAX, Field::ValidatorName(index), || {
            ChainError::CommitteeSize(validators.len()).to_string()
        })?;
        name(&this.name, Field::ValidatorName(index))?;
        require(signature::is_usable(&this.key), Field::Key(index), || {
            format!("the key of validator \"{}\" is not a usable Ed25519 public key", this.name)
        })?;
        if let Some(endpoint) = &this.endpoint {
            require(is_endpoint(endpoint), Field::Endpoint(index), || {
                format!(
                    "\"{endpoint}\" is not an endpoint; write /ip4/192.0.2.1/tcp/26600 or /dns4/north.example/tcp/26600"
                )
            })?;
        }
        for earlier in &validators[..index] {
            require(earlier.key != this.key, Field::Key(index), || {
                format!("validators \"{}\" and \"{}\" have the same key", earlier.name, this.name)
            })?;
            require(
                normalized(&earlier.name) != normalized(&this.name),
                Field::ValidatorName(index),
                || format!("two validators have the name \"{}\"", this.name),
            )?;
        }
    }
    Ok(())
}

/// Every check that can be made before the last validator is known. Gives the supply.
pub(crate) fn partial(plan: &Plan) -> Result<Amount, Problem> {
    if !(Rules::FIRST..=Rules::NEWEST).contains(&plan.rules) {
        return Err(Problem { field: None, cause: format!("this version knows no rules {}", plan.rules) });
    }
    name(&plan.name, Field::Name)?;
    let (delta_ms, block_bytes) = (plan.params.delta_ms, plan.params.max_block_bytes as usize);
    require((1..=DELTA_MS_MAX).contains(&delta_ms), Field::Delta, || {
        format!("delta_ms is {delta_ms}; it must be from 1 to {DELTA_MS_MAX}")
    })?;
    require((BLOCK_BYTES_MIN..=BLOCK_BYTES_MAX).contains(&block_bytes), Field::BlockBytes, || {
        format!("max_block_bytes is {block_bytes}; it must be from {BLOCK_BYTES_MIN} to {BLOCK_BYTES_MAX}")
    })?;
    validators(&plan.validators)?;
    plan.outputs().enumerate().try_fold(Amount::ZERO, |supply, (index, account)| {
        let field = Field::Amount(index);
        require(account.amount() > Amount::ZERO, field, || {
            format!("the amount for {} is zero", account.owner())
        })?;
        supply.checked_add(account.amount()).ok_or_else(|| Problem {
            field: Some(field),
            cause: format!("with this amount the supply overflows; the largest supply is {}", Amount::MAX),
        })
    })
}
