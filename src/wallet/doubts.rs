//! Warning of the wallet's doubts, once each.

use std::mem::discriminant;

use permit_wallet::{Doubt, Wallet};

use super::warn;

/// The doubts that the user has been told of, and that still hold.
#[derive(Default)]
pub struct Told(Vec<Doubt>);

/// A node's summary counts the seconds, and a new count is no new doubt.
fn is_same(one: &Doubt, other: &Doubt) -> bool {
    match (one, other) {
        (Doubt::Lagging(one), Doubt::Lagging(other)) => one.url == other.url,
        _ => discriminant(one) == discriminant(other),
    }
}

impl Told {
    pub fn warn_of_new(&mut self, doubts: Vec<Doubt>) {
        warn(doubts.iter().filter(|doubt| !self.0.iter().any(|told| is_same(told, doubt))));
        self.0 = doubts;
    }
}

/// A result's JSON, with the fields by which a program learns that it may not be the whole truth.
pub fn with_doubts(wallet: &Wallet, mut value: serde_json::Value) -> serde_json::Value {
    let doubts = wallet.doubts();
    value["incomplete"] = doubts.contains(&Doubt::AddressesUsedUp).into();
    value["warnings"] = doubts.iter().map(Doubt::to_string).collect();
    value
}
