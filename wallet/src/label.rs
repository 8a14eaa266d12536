//! What can have a label, and what a label may hold.

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::{Address, OutPoint, Txid, printable};

use crate::Error;
use crate::limits::LABEL_CHARS_MAX;

/// Something that can have a label.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub enum Subject {
    /// A payment.
    Payment(Txid),
    /// An address, the wallet's or someone else's.
    Address(Address),
    /// A coin.
    Coin(OutPoint),
}

/// A label or a name as it is stored, and so as it is shown.
pub(crate) fn clean(text: &str) -> Result<String, Error> {
    match text.trim().chars().count() {
        0..=LABEL_CHARS_MAX => Ok(printable(text.trim())),
        chars => Err(Error::LabelLength(chars)),
    }
}

/// A payment's id or a listener's name. It is taken as it is, since two that differ must stay apart.
pub(crate) fn identifier(text: &str) -> Result<String, Error> {
    let fits = !text.trim().is_empty() && text.chars().count() <= LABEL_CHARS_MAX && printable(text) == text;
    if fits { Ok(text.to_owned()) } else { Err(Error::Identifier) }
}
