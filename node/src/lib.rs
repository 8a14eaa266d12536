//! A Permit node: PermitBFT, its store, its network and its HTTP API.
//!
//! [`consensus`] decides everything and does no I/O. A [`Node`] carries out what it asks for, from a [`Home`].
//!
//! A payment's way: `http` → `runtime::checker` → `mempool` → `consensus` → [`store`] → `net`, and back to
//! the client as an event with its certificate.

mod config;
pub mod consensus;
mod error;
mod home;
mod http;
pub mod limits;
mod mempool;
mod meter;
mod net;
mod runtime;
pub mod store;
pub mod wire;

pub use config::Config;
pub use error::NodeError;
pub use home::Home;
pub use mempool::Refusal;
pub use runtime::{Machine, Node, Options};
