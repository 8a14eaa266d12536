//! The simulator, under the name that its tests know it by.

#[path = "../../src/sim/mod.rs"]
pub mod sim;
