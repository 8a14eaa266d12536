//! The journal's own file: faults while it is made or migrated, and rot.

use permit_ledger::{Block, Height, Seat, encode};
use permit_node::consensus::{Accepted, Durable, Event, JournalWrite};
use permit_node::store::{self, IfLost, Settings, Store, StoreError};
use redb::{Builder, StorageBackend, TableDefinition};

use crate::drive::{Drive, Fault};
use crate::story::{ME, key};
use crate::validator::{Observed, Validator};
use crate::{Bench, assert_clear};

const FAULTS: [Fault; 5] = [Fault::Failed, Fault::Torn, Fault::Lost, Fault::FirstLost, Fault::Scattered];

type Held = (Durable, Vec<Block>);

impl Bench {
    fn held(&self, drive: &Drive, seat: Seat, if_lost: IfLost) -> Result<Held, StoreError> {
        let settings = Settings { if_lost, ..Settings::default() };
        let restored =
            store::open(drive.files(), &self.story.genesis, &key(seat).public(), settings)?.restored;
        Ok((restored.durable.expect("it has a state"), restored.blocks))
    }

    fn open(&self, drive: &Drive) -> Store {
        store::open(drive.files(), &self.story.genesis, &key(ME).public(), Settings::default()).unwrap()
    }

    /// A drive after the story's later rounds, with every block still in the journal.
    fn unflushed(&self) -> Drive {
        let (drive, mut observed) = (self.fresh.reboot(), Observed::default());
        let mut validator = Validator::start(&self.story, &drive, &mut observed).unwrap();
        for (from, message) in &self.later_rounds {
            validator.handle(Event::Message(key(*from).public(), message.clone())).unwrap();
        }
        drive.reboot()
    }

    /// A journal of format 1, and what must come of it.
    fn first_format(&self, seat: Seat) -> (Drive, Held) {
        let (durable, blocks) = self.held(&self.unflushed(), ME, IfLost::Refuse).unwrap();
        assert_eq!(blocks.len(), 5);
        let drive = Drive::default();
        let database = Builder::new().create_with_backend(drive.files().journal.1).unwrap();
        let writing = database.begin_write().unwrap();
        for (name, value) in [
            ("format", encode(&1_u32)),
            ("key", encode(&key(seat).public())),
            ("chain", encode(self.story.genesis.chain().id())),
            ("state", encode(&(&durable.state, &durable.seals, false))),
        ] {
            writing
                .open_table(TableDefinition::<&str, &[u8]>::new("meta"))
                .unwrap()
                .insert(name, &value[..])
                .unwrap();
        }
        for block in &blocks {
            let mut table =
                writing.open_table(TableDefinition::<(u64, [u8; 32]), &[u8]>::new("blocks")).unwrap();
            table.insert((block.height().0, *block.id().as_bytes()), &encode(block)[..]).unwrap();
        }
        writing.commit().unwrap();
        drop(database);
        (
            drive.reboot(),
            (Durable { accepted: Accepted::starting_in(durable.state.round), ..durable }, blocks),
        )
    }

    /// A start is cut off by each fault at each of the journal's first operations, and the next must find `expected`.
    fn assert_survives(&self, drive: &Drive, if_lost: IfLost, expected: &Held) {
        const OPERATIONS: usize = 17;
        for (operation, fault) in (0..OPERATIONS).flat_map(|at| FAULTS.map(|fault| (at, fault))) {
            println!("{fault:?} at operation {operation}");
            let drive = drive.reboot().fail_at(operation, fault);
            assert!(assert_clear(self.held(&drive, ME, if_lost).map(drop)));
            assert_eq!(self.held(&drive.reboot(), ME, if_lost).unwrap(), *expected);
        }
        let last = drive.reboot().fail_at(OPERATIONS, Fault::Failed);
        assert!(self.held(&last, ME, if_lost).unwrap_err().to_string().starts_with("ledger.redb"));
    }
}

