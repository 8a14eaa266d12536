//! The part of the node that the simulator runs.

#![allow(dead_code, reason = "the rest of the node uses the rest")]

// The node's limits refer to the API's, which are all that is needed of that crate.
extern crate self as permit_api;

#[path = "../../../api/src/limits.rs"]
mod api_limits;
#[path = "../../../node/src/consensus/mod.rs"]
pub mod consensus;
#[path = "../../../node/src/mempool.rs"]
mod mempool;
#[path = "../../../node/src/limits.rs"]
mod node_limits;

pub mod limits {
    pub use crate::api_limits::*;
    pub use crate::node_limits::*;
}

pub use mempool::Refusal;
