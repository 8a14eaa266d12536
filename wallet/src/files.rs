//! The JSON files that wallets hand to each other.

use std::collections::HashSet;
use std::path::Path;

use permit_api::EquivocationInfo;
use permit_files::limits::DOCUMENT;
use permit_files::{FileError, text};
use permit_ledger::epoch::Receipt;
use permit_ledger::{Address, Certificate, ChainId, Signature, Transaction, printable};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::error::excerpt;

const FORMAT: u64 = 1;
/// The newest format of what validators sign.
const PROOF_FORMAT: u64 = Certificate::LATER_FORMAT as u64;

/// What every file starts with. It is read first, so that a newer file is refused by name.
#[derive(Deserialize)]
struct Head {
    format: Option<u64>,
    kind: Option<String>,
}

/// The one kind of file that does not name its kind.
const CERTIFICATE: &str = "certificate";

fn parse<T: DeserializeOwned>(json: &str, path: &Path, kind: &str, newest: u64) -> Result<T, Error> {
    let json = json.trim_end();
    if json.is_empty() {
        return Err(Error::file(path, "the file is empty"));
    }
    let locate = |error: serde_json::Error| {
        let cause = error.to_string();
        let cause = cause.rsplit_once(" at line ").map_or(&*cause, |(cause, _)| cause);
        FileError::on_line(path, error.line().max(1), format!("this cannot be read as \"{kind}\": {cause}"))
    };
    let head: Head = serde_json::from_str(json).map_err(locate)?;
    let wrong_kind = match head.kind {
        Some(found) if found != kind => {
            Some(format!("this file's kind is \"{}\", not \"{kind}\"", excerpt(&found)))
        }
        None if kind != CERTIFICATE => Some(format!("this cannot be read as \"{kind}\": it names no kind")),
        _ => None,
    };
    if let Some(cause) = wrong_kind {
        return Err(Error::file(path, cause));
    }
    match head.format {
        Some(found) if (1..=newest).contains(&found) => Ok(serde_json::from_str(json).map_err(locate)?),
        Some(found) => {
            let known = if newest == 1 { "format 1".to_owned() } else { format!("formats 1 to {newest}") };
            Err(Error::file(path, format!("the file has format {found}, and this version reads {known}")))
        }
        None => Err(Error::file(path, format!("this cannot be read as \"{kind}\": it names no format"))),
    }
}

/// A file that can be checked against the genesis alone.
#[doc(hidden)]
pub enum ProofFile {
    /// What became of a payment.
    Receipt(Box<Receipt>),
    /// That a validator signed two blocks in a round.
    Equivocation(Box<EquivocationInfo>),
}

impl ProofFile {
    /// Reads it once, so that it may be a pipe. It does not check it.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let (json, kind) = (text::read_limited(path, DOCUMENT)?, EquivocationInfo::KIND);
        // By the text, so that the error of a broken file names the kind that it was meant to be.
        if json.contains(&format!("\"{kind}\"")) {
            parse(&json, path, kind, PROOF_FORMAT).map(Self::Equivocation)
        } else {
            parse(&json, path, CERTIFICATE, PROOF_FORMAT).map(Self::Receipt)
        }
    }
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for super::PaymentFile {}
    impl Sealed for super::PaymentWithHandovers {}
    impl Sealed for super::Receipt {}
    impl Sealed for super::AddressList {}
    impl Sealed for super::SignedMessage {}
}

/// A file of a known kind, which names its format.
pub trait Document: Serialize + DeserializeOwned + sealed::Sealed {
    /// The value of its `kind` field, which only a certificate leaves out.
    const KIND: &'static str;

    /// Reads it, however it was saved.
    fn read(path: &Path) -> Result<Self, Error> {
        parse(&text::read_limited(path, DOCUMENT)?, path, Self::KIND, FORMAT)
    }

    /// Its text.
    fn to_json(&self) -> String {
        #[derive(Serialize)]
        struct Whole<'a, T> {
            format: u64,
            kind: &'a str,
            #[serde(flatten)]
            content: &'a T,
        }
        serde_json::to_string_pretty(&Whole { format: FORMAT, kind: Self::KIND, content: self })
            .expect("a document has only text for keys")
    }
}

/// A certificate's file, with the handovers that it carries. Reading does not check it.
impl Document for Receipt {
    const KIND: &'static str = CERTIFICATE;

    fn read(path: &Path) -> Result<Self, Error> {
        parse(&text::read_limited(path, DOCUMENT)?, path, CERTIFICATE, PROOF_FORMAT)
    }

    fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a receipt has only text for keys")
    }
}

/// A payment on its way between wallets, with or without signatures.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PaymentFile {
    /// The chain that it is for.
    pub chain_id: ChainId,
    /// The payment.
    pub transaction: Transaction,
}

impl Document for PaymentFile {
    const KIND: &'static str = "payment";
}

/// A [`PaymentFile`] that also tells a signer without nodes the newest terms. In epoch 0 the two have the same text.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(deprecated, reason = "a released field")]
pub struct PaymentWithHandovers {
    /// The chain that it is for.
    pub chain_id: ChainId,
    /// The payment.
    pub transaction: Transaction,
    /// From the genesis on, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[deprecated(since = "0.2.0", note = "use `Wallet::detach_handovers`")]
    pub handovers: Vec<permit_ledger::Handover>,
}

impl Document for PaymentWithHandovers {
    const KIND: &'static str = PaymentFile::KIND;
}

/// A wallet's addresses, from which another can watch it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct AddressList {
    /// The receiving addresses, from index 0.
    pub receive: Vec<Address>,
    /// The change addresses, from index 0.
    pub change: Vec<Address>,
}

impl AddressList {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let mut seen = HashSet::new();
        let distinct = self.receive.iter().chain(&self.change).all(|address| seen.insert(address));
        if distinct && !self.receive.is_empty() { Ok(()) } else { Err(Error::AddressList) }
    }
}

impl Document for AddressList {
    const KIND: &'static str = "addresses";
}

/// A text, signed with the key of an address.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedMessage {
    /// The chain that the signature is for.
    pub chain_id: ChainId,
    /// Who signed.
    pub address: Address,
    /// What they signed.
    pub message: String,
    /// It cannot pass for the signature of a payment.
    pub signature: Signature,
}

impl SignedMessage {
    /// The message for a terminal: each line printable, behind a `>`.
    pub fn quoted(&self) -> String {
        self.message.lines().map(|line| format!("> {}", printable(line))).collect::<Vec<_>>().join("\n")
    }

    /// Checks the signature. It needs no wallet and no network.
    pub fn verify(&self) -> Result<(), Error> {
        let good =
            self.address.key().signed_message(&self.chain_id, self.message.as_bytes(), &self.signature);
        if good { Ok(()) } else { Err(Error::MessageSignature(self.address)) }
    }
}

impl Document for SignedMessage {
    const KIND: &'static str = "message";
}
