//! The ledger's rules, through its public interface.

mod blocks;
mod certificates;
mod fixture;
mod forks;
mod golden;
mod payments;
mod properties;
mod signatures;
mod snapshots;
mod text;
