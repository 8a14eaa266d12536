//! What is kept for programs that were written against a release. Nothing else in the workspace uses it.
//!
//! The structs here can gain no field, so each is a view of the type with its name in [`payment`](crate::payment) or
//! [`epoch`](crate::epoch). `From` converts both ways. A view has no logic of its own.

#![expect(deprecated)]

mod epochs;
mod payments;

use std::sync::OnceLock;

pub use epochs::{Amendment, Handover, Receipt, SignedAmendment};
pub use payments::{Coin, Draft, Output};

pub(crate) type DraftView = Lazy<Draft>;
pub(crate) type HandoverView = Lazy<Handover>;

/// A view that its owner must lend out. It is made when it is first asked for, and is no part of the owner's value.
#[derive(Debug, Clone)]
pub(crate) struct Lazy<T>(OnceLock<Box<T>>);

impl<T> Lazy<T> {
    fn get(&self, make: impl FnOnce() -> T) -> &T {
        self.0.get_or_init(|| Box::new(make()))
    }
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> PartialEq for Lazy<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T> Eq for Lazy<T> {}

fn convert<A: Clone, B: From<A>>(items: &[A]) -> Vec<B> {
    items.iter().cloned().map(B::from).collect()
}
