//! The ledger's rules, through its public interface.

mod amended;
mod blocks;
mod certificates;
mod epochs;
mod fixture;
mod forks;
mod golden;
mod payments;
mod properties;
mod released;
mod signatures;
mod snapshots;
mod sums;
mod text;
