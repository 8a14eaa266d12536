//! What an epoch's [`Terms`](crate::Terms) are made from, and the proofs that lead from one epoch to the next.
//!
//! A genesis gives the first committee and [`Params`], and an [`Amendment`] the next. Later versions add fields, so make
//! these types with `new`, and match them with `..`.

pub(crate) mod amendment;
mod codec;
pub(crate) mod handover;
pub(crate) mod member;
mod params;
mod receipt;

pub use amendment::{Amendment, SignedAmendment};
pub use handover::Handover;
pub use params::Params;
pub use receipt::Receipt;
