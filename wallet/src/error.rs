//! What can go wrong.

use std::path::Path;

use permit_api::ClientError;
use permit_files::FileError;
use permit_ledger::{
    Address, AddressError, Amount, AmountError, CertificateError, ChainId, HandoverError, OutPoint,
    TransactionError, Txid,
};

use crate::limits::{GAP_MAX, LABEL_CHARS_MAX, NODES_MAX};
use crate::{CoinState, PhraseError, Status};

/// Why the wallet did not do what was asked. Users' and nodes' text in it is already printable.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Phrase(#[from] PhraseError),
    #[error(transparent)]
    Address(#[from] AddressError),
    #[error(transparent)]
    Amount(#[from] AmountError),
    #[error(transparent)]
    Payment(#[from] TransactionError),
    #[error(transparent)]
    Node(#[from] ClientError),
    #[error("the certificate proves nothing: {0}")]
    Certificate(#[from] CertificateError),
    #[error(transparent)]
    Handover(#[from] HandoverError),
    #[error("the system gives no random numbers: {0}")]
    Random(String),

    #[error("the wallet has a password, and none was given")]
    PasswordNeeded,
    #[error("the password is wrong")]
    WrongPassword,
    #[error("the password is empty")]
    EmptyPassword,
    #[error(
        "this wallet only watches addresses and has no keys; `build` a payment here and `sign` it where the keys are"
    )]
    WatchOnly,
    #[error("these addresses are of another wallet")]
    OtherWallet,
    #[error("a list of addresses needs a receiving address, and holds none twice")]
    AddressList,
    #[error(
        "all the watched addresses are used; where the keys are, run `export-addresses` with a larger --count, and `watch` that file here"
    )]
    OutOfAddresses,
    #[error("{0} is too far; the most is {GAP_MAX}")]
    Gap(u32),

    #[error("the wallet is on no network yet; `connect` it, with --node URL")]
    NotConnected,
    #[error("the wallet knows no node; give one with --node URL")]
    NoNodes,
    #[error("none of the wallet's nodes offers a faucet")]
    NoFaucet,
    #[error("a wallet knows at most {NODES_MAX} nodes")]
    TooManyNodes,
    #[error(
        "the wallet has payments on another chain, named \"{0}\", and stays with it; if this is its successor, use `move`, and otherwise make a second wallet with `new`, or with `restore` from this one's `phrase`"
    )]
    Bound(String),
    #[error("{what} is of another chain: {found}, not {expected}")]
    OtherChain { what: String, found: ChainId, expected: ChainId },
    #[error("{url} cannot be believed: {cause}")]
    Lie { url: String, cause: String },
    #[error("no node could be used: {}", .0.join("; "))]
    Offline(Vec<String>),
    #[error(
        "the wallet needs history that its nodes have pruned; connect it to a node that keeps all blocks{}",
        if .others.is_empty() { String::new() } else { format!(" ({})", .others.join("; ")) }
    )]
    Pruned { others: Vec<String> },

    #[error("the payment needs {needs}, and the wallet has {has}{}", aside(.pending, .held))]
    Funds { needs: Amount, has: Amount, pending: Amount, held: Amount },
    #[error("the payment needs {needs}, and the chosen coins hold {has}")]
    ChosenFunds { needs: Amount, has: Amount },
    #[error(
        "the replacement needs {needs}, and the wallet has {has}; cancel the payment with `replace --cancel`, or add money"
    )]
    ReplacementFunds { needs: Amount, has: Amount },
    #[error(
        "the payment needs {needs} coins, and only {fit} fit in one; merge them first with `permit wallet consolidate`"
    )]
    TooManyCoins { needs: usize, fit: usize },
    #[error("{found} payees do not fit in one payment; the most is {fit}")]
    TooManyPayees { found: usize, fit: usize },
    #[error(
        "there is nothing to consolidate: that takes two spendable coins that together hold more than the fee"
    )]
    NothingToMerge,
    #[error("only one payee can get all that is left")]
    TwoRests,
    #[error(
        "the id \"{id}\" belongs to payment {txid}, which has other payees or amounts; nothing more was signed. Use a new id for a new payment"
    )]
    IdTaken { id: String, txid: Txid },
    #[error("the id \"{id}\" belongs to payment {txid}, which was abandoned; to pay after all, use a new id")]
    IdAbandoned { id: String, txid: Txid },
    #[error(
        "the id \"{id}\" belongs to payment {txid} on the chain that this wallet has moved from; look it up in the old wallet, and use a new id only if it did not run"
    )]
    IdOfOldChain { id: String, txid: Txid },
    #[error("an id or a listener's name has 1 to {LABEL_CHARS_MAX} characters, and no control character")]
    Identifier,
    #[error("a listener named \"{0}\" is already running on this wallet; stop it, or choose another name")]
    ListenerRuns(String),
    #[error("\"{0}\" could mean minutes or months; write m for minutes, or write months")]
    MinutesOrMonths(String),
    #[error("\"{0}\" is not a length of time; write it with its unit, such as 15m or 7d")]
    Duration(String),
    #[error("\"{0}\" is not a date; write it as 2026-03-01, 2026-03-01 14:05 or 2026-03-01T14:05:09Z")]
    Date(String),
    #[error("the period ends before it starts")]
    EmptyPeriod,
    #[error(
        "the balance at that time cannot be known: a leader's clock was wrong, and dates a payment before the money that it spends"
    )]
    TimesOutOfOrder,
    #[error(
        "a restore looks past at most {GAP_MAX} unused addresses in a row, and would miss some of these; hand out fewer"
    )]
    BeyondAnyGap,
    #[error("the wallet has no invoice whose id starts with \"{0}\"; `invoice list` lists them")]
    UnknownInvoice(String),
    #[error(
        "the wallet has never synced, so it cannot tell which addresses were paid before; run `sync` first"
    )]
    NeverSynced,
    #[error("nobody can hold the key of {0}, so money sent there would be lost")]
    Unspendable(Address),
    #[error("the wallet has no coin {0}")]
    UnknownCoin(String),
    #[error("no node lists a frozen coin {0}; `frozen` lists them")]
    NotFrozen(String),
    #[error("no node takes the request for a thaw: {}", .0.join("; "))]
    NoThaw(Vec<String>),
    #[error("coin {0} is {1}")]
    CoinBusy(OutPoint, CoinState),
    #[error("coin {coin} is already spent by payment {by}, and a second spend could freeze it for good")]
    Rival { coin: OutPoint, by: Txid },
    #[error("{0} is not an address of this wallet")]
    NotOurAddress(Address),
    #[error("the payment is neither from nor to this wallet")]
    NotOurPayment,
    #[error(
        "the payment spends no coin of this wallet and does not pay it; submit it from the wallet that built it"
    )]
    NotOurCoins,
    #[error("the payment is not signed yet; run `permit wallet sign` on it where the keys are")]
    Unsigned,
    #[error("the payment is not valid: {0}")]
    Invalid(String),

    #[error("the wallet has no payment whose id starts with \"{0}\"; `history` lists them")]
    UnknownPayment(String),
    #[error("more than one starts with \"{0}\"; give more digits")]
    Ambiguous(String),
    #[error("there is no certificate for this payment yet: its status is {0}")]
    NoCertificate(Status),
    #[error(
        "only a payment that was exported and never submitted can be abandoned, and this one's status is {0}"
    )]
    NotAbandonable(Status),
    #[error("only a payment that an amendment has outdated can be replaced, and this one's status is {0}")]
    NotReplaceable(Status),
    #[error("\"{name}\" is neither a contact nor a Permit address, which starts with pmt1{}", hint(.nearest))]
    UnknownPayee { name: String, nearest: Option<String> },
    #[error("there is no contact \"{0}\"")]
    UnknownContact(String),
    #[error("\"{0}\" is already a contact with another address; remove it first")]
    ContactExists(String),
    #[error("a contact needs a name, and one that cannot be taken for an address")]
    ContactName,
    #[error("the text has {0} characters, and the most is {LABEL_CHARS_MAX}")]
    LabelLength(usize),
    #[error("the payment request cannot be used: {0}")]
    Request(String),
    #[error("the signature is not that of {0} on this message")]
    MessageSignature(Address),
}

fn aside(pending: &Amount, held: &Amount) -> String {
    let parts = [(pending, "pending"), (held, "locked, reserved or frozen")];
    let parts = parts.iter().filter(|(amount, _)| **amount != Amount::ZERO);
    let parts: Vec<_> = parts.map(|(amount, state)| format!("{amount} more is {state}")).collect();
    if parts.is_empty() { String::new() } else { format!(" ({})", parts.join("; ")) }
}

fn hint(nearest: &Option<String>) -> String {
    nearest.as_ref().map(|name| format!("; did you mean \"{name}\"?")).unwrap_or_default()
}

impl Error {
    pub(crate) fn file(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::File(FileError::new(path, cause))
    }
}

/// As much of a user's or a node's text as a message should repeat.
pub(crate) fn excerpt(text: &str) -> String {
    permit_ledger::printable(&text.chars().take(LABEL_CHARS_MAX).collect::<String>())
}
