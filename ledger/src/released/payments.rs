//! The views of a payment.

use std::hash::{Hash, Hasher};

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::convert;
use crate::{
    Address, Amount, Chain, ChainId, OutPoint, SecretKey, Signature, Transaction, TransactionError, Txid,
    payment,
};

/// A view of [`payment::Output`].
#[deprecated(since = "0.2.0", note = "use `payment::Output`")]
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Hash,
    BorshSerialize,
    BorshDeserialize,
    Serialize,
    Deserialize,
    ToSchema,
)]
#[serde(deny_unknown_fields)]
pub struct Output {
    /// Who can spend it.
    pub owner: Address,
    /// How much it holds.
    pub amount: Amount,
}

/// A view of [`payment::Coin`].
#[deprecated(since = "0.2.0", note = "use `payment::Coin`")]
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    BorshSerialize,
    BorshDeserialize,
    Serialize,
    Deserialize,
    ToSchema,
)]
pub struct Coin {
    /// Who can spend it.
    pub owner: Address,
    /// Its name.
    pub outpoint: OutPoint,
    /// How much it holds.
    pub amount: Amount,
}

/// A view of [`payment::Draft`].
#[deprecated(since = "0.2.0", note = "use `payment::Draft`")]
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    /// The coins that it spends.
    pub inputs: Vec<Coin>,
    /// The coins that it makes.
    pub outputs: Vec<Output>,
    /// What it burns.
    pub fee: Amount,
}

impl From<Output> for payment::Output {
    fn from(view: Output) -> Self {
        Self::new(view.owner, view.amount)
    }
}

impl From<payment::Output> for Output {
    fn from(output: payment::Output) -> Self {
        Self { owner: output.owner(), amount: output.amount() }
    }
}

impl From<Coin> for payment::Coin {
    fn from(view: Coin) -> Self {
        Self::new(view.outpoint, &payment::Output::new(view.owner, view.amount))
    }
}

impl From<payment::Coin> for Coin {
    fn from(coin: payment::Coin) -> Self {
        Self { owner: coin.owner(), outpoint: coin.outpoint(), amount: coin.amount() }
    }
}

impl From<Draft> for payment::Draft {
    fn from(view: Draft) -> Self {
        Self::new(convert(&view.inputs), convert(&view.outputs), view.fee)
    }
}

impl From<payment::Draft> for Draft {
    fn from(draft: payment::Draft) -> Self {
        Self { inputs: convert(draft.inputs()), outputs: convert(draft.outputs()), fee: draft.fee() }
    }
}

impl Coin {
    /// The coins that the payment `txid` makes from its outputs.
    pub fn made_by(txid: Txid, outputs: &[Output]) -> impl Iterator<Item = Self> + '_ {
        payment::Coin::made_by(txid, outputs.iter().copied().map(payment::Output::from)).map(Self::from)
    }
}

impl Hash for Coin {
    fn hash<H: Hasher>(&self, state: &mut H) {
        payment::Coin::from(*self).hash(state);
    }
}

impl Draft {
    fn model(&self) -> payment::Draft {
        self.clone().into()
    }

    /// The size of a signed payment with these counts.
    pub const fn bytes_for(inputs: usize, outputs: usize, owners: usize) -> usize {
        payment::Draft::bytes_for(inputs, outputs, owners)
    }

    /// See [`payment::Draft::id`].
    pub fn id(&self) -> Txid {
        self.model().id()
    }

    /// See [`payment::Draft::owners`].
    pub fn owners(&self) -> Vec<Address> {
        self.model().owners()
    }

    /// See [`payment::Draft::check`].
    pub fn check(&self, chain: &Chain) -> Result<(), TransactionError> {
        self.model().check(chain)
    }

    /// See [`payment::Draft::sign`].
    pub fn sign<'a>(
        self,
        chain: &ChainId,
        keys: impl IntoIterator<Item = &'a SecretKey>,
    ) -> Result<Transaction, TransactionError> {
        payment::Draft::from(self).sign(chain, keys)
    }
}

impl Transaction {
    /// Joins a draft and the signatures of its owners, unchecked.
    #[deprecated(since = "0.2.0", note = "use `payment::Draft::with_signatures`")]
    pub fn new(draft: Draft, signatures: Vec<Signature>) -> Self {
        payment::Draft::from(draft).with_signatures(signatures)
    }

    /// What was signed.
    #[deprecated(since = "0.2.0", note = "use `body`")]
    pub fn draft(&self) -> &Draft {
        self.view().get(|| self.body().clone().into())
    }

    /// The coins that it spends.
    #[deprecated(since = "0.2.0", note = "use `body().inputs()`")]
    pub fn inputs(&self) -> &[Coin] {
        &self.draft().inputs
    }

    /// What it pays.
    #[deprecated(since = "0.2.0", note = "use `body().outputs()`")]
    pub fn outputs(&self) -> &[Output] {
        &self.draft().outputs
    }

    /// The coins that it makes when it is executed.
    #[deprecated(since = "0.2.0", note = "use `new_coins`")]
    pub fn coins(&self) -> impl Iterator<Item = Coin> + '_ {
        self.new_coins().map(Coin::from)
    }
}
