//! Local Permit networks: the launcher, a Byzantine validator with its drills, the simulator and the benchmarks.
//!
//! All code that misbehaves is here, wrapped around the honest core. A node has none.

pub mod bench;
pub mod byzantine;
mod compose;
pub mod demo;
pub mod drill;
mod init;
mod launch;
mod layout;
mod ports;
pub mod sim;

pub use compose::compose_up;
pub use init::{Setup, init};
pub use launch::{Launch, Running};
pub use layout::{Testnet, WALLETS};
pub use ports::PortBlock;
