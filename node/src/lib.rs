//! A Permit node: PermitBFT, its store, its network and its HTTP API.
//!
//! `consensus` decides everything and does no I/O. A [`Node`] carries out what it asks for, from a [`Home`].
//!
//! A payment's way: `http` → `runtime::checker` → `consensus` → `store` → `net`, and back to
//! the client as an event with its certificate.
//!
//! What this documentation hides is public only for the simulator and the tests, and may change in any release.

mod access;
mod config;
mod disk;
mod error;
mod home;
mod http;
#[doc(hidden)]
pub mod limits;
mod meter;
mod net;
mod node;
mod process;
mod reload;
mod runtime;
#[doc(hidden)]
pub mod store;

pub use config::Config;
pub use error::NodeError;
pub use home::Home;
pub use node::{Node, Options};
#[doc(hidden)]
pub use permit_consensus::{self as consensus, Refusal, wire};
pub use reload::Reloader;
#[doc(hidden)]
pub use runtime::Machine;
pub use store::{Audit, StoreError};
