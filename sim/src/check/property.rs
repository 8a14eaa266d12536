//! What the checker holds a run to.

use std::fmt;

use serde::Serialize;

/// A promise of the protocol. The first five are the paper's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Property {
    /// A validator puts out layers and log numbers one after the other, and no payment has two numbers.
    TotalOrder,
    /// All validators, and all seals, give the same layer at a height and the same payment at a number.
    Agreement,
    /// What is committed has a certificate, and no later proof leaves a sealed block behind.
    Finality,
    /// No two payments that share an input both have a certificate of commit.
    Inviolability,
    /// No thaw that anyone could assemble rules out a block whose seal anyone could assemble.
    Thaw,
    /// An epoch has one closing layer, all above that is empty, and every block meets the terms of its epoch.
    Epochs,
    /// Once the network is calm, every honest payment and amendment is ordered, every submitted seal pays, and every
    /// thaw that must be possible is made.
    Liveness,
    /// Once nobody misbehaves, the validators hold the same log and stop.
    Rest,
    /// Live, locked and burned money add up to the genesis supply.
    Supply,
    /// A payer who spends each coin once is never frozen.
    HonestPayer,
    /// A correct validator signs one permit and one block in a round, and proposes only if that block has no proof.
    SingleSigning,
    /// Each step of a correct node is made of actions of the model that the safety proof is about.
    Model,
    /// A validator's tables stay within their bounds.
    BoundedMemory,
    /// Nothing that a peer, a client or a crash does makes a validator panic.
    NoPanic,
}

/// A broken promise.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Violation {
    /// Which.
    pub property: Property,
    /// How.
    pub detail: String,
}

impl Property {
    /// Whether breaking it is a stall.
    pub fn is_progress(self) -> bool {
        matches!(self, Self::Liveness | Self::Rest)
    }

    pub(crate) fn broken(self, detail: impl Into<String>) -> Violation {
        Violation { property: self, detail: detail.into() }
    }

    pub(crate) fn require(self, holds: bool, detail: impl FnOnce() -> String) -> Result<(), Violation> {
        if holds { Ok(()) } else { Err(self.broken(detail())) }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.property {
            Property::TotalOrder => "total order",
            Property::Agreement => "agreement",
            Property::Finality => "finality",
            Property::Inviolability => "inviolability",
            Property::Thaw => "thaw",
            Property::Epochs => "epochs",
            Property::Liveness => "liveness",
            Property::Rest => "rest",
            Property::Supply => "supply",
            Property::HonestPayer => "honest payer",
            Property::SingleSigning => "single signing",
            Property::Model => "model",
            Property::BoundedMemory => "bounded memory",
            Property::NoPanic => "panic",
        };
        write!(f, "{name}: {}", self.detail)
    }
}

impl std::error::Error for Violation {}
