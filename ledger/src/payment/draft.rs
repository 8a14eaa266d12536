//! A payment before it is signed.

use super::{Coin, Output};
use crate::{Address, Amount, ChainId, SecretKey, Signature, Tag, Transaction, TransactionError, Txid};

/// A payment without its signatures.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Draft {
    inputs: Vec<Coin>,
    outputs: Vec<Output>,
    fee: Amount,
}

impl Draft {
    /// Joins the parts. It does not [`check`](Self::check).
    pub fn new(inputs: Vec<Coin>, outputs: Vec<Output>, fee: Amount) -> Self {
        Self { inputs, outputs, fee }
    }

    /// The coins that it spends.
    #[inline]
    pub fn inputs(&self) -> &[Coin] {
        &self.inputs
    }

    /// What it pays.
    #[inline]
    pub fn outputs(&self) -> &[Output] {
        &self.outputs
    }

    /// What it burns.
    #[inline]
    pub fn fee(&self) -> Amount {
        self.fee
    }

    /// The id, which signing does not change.
    pub fn id(&self) -> Txid {
        Txid::from_bytes(*Tag::TXID.hash(self).as_bytes())
    }

    /// Those who must sign, in the order of their signatures: ascending by key.
    pub fn owners(&self) -> Vec<Address> {
        let mut owners: Vec<_> = self.inputs.iter().map(|input| input.owner()).collect();
        owners.sort_unstable();
        owners.dedup();
        owners
    }

    /// Signs with the key of each owner. It does not [`check`](Self::check).
    pub fn sign<'a>(
        self,
        chain: &ChainId,
        keys: impl IntoIterator<Item = &'a SecretKey>,
    ) -> Result<Transaction, TransactionError> {
        let keys: Vec<_> = keys.into_iter().collect();
        let digest = chain.digest(Tag::SIGN_PAYMENT, &self.id());
        let sign = |owner: Address| {
            let key = keys.iter().find(|key| key.address() == owner);
            key.map(|key| key.sign(digest)).ok_or(TransactionError::MissingKey(owner))
        };
        let signatures = self.owners().into_iter().map(sign).collect::<Result<_, _>>()?;
        Ok(self.with_signatures(signatures))
    }

    /// Joins it with the signatures of its [owners](Self::owners), unchecked.
    pub fn with_signatures(self, signatures: Vec<Signature>) -> Transaction {
        Transaction::join(self, signatures)
    }
}
