//! The `permit` program from end to end, on networks of real processes.
//!
//! These tests are one program because cargo runs test programs one after the other. `cargo test --test e2e chaos`
//! runs one module.

#[path = "../support/mod.rs"]
mod support;

mod access;
mod after_handover;
mod api;
mod bench;
mod by_hand;
mod chaos;
mod committee;
mod epochs;
mod faucet;
mod joining;
mod limits;
mod links;
mod mistakes;
mod network;
mod observers;
mod pages;
mod process;
mod promises;
mod proxies;
mod recovery;
mod references;
mod reloading;
mod rotating;
mod simulator;
mod snapshots;
mod standards;
mod stored;
mod successor;
mod terminal;
mod thawing;
mod tui;
mod wallet_commands;
mod wallet_epochs;
mod wallet_inputs;
mod wallet_paying_once;
mod wallet_shop;
