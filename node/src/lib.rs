//! A Permit node: PermitBFT, its store, its network and its HTTP API.
//!
//! [`consensus`] decides everything and does no I/O. The rest carries out what it asks for.

pub mod consensus;
pub mod limits;
mod mempool;

pub use mempool::Refusal;
