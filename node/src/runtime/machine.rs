//! The seam at which a testnet wraps the honest core.

use crate::consensus::{Action, Consensus, Event, Time};

/// What a node runs: [`Consensus`], or something wrapped around it.
pub trait Machine: Send + 'static {
    /// See [`Consensus::handle`].
    fn handle(&mut self, event: Event, now: Time) -> Vec<Action>;

    /// See [`Consensus::deadline`].
    fn deadline(&self) -> Time;

    /// What the API shows.
    fn consensus(&self) -> &Consensus;
}

impl Machine for Consensus {
    fn handle(&mut self, event: Event, now: Time) -> Vec<Action> {
        Consensus::handle(self, event, now)
    }

    fn deadline(&self) -> Time {
        Consensus::deadline(self)
    }

    fn consensus(&self) -> &Consensus {
        self
    }
}
