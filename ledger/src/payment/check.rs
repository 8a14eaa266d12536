//! The rules that a payment meets or breaks by itself, without the ledger.

use super::{Coin, Draft, Output};
use crate::{Address, Amount, Chain, ChainId, Hash, OutPoint, PublicKey, Signature, Tag, Terms, Transaction};

/// Why a payment can never be valid.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum TransactionError {
    #[error("the payment has no input")]
    NoInput,
    #[error("the payment has no output")]
    NoOutput,
    #[error("the payment spends {0} twice")]
    RepeatedInput(OutPoint),
    #[error("output {0} of the payment is zero")]
    ZeroOutput(usize),
    #[error("the payment's amounts add up to more than {}", Amount::MAX)]
    Overflow,
    #[error("the payment's inputs hold {inputs}, but its outputs and fee come to {spent}")]
    Unbalanced { inputs: Amount, spent: Amount },
    #[error("the payment's fee is {fee}, and this chain's least is {least}")]
    Fee { fee: Amount, least: Amount },
    #[error("the payment takes {bytes} bytes, and the limit is {limit}")]
    TooLarge { bytes: usize, limit: usize },
    #[error("the payment has {found} signatures, and its inputs have {owners} owners")]
    SignatureCount { found: usize, owners: usize },
    #[error("there is no key for {0}")]
    MissingKey(Address),
}

impl Draft {
    /// Checks every rule that needs neither the signatures nor the ledger, as of the chain's newest epoch.
    pub fn check(&self, chain: &Chain) -> Result<(), TransactionError> {
        self.check_in(chain.terms()).map(drop)
    }

    /// Gives the owners.
    fn check_in(&self, terms: &Terms) -> Result<Vec<Address>, TransactionError> {
        if self.inputs().is_empty() {
            return Err(TransactionError::NoInput);
        }
        if self.outputs().is_empty() {
            return Err(TransactionError::NoOutput);
        }
        let owners = self.owners();
        check_size(self.signed_bytes(owners.len()), terms)?;
        let mut outpoints: Vec<_> = self.inputs().iter().map(Coin::outpoint).collect();
        outpoints.sort_unstable();
        if let Some(pair) = outpoints.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(TransactionError::RepeatedInput(pair[0]));
        }
        if let Some(index) = self.outputs().iter().position(|output| output.amount() == Amount::ZERO) {
            return Err(TransactionError::ZeroOutput(index));
        }
        let inputs = Amount::checked_sum(self.inputs().iter().map(Coin::amount));
        let spent = Amount::checked_sum(self.outputs().iter().map(Output::amount).chain([self.fee()]));
        let (inputs, spent) = inputs.zip(spent).ok_or(TransactionError::Overflow)?;
        if inputs != spent {
            return Err(TransactionError::Unbalanced { inputs, spent });
        }
        check_fee(self.fee(), terms)?;
        Ok(owners)
    }
}

impl Transaction {
    /// Checks all but the signatures themselves, and gives each with its key and the digest that it must sign.
    pub(crate) fn check_form(
        &self,
        chain: &ChainId,
        terms: &Terms,
    ) -> Result<impl Iterator<Item = (PublicKey, Hash, Signature)>, TransactionError> {
        let (owners, signatures) = (self.body().check_in(terms)?, self.signatures());
        if owners.len() != signatures.len() {
            return Err(TransactionError::SignatureCount { found: signatures.len(), owners: owners.len() });
        }
        let digest = chain.digest(Tag::SIGN_PAYMENT, &self.id());
        Ok(owners
            .into_iter()
            .zip(signatures)
            .map(move |(owner, signature)| (*owner.key(), digest, *signature)))
    }
}

impl Terms {
    /// Checks the two rules for a payment that differ between epochs: its size and its fee.
    pub fn admit(&self, payment: &Transaction) -> Result<(), TransactionError> {
        check_size(payment.bytes(), self)?;
        check_fee(payment.fee(), self)
    }
}

fn check_size(bytes: usize, terms: &Terms) -> Result<(), TransactionError> {
    let limit = terms.max_transaction_bytes();
    if bytes > limit { Err(TransactionError::TooLarge { bytes, limit }) } else { Ok(()) }
}

fn check_fee(fee: Amount, terms: &Terms) -> Result<(), TransactionError> {
    let least = terms.min_fee();
    if fee < least { Err(TransactionError::Fee { fee, least }) } else { Ok(()) }
}
