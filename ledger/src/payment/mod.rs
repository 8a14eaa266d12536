//! What a [`Transaction`](crate::Transaction) is made of. A [`Draft`] spends [`Coin`]s and makes [`Output`]s.
//!
//! These types say nothing of how a payment is written, and their fields are private, so they can grow.

pub(crate) mod check;
mod codec;
mod coin;
mod draft;
pub(crate) mod transaction;

pub use coin::{Coin, Output};
pub use draft::Draft;
