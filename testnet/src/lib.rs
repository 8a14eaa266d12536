//! Local Permit networks: the launcher, a Byzantine validator with its drills, and the benchmarks.
//!
//! Code that misbehaves on a real network is here, wrapped around the honest core. A node has none.
//!
//! What this documentation hides is public only for the `permit` program and the tests, and may change in any release.

mod amend;
#[doc(hidden)]
pub mod bench;
#[doc(hidden)]
pub mod byzantine;
mod compose;
#[doc(hidden)]
pub mod demo;
pub mod drill;
mod faucet;
mod init;
mod launch;
mod layout;
mod newcomers;
mod ports;
mod requests;

#[doc(hidden)]
pub use amend::{Amended, Amending};
#[doc(hidden)]
pub use compose::compose_up;
#[doc(hidden)]
pub use faucet::FaucetProcess;
pub use init::{Setup, init};
pub use launch::{Launch, Running};
pub use layout::{Testnet, WALLETS};
pub use ports::PortBlock;
