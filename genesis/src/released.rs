//! What is kept for programs that were written against a release, and the only code that touches the fields which
//! hold their types.

#![expect(deprecated)]

use std::path::Path;

use permit_files::FileError;
use permit_ledger::{Amendment, Chain, Coin, Height, Output, SignedAmendment, Terms, payment};

use crate::amendment::{Change, ChangeError, file};
use crate::{Genesis, Plan, Validator};

impl Plan {
    /// Its accounts, which become one coin each. An address may stand more than once.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = payment::Output> + '_ {
        self.outputs_from(0)
    }

    pub(crate) fn outputs_from(&self, first: usize) -> impl ExactSizeIterator<Item = payment::Output> + '_ {
        self.accounts.get(first..).unwrap_or_default().iter().copied().map(Into::into)
    }

    /// The accounts as the chain id covers them. There may be too many to copy.
    pub(crate) fn hashed_accounts(&self) -> &[Output] {
        &self.accounts
    }

    /// Adds accounts.
    pub fn fund(&mut self, accounts: impl IntoIterator<Item = payment::Output>) {
        self.accounts.extend(accounts.into_iter().map(Output::from));
    }

    /// The same plan with these accounts in place of its own.
    pub fn with_accounts(self, accounts: impl IntoIterator<Item = payment::Output>) -> Self {
        Self { accounts: accounts.into_iter().map(Output::from).collect(), ..self }
    }

    /// Adds to a file.
    #[deprecated(since = "0.2.0", note = "use `add_to_file`")]
    pub fn append(path: &Path, validators: &[Validator], accounts: &[Output]) -> Result<Self, FileError> {
        Self::add_to_file(path, validators, &accounts.iter().copied().map(Into::into).collect::<Vec<_>>())
    }
}

impl Genesis {
    /// The first coins' owners and amounts.
    #[deprecated(since = "0.2.0", note = "use `plan().outputs()`")]
    pub fn accounts(&self) -> &[Output] {
        &self.plan().accounts
    }

    /// The first coins.
    #[deprecated(since = "0.2.0", note = "use `first_coins`")]
    pub fn coins(&self) -> impl Iterator<Item = Coin> + '_ {
        self.first_coins().map(Coin::from)
    }
}

impl Validator {
    /// Reads a descriptor and checks its signature.
    #[deprecated(since = "0.2.0", note = "use `read_signed`")]
    pub fn read_descriptor(path: &Path) -> Result<Self, FileError> {
        Ok(Self::from(&Self::read_signed(path)?))
    }
}

impl Change {
    /// The checked amendment that follows the newest epoch of `chain`.
    #[deprecated(since = "0.2.0", note = "use `propose`")]
    pub fn amendment(
        &self,
        genesis: &Genesis,
        chain: &Chain,
        last_height: Height,
    ) -> Result<Amendment, ChangeError> {
        self.propose(genesis, chain, last_height).map(Into::into)
    }
}

/// See [`file::read`].
#[deprecated(since = "0.2.0", note = "use `file::read`")]
pub fn read(path: &Path) -> Result<SignedAmendment, FileError> {
    file::read(path).map(Into::into)
}

/// See [`file::parse`].
#[deprecated(since = "0.2.0", note = "use `file::parse`")]
pub fn parse(text: &str, path: &Path) -> Result<SignedAmendment, FileError> {
    file::parse(text, path).map(Into::into)
}

/// See [`file::to_toml`].
#[deprecated(since = "0.2.0", note = "use `file::to_toml`")]
pub fn to_toml(signed: &SignedAmendment) -> String {
    file::to_toml(&signed.clone().into())
}

/// See [`file::respell`].
#[deprecated(since = "0.2.0", note = "use `file::respell`")]
pub fn respell(signed: SignedAmendment, genesis: &Genesis, present: &Terms) -> SignedAmendment {
    file::respell(signed.into(), genesis, present).into()
}
