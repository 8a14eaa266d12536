//! What a validator must not forget.

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::{Block, Head, Ledger, Position, Round, Seal, Terms};

use crate::{Accepted, Evidence};

/// A round's permit follows from this alone, so a restart can only sign the same permit again.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct State {
    /// The round that it is in.
    pub round: Round,
    /// Where it wants the next block.
    pub position: Position,
    /// The last block that it accepted from a leader.
    pub head: Head,
    /// What ended the round before. With it, it can bring any validator that is behind into this round.
    pub evidence: Option<Evidence>,
}

impl State {
    /// That of an epoch's first round.
    pub fn first(terms: &Terms) -> Self {
        Self {
            round: terms.epoch().first_round(),
            position: Position::Tip(terms.anchor()),
            head: Head::Anchor,
            evidence: terms.opened_by().map(|handover| Evidence::Handover(handover.epoch())),
        }
    }
}

/// The record that is replaced on entering a round.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Durable {
    /// The state.
    pub state: State,
    /// The seal that orders the ledger so far, and the seals of blocks with frozen payments.
    pub seals: Vec<Seal>,
    /// Whether the validator may have signed more than the state says, and so must not sign yet.
    pub is_rejoining: bool,
    /// What it testifies from.
    pub accepted: Accepted,
}

impl Durable {
    /// The record of a validator that has never run.
    pub fn first(terms: &Terms) -> Self {
        let state = State::first(terms);
        Self { accepted: Accepted::starting_in(state.round), state, seals: Vec::new(), is_rejoining: false }
    }
}

/// What a store gives back at the start. The node's verifier must know every handover that the store has.
#[derive(Debug, Clone)]
pub struct Restored {
    /// As far as ordered layers were stored.
    pub ledger: Ledger,
    /// The round of the sealed block that ordered the ledger's top layer.
    pub ordered_by: Option<Round>,
    /// `None` at a validator's very first start, and never again.
    pub durable: Option<Durable>,
    /// The kept blocks above the ledger, in any order. Lower ones do no harm.
    pub blocks: Vec<Block>,
}
