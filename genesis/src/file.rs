//! From TOML to a [`Plan`], keeping the place of each value for error messages.

use std::fmt;
use std::path::Path;

use permit_ledger::{Address, Amount, Output};
use serde::Deserialize;
use serde::de::{self, IgnoredAny};
use toml::Spanned;

use crate::check::{Flaw, Part};
use crate::{FORMAT, FileError, Params, Plan, Validator, text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    name: Spanned<String>,
    #[serde(default)]
    params: ParamsTable,
    #[serde(default)]
    validators: Vec<ValidatorTable>,
    #[serde(default)]
    accounts: Vec<AccountTable>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct ParamsTable {
    delta_ms: Option<Spanned<u32>>,
    min_fee: Option<Money>,
    max_block_bytes: Option<Spanned<u32>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ValidatorTable {
    name: Spanned<String>,
    key: Spanned<String>,
    endpoint: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AccountTable {
    address: Address,
    amount: Spanned<Money>,
}

/// An amount in quotes, or a whole number without. A TOML float has already lost digits.
struct Money(Amount);

impl<'de> Deserialize<'de> for Money {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = Money;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an amount in quotes, such as \"12.5\"")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Money, E> {
                text.parse().map(Money).map_err(E::custom)
            }

            fn visit_i64<E: de::Error>(self, whole: i64) -> Result<Money, E> {
                self.visit_str(&whole.to_string())
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}

/// The byte at which each part of a plan stands in its file.
pub(crate) struct Places(Vec<(Part, usize)>);

impl Places {
    fn note<T>(&mut self, part: Part, value: Spanned<T>) -> T {
        self.0.push((part, value.span().start));
        value.into_inner()
    }

    pub(crate) fn locate(&self, flaw: Flaw, text: &str, path: &Path) -> FileError {
        match self.0.iter().find(|(part, _)| Some(*part) == flaw.part) {
            Some((_, byte)) => FileError::at_byte(path, text, *byte, flaw.cause),
            None => FileError::new(path, flaw.cause),
        }
    }
}

pub(crate) fn parse(text: &str, path: &Path) -> Result<(Plan, Places), FileError> {
    let file: File = text::parse_toml(text, path, FORMAT)?;
    let mut places = Places(Vec::new());
    let default = Params::default();
    let params = Params {
        delta_ms: file.params.delta_ms.map_or(default.delta_ms, |value| places.note(Part::Delta, value)),
        min_fee: file.params.min_fee.map_or(default.min_fee, |money| money.0),
        max_block_bytes: (file.params.max_block_bytes)
            .map_or(default.max_block_bytes, |value| places.note(Part::BlockBytes, value)),
        _more: (),
    };
    let mut plan =
        Plan { name: places.note(Part::Name, file.name).trim().to_owned(), params, ..Plan::default() };
    for (index, table) in file.validators.into_iter().enumerate() {
        let key_at = table.key.span().start;
        let key = places.note(Part::Key(index), table.key).parse();
        plan.validators.push(Validator {
            name: places.note(Part::ValidatorName(index), table.name).trim().to_owned(),
            key: key.map_err(|error| {
                FileError::at_byte(path, text, key_at, format!("the key is not right: {error}"))
            })?,
            endpoint: table.endpoint.map(|value| places.note(Part::Endpoint(index), value).trim().to_owned()),
        });
    }
    for (index, table) in file.accounts.into_iter().enumerate() {
        plan.accounts
            .push(Output { owner: table.address, amount: places.note(Part::Amount(index), table.amount).0 });
    }
    Ok((plan, places))
}
