//! From TOML to a [`Plan`], keeping the place of each value for error messages.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use permit_files::{FileError, text};
use permit_ledger::payment::Output;
use permit_ledger::{Address, Amount, Rules};
use serde::Deserialize;
use serde::de;
use toml::Spanned;

use crate::check::{Field, Problem};
use crate::{Params, Plan, Validator};

/// About how much text the TOML parser is given at a time.
const PIECE_BYTES: usize = 64 * 1024;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: Rules,
    name: Spanned<String>,
    params: Option<ParamsTable>,
    #[serde(default)]
    validators: Vec<ValidatorTable>,
    #[serde(default)]
    accounts: Vec<AccountTable>,
}

/// What can follow an `[[accounts]]` line.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tables {
    params: Option<ParamsTable>,
    #[serde(default)]
    validators: Vec<ValidatorTable>,
    #[serde(default)]
    accounts: Vec<AccountTable>,
}

#[derive(Deserialize)]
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
pub(crate) struct Money(pub(crate) Amount);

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

/// The byte at which each field of a plan stands in its file.
pub(crate) struct Offsets(Vec<(Field, usize)>);

impl Offsets {
    fn record<T>(&mut self, field: Field, offset: usize, value: Spanned<T>) -> T {
        self.0.push((field, offset + value.span().start));
        value.into_inner()
    }

    pub(crate) fn locate(&self, problem: Problem, text: &str, path: &Path) -> FileError {
        match self.0.iter().find(|(field, _)| Some(*field) == problem.field) {
            Some((_, byte)) => FileError::at_byte(path, text, *byte, problem.cause),
            None => FileError::new(path, problem.cause),
        }
    }
}

/// Cuts the text before `[[accounts]]` lines. The TOML parser needs 3 KB for each account that it holds at once.
fn pieces(text: &str) -> Vec<Range<usize>> {
    let (mut pieces, mut start, mut at) = (Vec::new(), 0, 0);
    for line in text.split_inclusive('\n') {
        let header = line.trim_start().strip_prefix("[[").and_then(|rest| rest.split_once("]]"));
        if at - start >= PIECE_BYTES && header.is_some_and(|(name, _)| name.trim() == "accounts") {
            pieces.push(std::mem::replace(&mut start, at)..at);
        }
        at += line.len();
    }
    pieces.push(start..at);
    pieces
}

/// The most text that the TOML parser would be given at once.
pub(crate) fn longest_piece_bytes(text: &str) -> usize {
    pieces(text).iter().map(Range::len).max().unwrap_or(0)
}

pub(crate) fn parse(text: &str, path: &Path) -> Result<(Plan, Offsets), FileError> {
    let pieces = pieces(text);
    let first = &text[pieces[0].clone()];
    // A large file of another kind would fill the memory with tokens before its first line is judged.
    let opening =
        (1..).zip(first.lines().map(str::trim)).find(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    if let Some((line, _)) = opening.filter(|(_, line)| first.len() > 2 * PIECE_BYTES && !line.contains('='))
    {
        return Err(FileError::on_line(
            path,
            line,
            "this is not a genesis file, which starts with format = 1 or 2",
        ));
    }
    let File { format, name, params, validators, accounts } = text::parse_toml(first, path, Rules::NEWEST.0)?;
    let (mut plan, mut offsets, mut has_params) = (Plan::default(), Offsets(Vec::new()), params.is_some());
    plan.rules = format;
    plan.name = offsets.record(Field::Name, 0, name).trim().to_owned();
    Tables { params, validators, accounts }.add_to(&mut plan, &mut offsets, 0, text, path)?;

    // A list in square brackets is closed, and the pieces must not get around that.
    let is_closed =
        |list| pieces.len() > 1 && toml::de::DeTable::parse(&format!("{first}\n[[{list}]]")).is_err();
    let (accounts_closed, validators_closed) = (is_closed("accounts"), is_closed("validators"));
    for piece in &pieces[1..] {
        let tables: Tables = text::parse_toml_part(text, piece.clone(), path)?;
        let repeated = [
            ("accounts", accounts_closed),
            ("validators", validators_closed && !tables.validators.is_empty()),
            ("params", tables.params.is_some() && std::mem::replace(&mut has_params, true)),
        ];
        if let Some((key, _)) = repeated.into_iter().find(|(_, is_repeated)| *is_repeated) {
            return Err(FileError::new(path, format!("duplicate key `{key}`")));
        }
        tables.add_to(&mut plan, &mut offsets, piece.start, text, path)?;
    }
    Ok((plan, offsets))
}

impl Tables {
    /// `offset` is where their piece starts in `text`.
    fn add_to(
        self,
        plan: &mut Plan,
        offsets: &mut Offsets,
        offset: usize,
        text: &str,
        path: &Path,
    ) -> Result<(), FileError> {
        if let Some(ParamsTable { delta_ms, min_fee, max_block_bytes }) = self.params {
            let default = Params::default();
            plan.params = Params {
                delta_ms: delta_ms
                    .map_or(default.delta_ms, |value| offsets.record(Field::Delta, offset, value)),
                min_fee: min_fee.map_or(default.min_fee, |money| money.0),
                max_block_bytes: max_block_bytes.map_or(default.max_block_bytes, |value| {
                    offsets.record(Field::BlockBytes, offset, value)
                }),
                _more: (),
            };
        }
        for ValidatorTable { name, key, endpoint } in self.validators {
            let (index, key_at) = (plan.validators.len(), offset + key.span().start);
            let key = offsets.record(Field::Key(index), offset, key).parse();
            plan.validators.push(Validator {
                name: offsets.record(Field::ValidatorName(index), offset, name).trim().to_owned(),
                key: key.map_err(|error| {
                    FileError::at_byte(path, text, key_at, format!("the key is not right: {error}"))
                })?,
                endpoint: endpoint
                    .map(|value| offsets.record(Field::Endpoint(index), offset, value).trim().to_owned()),
            });
        }
        for AccountTable { address, amount } in self.accounts {
            let amount = offsets.record(Field::Amount(plan.outputs().len()), offset, amount).0;
            plan.fund([Output::new(address, amount)]);
        }
        Ok(())
    }
}
