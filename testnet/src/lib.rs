//! Local Permit networks: launcher, drills, simulator and benchmarks
