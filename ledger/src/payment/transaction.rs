//! A signed payment.

use std::sync::Arc;

use super::{Coin, Draft, Output};
use crate::released::DraftView;
use crate::{Address, Amount, Hash, Signature, Tag, Txid};

/// A signed payment. It cannot change, and a clone shares its memory.
#[derive(Clone)]
pub struct Transaction(Arc<Signed>);

struct Signed {
    id: Txid,
    leaf: Hash,
    body: Draft,
    signatures: Vec<Signature>,
    view: DraftView,
}

impl Transaction {
    pub(super) fn join(body: Draft, signatures: Vec<Signature>) -> Self {
        let id = body.id();
        let leaf = Tag::PAYMENT_LEAF.hash(&(id, &signatures));
        Self(Arc::new(Signed { id, leaf, body, signatures, view: DraftView::default() }))
    }

    /// The id. It leaves the signatures out, so the same payment in two blocks is one payment.
    pub fn id(&self) -> Txid {
        self.0.id
    }

    /// What was signed: its inputs, its outputs and its fee.
    #[inline]
    pub fn body(&self) -> &Draft {
        &self.0.body
    }

    /// What it burns.
    pub fn fee(&self) -> Amount {
        self.body().fee()
    }

    /// One for each owner.
    pub fn signatures(&self) -> &[Signature] {
        &self.0.signatures
    }

    /// The coins that it makes when it is executed.
    pub fn new_coins(&self) -> impl Iterator<Item = Coin> + '_ {
        Coin::made_by(self.id(), self.body().outputs())
    }

    /// Every payer and payee, with repeats.
    pub fn addresses(&self) -> impl Iterator<Item = Address> + '_ {
        self.body().inputs().iter().map(Coin::owner).chain(self.body().outputs().iter().map(Output::owner))
    }

    /// Its size on the wire and in a block.
    pub fn bytes(&self) -> usize {
        self.body().signed_bytes(self.signatures().len())
    }

    /// The hash of all of it, signatures too.
    pub fn leaf(&self) -> Hash {
        self.0.leaf
    }

    pub(crate) fn view(&self) -> &DraftView {
        &self.0.view
    }
}

impl PartialEq for Transaction {
    fn eq(&self, other: &Self) -> bool {
        self.leaf() == other.leaf()
    }
}

impl Eq for Transaction {}

impl std::fmt::Debug for Transaction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "payment {:?}", self.id())
    }
}
