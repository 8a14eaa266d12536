//! Runs that break an assumption of the proof. The validators cannot tell, and the model refuses the very step.

use permit_consensus::{Event, Evidence, Message};
use permit_ledger::{Head, Position, Proposal, Round, Seat, TimeoutCertificate};
use permit_testnet::sim::Property;

use crate::script::Script;

#[track_caller]
fn assert_refused(script: &mut Script, from: u8, to: usize, message: Message, guard: &str) {
    let Err(violation) = script.cluster.step(to, Event::Message(script.cast.public(Seat(from)), message))
    else {
        panic!("the model allows the step");
    };
    assert!(violation.property == Property::Model && violation.detail.ends_with(guard), "{violation}");
}

#[test]
fn an_answer_from_before_the_loss_is_refused() {
    let mut script = Script::new(4, &[]);
    let old = Message::Evidence(script.node(0).state().evidence.clone());
    script.submit(0, &script.honest_payment(0));
    script.settle();
    script.cluster.wipe(3);
    script.start(3);
    assert_refused(&mut script, 0, 3, old, "`hear` needs that the answer was sent after the loss");
}

#[test]
fn a_timeout_that_a_correct_validator_never_sent_is_refused() {
    let mut script = Script::new(4, &[3]);
    let votes = [1, 2, 3].map(|seat| script.cast.timeout(Seat(seat), Round(0)).vote).to_vec();
    let forged = Message::Evidence(Some(Evidence::Timeouts(TimeoutCertificate { round: Round(0), votes })));
    assert_refused(&mut script, 3, 0, forged, "`skip` needs that its timeouts are of one round");
}

#[test]
fn a_permit_that_a_correct_validator_never_sent_is_refused() {
    let mut script = Script::new(4, &[3]);
    let (cast, round) = (script.cast.clone(), Round(3));
    let genesis = Position::Tip(cast.chain().genesis_block());
    let permits = [1, 2, 3].map(|seat| cast.permit(Seat(seat), round, genesis.clone(), Head::Anchor));
    let forged = Message::Proposal(Proposal::sign(
        cast.epoch_id(Round(0)),
        cast.key(Seat(3)),
        round,
        permits.to_vec(),
    ));
    assert_refused(&mut script, 3, 0, forged, "`adopt` needs that it has a quorum of its round's permits");
}
