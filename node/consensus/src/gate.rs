//! The one place where "durable, then send" is enforced.

use permit_ledger::Block;
use permit_ledger::epoch::Handover;

use crate::limits::UNSYNCED_BYTES_MAX;
use crate::{Action, Durable, Effect};

/// What one sync of the journal makes durable, all or none.
#[derive(Debug, Clone, Default)]
pub struct JournalWrite {
    /// To be added.
    pub blocks: Vec<Block>,
    /// To be added.
    pub handovers: Vec<Handover>,
    /// To replace the record there.
    pub durable: Option<Durable>,
}

/// The disk and the network, real or simulated.
pub trait Host {
    /// After one of these the validator must stop.
    type Error;

    /// Returns only once `write` would survive a loss of power.
    fn sync(&mut self, write: JournalWrite) -> Result<(), Self::Error>;

    /// Carries out an effect.
    fn perform(&mut self, effect: Effect) -> Result<(), Self::Error>;
}

/// Lets no effect out while a state waits for the disk. Blocks wait for the next state, so a round takes one
/// sync.
#[derive(Debug, Default)]
pub struct Gate {
    staged: JournalWrite,
    staged_bytes: usize,
}

impl Gate {
    /// Carries out the actions of a step.
    pub fn pass<H: Host>(&mut self, actions: Vec<Action>, host: &mut H) -> Result<(), H::Error> {
        for action in actions {
            match action {
                Action::Keep(block) => {
                    self.staged_bytes += block.bytes();
                    self.staged.blocks.push(block);
                }
                Action::KeepHandover(handover) => self.staged.handovers.push(handover),
                Action::Persist(durable) => self.staged.durable = Some(durable),
                Action::Effect(effect) => {
                    self.sync_if_due(host)?;
                    host.perform(effect)?;
                }
            }
        }
        self.sync_if_due(host)
    }

    fn sync_if_due<H: Host>(&mut self, host: &mut H) -> Result<(), H::Error> {
        if self.staged.durable.is_none() && self.staged_bytes < UNSYNCED_BYTES_MAX {
            return Ok(());
        }
        self.staged_bytes = 0;
        host.sync(std::mem::take(&mut self.staged))
    }
}
