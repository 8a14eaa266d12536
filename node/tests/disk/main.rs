//! A failed, torn or lost write at every operation of a short run, through redb's storage backend.

mod drive;
mod estate;
mod handover;
mod journal;
mod story;
mod validator;

use drive::{CAUSE, Drive, Fault};
use permit_ledger::{Amount, Height, Round, Seat};
use permit_node::consensus::{Event, History, Message, Ticket};
use permit_node::store::{self, Settings, Store, StoreError};
use story::Story;
use validator::{Observed, Validator};

struct Bench {
    story: Story,
    first_permits: [(Seat, Message); 3],
    later_rounds: Vec<(Seat, Message)>,
    /// As `node init` leaves it.
    fresh: Drive,
}

impl Bench {
    fn new() -> Self {
        let (story, fresh) = (Story::new(), Drive::default());
        store::create(fresh.files(), &story::key(story::ME).public()).unwrap();
        Self { first_permits: story.first_permits(), later_rounds: story.later_rounds(), story, fresh }
    }

    /// Leads round 1 and follows the rest. The first layer is stored as a snapshot, and the second as blocks.
    fn play(&self, validator: &mut Validator) -> Result<(), StoreError> {
        let payment = self.story.verifier.verify(self.story.own_payment()).unwrap();
        validator.handle(Event::Submit(Ticket(0), vec![payment]))?;
        validator.handle(Event::Message(story::key(Seat(0)).public(), self.story.timeouts(Round(0))))?;
        for (from, message) in self.first_permits.iter().chain(&self.later_rounds) {
            validator.handle(Event::Message(story::key(*from).public(), message.clone()))?;
            if validator.archive().height() == Height(1) && validator.archive().stored_height() == Height(0) {
                validator.archive().checkpoint(validator.consensus.ledger().clone());
            }
            validator.flush()?;
        }
        Ok(())
    }

    fn live(&self, drive: &Drive, observed: &mut Observed) -> Result<(), StoreError> {
        self.play(&mut Validator::start(&self.story, drive, observed)?)
    }

    /// A validator that had gone back a round would now permit the old position in the round that it was in.
    fn assert_no_rival(&self, drive: &Drive, mut observed: Observed) {
        let (stored, last) = (observed.stored, observed.permits.keys().last().copied());
        let mut validator = Validator::start(&self.story, drive, &mut observed).unwrap();
        assert!(validator.archive().stored_height() >= stored);
        let round = validator.consensus.state().round;
        if let Some(last) = last.filter(|last| last.0 > 0) {
            validator
                .handle(Event::Message(story::key(Seat(0)).public(), self.story.timeouts(last.previous())))
                .unwrap();
        }
        assert!(Some(round) >= last);
        self.assert_whole(validator);
    }

    /// It is told the whole run again, and ends with the whole ledger in memory and on disk.
    fn assert_whole(&self, mut validator: Validator) {
        self.play(&mut validator).unwrap();
        let (ledger, archive) = (validator.consensus.ledger(), validator.archive());
        let totals = *ledger.top().totals();
        assert_eq!(
            (totals.height, totals.log_length, totals.supply.locked),
            (Height(2), 2, Amount::whole(1))
        );
        assert_eq!((ledger.live().len(), archive.stored_height()), (2, Height(2)));
        for height in [1, 2] {
            let layer = archive.layer(Height(height)).unwrap().unwrap();
            let certificate =
                layer.certificate(self.story.genesis.chain().id(), 0, archive).unwrap().unwrap();
            certificate.verify(&self.story.verifier).unwrap();
        }
    }
}

/// A fault while the files are being closed comes too late to be an error.
fn assert_clear(outcome: Result<(), StoreError>) -> bool {
    let Err(error) = outcome.map_err(|error| error.to_string()) else { return false };
    let names_file = error.starts_with("journal.redb: ") || error.starts_with("ledger.redb: ");
    assert!(names_file && error.contains(CAUSE), "{error}");
    true
}