#[test]
fn a_fault_at_any_operation_of_the_migration_loses_nothing() {
    let bench = Bench::new();
    let (drive, expected) = bench.first_format(ME);
    bench.assert_survives(&drive, IfLost::Refuse, &expected);
}

#[test]
fn a_fault_while_a_lost_journal_is_made_anew_never_leaves_one_that_signs() {
    let bench = Bench::new();
    let durable = Durable { is_rejoining: true, ..Durable::first(bench.story.genesis.chain().terms()) };
    bench.assert_survives(&Drive::default(), IfLost::Rejoin, &(durable, Vec::new()));
}

#[test]
fn an_observers_journal_of_the_first_format_is_not_taken_to_be_whole() {
    let (bench, observer) = (Bench::new(), Seat(7));
    assert!(
        bench.held(&bench.first_format(observer).0, observer, IfLost::StartAfresh).unwrap().0.is_rejoining
    );
}

#[test]
fn a_journal_that_is_refused_is_not_migrated() {
    let bench = Bench::new();
    let (drive, _) = bench.first_format(ME);
    assert!(bench.held(&drive, Seat(2), IfLost::Refuse).unwrap_err().to_string().contains("another key"));
    assert_eq!(drive.operations(), 0);
}

#[test]
fn rot_is_harmless_or_is_named_and_never_takes_the_validator_back() {
    let bench = Bench::new();
    let sound = bench.unflushed();
    let expected = bench.held(&sound.reboot(), ME, IfLost::Refuse).unwrap();
    let file = sound.files().journal.1;
    let mut bytes = vec![0; file.len().unwrap() as usize];
    file.read(0, &mut bytes).unwrap();
    let (mut named, written) = (0, (0..bytes.len()).filter(|place| bytes[*place] != 0));
    for place in written.filter(|place| place % if *place < 4096 { 5 } else { 61 } == 0) {
        let drive = sound.reboot();
        drive.files().journal.1.write(place as u64, &[!bytes[place]]).unwrap();
        match bench.held(&drive, ME, IfLost::Refuse).map_err(|error| error.to_string()) {
            Ok(held) => assert_eq!(held, expected, "at byte {place}"),
            Err(error) => {
                assert!(error.starts_with("journal.redb: it is damaged"), "at byte {place}: {error}");
                named += 1;
            }
        }
    }
    assert!(named > 50, "only {named} were felt");
}

#[test]
fn a_root_that_is_passed_over_is_named_once() {
    let bench = Bench::new();
    let warning = |drive: &Drive| bench.open(drive).journal.warning().map(|warning| warning.to_string());
    let bytes = |drive: &Drive| {
        let file = drive.files().journal.1;
        let mut bytes = vec![0; file.len().unwrap() as usize];
        file.read(0, &mut bytes).map(|()| bytes).unwrap()
    };
    assert_eq!(warning(&bench.fresh.reboot()), None);
    let (sound, mut durable) = (bench.fresh.reboot(), Durable::first(bench.story.genesis.chain().terms()));
    let mut journal = bench.open(&sound).journal;
    // The newest root is in each slot in turn.
    for _ in 0..2 {
        let before = bytes(&sound);
        durable.state.round = durable.state.round.next();
        journal
            .sync(&JournalWrite { durable: Some(durable.clone()), ..JournalWrite::default() }, Height(0))
            .unwrap();
        let after = bytes(&sound);
        let first_change = |from: usize| (from..).find(|place| before[*place] != after[*place]).unwrap();
        for (place, cause) in [
            (None, None),
            (Some(first_change(0)), Some("one of its two roots is damaged")),
            (Some(first_change(4096)), Some("its newest root leads to damaged or missing records")),
        ] {
            // The power went before the note of the last sync reached the disk.
            let drive = sound.reboot();
            let file = drive.files().journal.1;
            file.write(3072, &before[3072..4096]).unwrap();
            place.iter().for_each(|place| file.write(*place as u64, &[!after[*place]]).unwrap());
            let said = warning(&drive);
            assert_eq!(said.is_some(), cause.is_some(), "{said:?}");
            assert!(said.as_ref().zip(cause).is_none_or(|(said, cause)| said.contains(cause)), "{said:?}");
            assert_eq!(warning(&drive.reboot()), None);
        }
    }
}

