//! Money: a whole number of the smallest unit, written with up to eight decimals.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};

use crate::text::{excerpt, serde_as_text};

const DECIMALS: usize = 8;
const UNITS_PER_COIN: u64 = 100_000_000;

/// An amount of money. All arithmetic on it is checked.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Amount(u64);

/// Why a text is not an amount. Each variant holds the text.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum AmountError {
    #[error("the amount is missing")]
    Empty,
    #[error("\"{text}\" could mean {grouped} or {decimal}; write the amount without a comma")]
    Ambiguous { text: String, grouped: String, decimal: String },
    #[error("\"{0}\" has a comma; write the amount with a point for decimals and nothing between thousands")]
    Comma(String),
    #[error("\"{0}\" is negative; an amount is more than zero")]
    Negative(String),
    #[error("\"{0}\" has an exponent; write the amount out in digits")]
    Exponent(String),
    #[error("\"{0}\" is not an amount; write digits with at most one point, such as 12.5")]
    NotANumber(String),
    #[error("\"{0}\" has more than 8 decimals; the smallest amount is 0.00000001")]
    TooPrecise(String),
    #[error("\"{0}\" is too large; the largest amount is {max}", max = Amount::MAX)]
    TooLarge(String),
    #[error("\"{0}\" is zero; the smallest amount is 0.00000001")]
    Zero(String),
}

impl Amount {
    /// No money.
    pub const ZERO: Self = Self(0);
    /// The largest amount, and so the largest supply.
    pub const MAX: Self = Self(u64::MAX);

    /// An amount given in the smallest unit, 0.00000001.
    pub const fn from_units(units: u64) -> Self {
        Self(units)
    }

    /// An amount with no decimals.
    pub const fn whole(coins: u32) -> Self {
        Self(coins as u64 * UNITS_PER_COIN)
    }

    /// The amount in the smallest unit.
    pub const fn units(self) -> u64 {
        self.0
    }

    /// The sum, unless it overflows.
    pub fn checked_add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    /// The difference, unless it is negative.
    pub fn checked_sub(self, other: Self) -> Option<Self> {
        self.0.checked_sub(other.0).map(Self)
    }

    /// The sum of all, unless it overflows.
    pub fn checked_sum(amounts: impl IntoIterator<Item = Self>) -> Option<Self> {
        amounts.into_iter().try_fold(Self::ZERO, Self::checked_add)
    }

    /// Reads an amount that someone is to receive, which cannot be zero.
    pub fn parse_positive(text: &str) -> Result<Self, AmountError> {
        match text.parse()? {
            Self::ZERO => Err(AmountError::Zero(excerpt(text.trim()))),
            amount => Ok(amount),
        }
    }
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn diagnose(text: &str) -> AmountError {
    let shown = excerpt(text);
    let numeric =
        |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit() || b"+-.,".contains(&b));
    if text.strip_prefix(['-', '−']).is_some_and(numeric) {
        return AmountError::Negative(shown);
    }
    if text.split_once(['e', 'E']).is_some_and(|(base, power)| numeric(base) && numeric(power)) {
        return AmountError::Exponent(shown);
    }
    let Some((whole, rest)) = text.split_once(',').filter(|_| numeric(text)) else {
        return AmountError::NotANumber(shown);
    };
    let could_group = (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3;
    if could_group && all_digits(whole) && all_digits(rest) {
        let decimal = format!("{whole}.{rest}").trim_end_matches('0').trim_end_matches('.').to_owned();
        return AmountError::Ambiguous { text: shown, grouped: format!("{whole}{rest}"), decimal };
    }
    AmountError::Comma(shown)
}

impl FromStr for Amount {
    type Err = AmountError;

    fn from_str(text: &str) -> Result<Self, AmountError> {
        let text = text.trim();
        if text.is_empty() {
            return Err(AmountError::Empty);
        }
        let (whole, decimals) = text.split_once('.').unwrap_or((text, ""));
        if text == "." || !all_digits(whole) || !all_digits(decimals) {
            return Err(diagnose(text));
        }
        let decimals = decimals.trim_end_matches('0');
        if decimals.len() > DECIMALS {
            return Err(AmountError::TooPrecise(excerpt(text)));
        }
        let units = format!("{whole}{decimals:0<DECIMALS$}").parse();
        units.map(Self).map_err(|_| AmountError::TooLarge(excerpt(text)))
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!("{}.{:0DECIMALS$}", self.0 / UNITS_PER_COIN, self.0 % UNITS_PER_COIN);
        f.pad(text.trim_end_matches('0').trim_end_matches('.'))
    }
}

impl fmt::Debug for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

serde_as_text!(Amount, spelling: Unpadded, pattern: r"^[0-9]+(\.[0-9]{1,8})?$");