fn at_every_operation(fault: Fault) {
    let bench = Bench::new();
    let (sound, mut observed) = (bench.fresh.reboot(), Observed::default());
    let mut validator = Validator::start(&bench.story, &sound, &mut observed).unwrap();
    bench.play(&mut validator).unwrap();
    let before_closing = sound.operations();
    drop(validator);
    assert_eq!((observed.permits.len(), observed.results.len()), (6, 1));

    for operation in 0..sound.operations() {
        println!("{fault:?} at operation {operation} of {}", sound.operations());
        let (drive, mut observed) = (bench.fresh.reboot().fail_at(operation, fault), Observed::default());
        assert_eq!(assert_clear(bench.live(&drive, &mut observed)), operation < before_closing);
        bench.assert_no_rival(&drive.reboot(), observed);
    }
}

#[test]
fn the_journal_does_not_grow_with_the_rounds() {
    let bench = Bench::new();
    let (drive, mut observed) = (bench.fresh.reboot(), Observed::default());
    let mut validator = Validator::start(&bench.story, &drive, &mut observed).unwrap();
    let mut size_after = |rounds: std::ops::Range<u64>| {
        for round in rounds {
            validator
                .handle(Event::Message(story::key(Seat(0)).public(), bench.story.timeouts(Round(round))))
                .unwrap();
        }
        redb::StorageBackend::len(&drive.files().journal.1).unwrap()
    };
    let early = size_after(0..100);
    assert!(size_after(100..1500) <= early);
}

#[test]
fn a_snapshot_is_followed_by_pruning_though_no_layer_follows_it() {
    let bench = Bench::new();
    let drive = bench.fresh.reboot();
    bench.live(&drive, &mut Observed::default()).unwrap();
    let settings = Settings { keep_blocks: Some(0), ..Settings::default() };
    let Store { archive, restored, .. } =
        store::open(drive.files(), &bench.story.genesis, &story::key(story::ME).public(), settings).unwrap();
    archive.checkpoint(restored.ledger);
    let is_kept_after_a_flush = || archive.flush().and_then(|()| archive.layer(Height(2))).unwrap().is_some();
    assert_eq!([(); 2].map(|()| is_kept_after_a_flush()), [true, false]);
}

#[test]
fn pruning_that_a_stop_put_off_is_done_after_the_next_start() {
    let bench = Bench::new();
    let drive = bench.fresh.reboot();
    bench.live(&drive, &mut Observed::default()).unwrap();
    let (settings, key) = (Settings { keep_blocks: Some(0), ..Settings::default() }, story::key(story::ME));
    let open = || store::open(drive.files(), &bench.story.genesis, &key.public(), settings).unwrap();
    let Store { archive, restored, journal, .. } = open();
    archive.checkpoint(restored.ledger);
    archive.flush().unwrap();
    assert!(archive.layer(Height(2)).unwrap().is_some());
    drop((archive, journal));
    let archive = open().archive;
    archive.flush().unwrap();
    assert!(archive.layer(Height(2)).unwrap().is_none());
}

#[test]
fn a_failed_write() {
    at_every_operation(Fault::Failed);
}

#[test]
fn a_torn_write() {
    at_every_operation(Fault::Torn);
}

#[test]
fn every_unsynced_write_lost() {
    at_every_operation(Fault::Lost);
}

#[test]
fn the_first_unsynced_write_lost() {
    at_every_operation(Fault::FirstLost);
}

#[test]
fn every_second_unsynced_write_lost() {
    at_every_operation(Fault::Scattered);
}

#[test]
fn a_second_fault_during_the_repair_loses_nothing() {
    let bench = Bench::new();
    let (drive, mut observed) = (bench.fresh.reboot(), Observed::default());
    let mut validator = Validator::start(&bench.story, &drive, &mut observed).unwrap();
    bench.play(&mut validator).unwrap();
    let crashed = drive.reboot();
    drop(validator);

    let rehearsal = crashed.reboot();
    drop(Validator::start(&bench.story, &rehearsal, &mut observed).unwrap());
    for (operation, fault) in
        (0..rehearsal.operations()).flat_map(|at| [(at, Fault::Torn), (at, Fault::Scattered)])
    {
        let drive = crashed.reboot().fail_at(operation, fault);
        assert_clear(Validator::start(&bench.story, &drive, &mut observed).map(drop));
        bench.assert_no_rival(&drive.reboot(), observed.clone());
    }
}