#[test]
fn archived_blocks_go_though_a_higher_one_came_before_them() {
    let bench = Bench::new();
    let (durable, mut blocks) = bench.held(&bench.unflushed(), ME, IfLost::Refuse).unwrap();
    // This is the order when the ledger file has been moved away, and the node fetches the chain again.
    blocks.rotate_right(1);
    let (drive, highest) = (bench.fresh.reboot(), blocks[0].clone());
    let mut journal = bench.open(&drive).journal;
    journal.sync(&JournalWrite { durable: Some(durable), blocks, handovers: Vec::new() }, Height(0)).unwrap();
    journal.sync(&JournalWrite::default(), Height(highest.height().0 - 1)).unwrap();
    let kept = bench.held(&drive.reboot(), ME, IfLost::Refuse).unwrap().1;
    assert!(kept == [highest], "{} are kept", kept.len());
}

#[test]
fn a_start_after_a_failed_sync_builds_on_nothing_that_the_disk_lacks() {
    let bench = Bench::new();
    let expected = bench.held(&bench.unflushed(), ME, IfLost::Refuse).unwrap();
    let (durable, blocks) = expected.clone();
    let drive = bench.fresh.reboot();
    let mut journal = bench.open(&drive).journal;
    // The records and the root come before the sync.
    let drive = drive.clone().fail_at(drive.operations() + 2, Fault::Failed);
    let write = JournalWrite { durable: Some(durable), blocks, handovers: Vec::new() };
    assert!(assert_clear(journal.sync(&write, Height(0))));

    let drive = drive.restart();
    assert_eq!(bench.held(&drive, ME, IfLost::Refuse).unwrap(), expected);
    assert_eq!(bench.held(&drive.reboot(), ME, IfLost::Refuse).unwrap(), expected);
}

#[test]
fn zeroed_sectors_of_the_first_page_never_take_the_validator_back() {
    let bench = Bench::new();
    let (mut durable, _) = bench.held(&bench.unflushed(), ME, IfLost::Refuse).unwrap();
    let sound = bench.fresh.reboot();
    let mut journal = bench.open(&sound).journal;
    // The newest root is in each slot in turn.
    for _ in 0..2 {
        durable.state.round = durable.state.round.next();
        let write = JournalWrite { durable: Some(durable.clone()), ..JournalWrite::default() };
        journal.sync(&write, Height(0)).unwrap();
        for (first, last) in (0..8).flat_map(|last| (0..=last).map(move |first| (first, last))) {
            let drive = sound.reboot();
            drive.files().journal.1.write(512 * first as u64, &vec![0; 512 * (last + 1 - first)]).unwrap();
            if let Ok((held, _)) = bench.held(&drive, ME, IfLost::Refuse) {
                assert_eq!(held.state.round, durable.state.round, "sectors {first} to {last}");
            }
        }
    }
}

#[test]
fn a_migration_that_fails_on_a_full_disk_leaves_the_file_no_longer() {
    let bench = Bench::new();
    let (drive, expected) = bench.first_format(ME);
    let length = |drive: &Drive| drive.files().journal.1.len().unwrap();
    let before = length(&drive);
    let drive = drive.full_at(before);
    for _ in 0..3 {
        assert!(assert_clear(bench.held(&drive, ME, IfLost::Refuse).map(drop)));
    }
    assert_eq!(length(&drive), before);
    assert_eq!(bench.held(&drive.reboot(), ME, IfLost::Refuse).unwrap(), expected);
}
