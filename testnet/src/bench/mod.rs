//! Benchmarks on a real network: separate processes, libp2p, synced writes, and every validator checking every
//! signature. Payments are signed beforehand and go in through the HTTP API, and one counts once the client has
//! seen it confirmed.

mod handover;
mod latency;
mod load;
mod plot;
mod process;
mod rest;
mod rig;
mod samples;
mod start;
mod throughput;
mod workload;

pub use handover::{HandoverReport, handover};
pub use latency::{LatencyReport, Stream, Times, latency};
pub use plot::plot;
pub use rest::{RestReport, rest};
pub use rig::Settings;
pub use start::{StartReport, start};
pub use throughput::{Offer, Point, ThroughputReport, throughput};
