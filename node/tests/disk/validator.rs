//! The real core, gate and store, joined as in a node but on one thread, so that every run writes the same.

use std::collections::BTreeMap;
use std::time::Duration;

use permit_ledger::{Height, Permit, Round, Signature};
use permit_node::consensus::{Consensus, Effect, Event, Gate, Host, Identity, JournalWrite, Message, Time};
use permit_node::store::{self, Archive, Journal, Settings, Store, StoreError};

use crate::drive::Drive;
use crate::story::{ME, Story, key};

/// What the outside has seen of the validator, over all its lives.
#[derive(Default, Clone)]
pub struct Observed {
    pub permits: BTreeMap<Round, Permit>,
    pub results: BTreeMap<Round, Signature>,
    /// The height that the archive last said it had on disk.
    pub stored: Height,
    /// Goes on across restarts, so that a block that is built again is another block.
    now: Time,
}

pub struct Validator<'a> {
    pub consensus: Consensus,
    gate: Gate,
    host: Machine<'a>,
}

struct Machine<'a> {
    journal: Journal,
    archive: Archive,
    observed: &'a mut Observed,
}

impl Host for Machine<'_> {
    type Error = StoreError;

    fn sync(&mut self, write: JournalWrite) -> Result<(), StoreError> {
        self.journal.sync(&write, self.archive.stored_height())
    }

    fn perform(&mut self, effect: Effect) -> Result<(), StoreError> {
        match effect {
            Effect::Order(layers) => self.archive.push(&layers),
            Effect::Send(_, Message::Permit(permit, _)) => {
                let first = self.observed.permits.entry(permit.round).or_insert(permit.clone());
                assert_eq!(*first, permit, "it signed a rival permit");
            }
            Effect::Send(_, Message::Block(block)) => {
                let signature = block.proven().signed.signature;
                let first = self.observed.results.entry(block.round()).or_insert(signature);
                assert_eq!(*first, signature, "it signed a rival block");
            }
            _ => {}
        }
        Ok(())
    }
}

impl<'a> Validator<'a> {
    pub fn start(story: &Story, drive: &Drive, observed: &'a mut Observed) -> Result<Self, StoreError> {
        let Store { journal, archive, restored, verifier } = store::open(
            drive.files(),
            &story.genesis,
            &key(ME).public(),
            Settings { index: true, ..Settings::default() },
        )?;
        let me =
            Identity::new(verifier, key(ME), story.genesis.delta(), permit_consensus::Settings::default());
        let (consensus, actions) = Consensus::start(me, restored, observed.now);
        let mut this =
            Self { consensus, gate: Gate::default(), host: Machine { journal, archive, observed } };
        this.gate.pass(actions, &mut this.host)?;
        Ok(this)
    }

    pub fn handle(&mut self, event: Event) -> Result<(), StoreError> {
        self.host.observed.now += Duration::from_millis(1);
        self.gate.pass(self.consensus.handle(event, self.host.observed.now), &mut self.host)
    }

    pub fn archive(&self) -> &Archive {
        &self.host.archive
    }

    pub fn flush(&mut self) -> Result<(), StoreError> {
        self.host.archive.flush()?;
        self.host.observed.stored = self.host.archive.stored_height();
        Ok(())
    }
}
