//! The same faults while a validator goes from one epoch to the next.

use permit_ledger::{Epoch, Height, Seat};
use permit_node::consensus::{Event, History, Message};
use permit_node::store::StoreError;

use crate::drive::{Drive, Fault};
use crate::story::key;
use crate::validator::{Observed, Validator};
use crate::{Bench, assert_clear};

fn play(validator: &mut Validator, said: &[(Seat, Message)]) -> Result<(), StoreError> {
    said.iter().try_for_each(|(from, message)| {
        validator.handle(Event::Message(key(*from).public(), message.clone()))?;
        validator.flush()
    })
}

#[test]
fn a_fault_at_any_operation_of_a_handover_loses_neither_the_epoch_nor_its_last_layer() {
    let Bench { story, fresh, .. } = Bench::new();
    let said = story.handover();
    let live =
        |drive: &Drive, observed: &mut Observed| play(&mut Validator::start(&story, drive, observed)?, &said);
    let sound = fresh.reboot();
    live(&sound, &mut Observed::default()).unwrap();

    let mut failures = 0;
    for (operation, fault) in
        (0..sound.operations()).flat_map(|each| [(each, Fault::Torn), (each, Fault::Scattered)])
    {
        println!("{fault:?} at operation {operation}");
        let (drive, mut observed) = (fresh.reboot().fail_at(operation, fault), Observed::default());
        failures += usize::from(assert_clear(live(&drive, &mut observed)));
        let (drive, signed) = (drive.reboot(), observed.permits.keys().last().copied());
        let mut validator = Validator::start(&story, &drive, &mut observed).unwrap();
        assert!(Some(validator.consensus.state().round) >= signed);
        play(&mut validator, &said).unwrap();
        drop(validator);

        let drive = drive.reboot();
        let validator = Validator::start(&story, &drive, &mut observed).unwrap();
        let (verifier, archive) = (&validator.consensus.identity().verifier, validator.archive());
        assert_eq!((verifier.chain().epoch(), validator.consensus.height()), (Epoch(1), Height(2)));
        let closing = archive.layer(Height(1)).unwrap().unwrap();
        closing.certificate(verifier.chain().id(), 0, archive).unwrap().unwrap().verify(verifier).unwrap();
    }
    assert!(failures > 100, "only {failures} of the faults were felt");
}
