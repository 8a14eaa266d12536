//! An amendment as TOML, with the signatures that it has so far.

use std::fmt::Write;
use std::path::Path;

use permit_files::{FileError, text};
use permit_ledger::epoch::{self, Amendment, SignedAmendment};
use permit_ledger::{ChainId, Epoch, Height, Member, Rules, Seat, Signature, Vote};
use serde::Deserialize;
use toml::Spanned;

pub use super::respell::respell;
use crate::Validator;
use crate::check::{self, Field, Problem};
use crate::file::Money;
use crate::spelling::as_signed;

const KIND: &str = "amendment";

#[derive(Deserialize)]
struct Head {
    kind: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: u8,
    #[serde(rename = "kind")]
    _kind: String,
    chain_id: ChainId,
    epoch: Epoch,
    rules: Rules,
    last_height: Height,
    params: ParamsTable,
    #[serde(default)]
    validators: Vec<Spanned<Member>>,
    #[serde(default)]
    signatures: Vec<SignatureTable>,
}

/// Nothing has a default here, since a lost line must not change a running chain.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ParamsTable {
    delta_ms: u32,
    min_fee: Money,
    max_block_bytes: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SignatureTable {
    seat: Seat,
    signature: Signature,
}

/// Names and endpoints are held to what a genesis asks of them.
pub(super) fn check_validators(amendment: &Amendment) -> Result<(), Problem> {
    check::validators(&amendment.validators.iter().map(Validator::from).collect::<Vec<_>>())
}

/// Reads a file, however it was saved. It refuses no signature, and checks nothing that takes the chain.
pub fn read(path: &Path) -> Result<SignedAmendment, FileError> {
    parse(&text::read(path)?, path)
}

/// [`read`], for text at hand. Errors name `path`.
pub fn parse(text: &str, path: &Path) -> Result<SignedAmendment, FileError> {
    let Head { kind } = text::parse_toml(text, path, Amendment::FORMAT.into())?;
    if kind.as_deref() != Some(KIND) {
        return Err(FileError::new(path, "this is not an amendment; `permit committee propose` writes one"));
    }
    let File { chain_id, epoch, rules, last_height, params, validators, signatures, .. } =
        text::parse_toml(text, path, Amendment::FORMAT.into())?;
    let amendment = Amendment::new(
        chain_id,
        epoch,
        validators.iter().map(|table| as_signed(table.get_ref().clone())).collect(),
        params.delta_ms,
        epoch::Params::new(params.min_fee.0, params.max_block_bytes),
        rules,
        last_height,
    );
    check_validators(&amendment).map_err(|Problem { field, cause }| match field {
        Some(Field::ValidatorName(seat) | Field::Key(seat) | Field::Endpoint(seat)) => {
            FileError::at_byte(path, text, validators[seat].span().start, cause)
        }
        _ => FileError::new(path, cause),
    })?;
    let mut signed = SignedAmendment::new(amendment, Vec::new());
    signatures
        .into_iter()
        .for_each(|table| signed.add(Vote { signer: table.seat, signature: table.signature }));
    Ok(signed)
}

/// The text of its file.
pub fn to_toml(SignedAmendment { amendment, votes, .. }: &SignedAmendment) -> String {
    let Amendment { chain_id, epoch, validators, delta_ms, params, rules, last_height, .. } = amendment;
    let (format, epoch::Params { min_fee, max_block_bytes, .. }) = (amendment.format(), params);
    let mut text = format!(
        "# `permit committee show FILE` says what this changes. An edit voids its signatures.\n\
         format = {format}\nkind = \"{KIND}\"\nchain_id = \"{chain_id}\"\nepoch = {epoch}\nrules = {rules}\n\
         last_height = {last_height}\n\n\
         [params]\ndelta_ms = {delta_ms}\nmin_fee = \"{min_fee}\"\nmax_block_bytes = {max_block_bytes}\n"
    );
    for member in validators {
        text += &Validator::from(member).to_toml();
        text.extend(member.signature.map(|signature| format!("signature = \"{signature}\"\n")));
    }
    for Vote { signer, signature } in votes {
        let _ = write!(text, "\n[[signatures]]\nseat = {signer}\nsignature = \"{signature}\"\n");
    }
    text
}
