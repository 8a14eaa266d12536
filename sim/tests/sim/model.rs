//! Runs that break an assumption of the proof. The validators cannot tell, and the model refuses the very step.

use permit_consensus::{Event, Evidence, Message, Voting};
use permit_ledger::{Head, Height, Position, Proposal, Round, Rules, Seat, Thaw, TimeoutCertificate};
use permit_sim::Property;

use crate::script::{Script, committee, program};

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

#[test]
fn a_timeout_that_a_new_member_never_sent_is_refused() {
    let mut script = Script::of(4, vec![program(Voting::ToLeader); 8], &[]);
    script.amend(0, &committee(&[4, 5, 6, 7])).unwrap();
    script.settle();
    let round = Round(script.round(4));
    let votes = [5, 6, 7].map(|node| script.cast.timeout(Seat(node), round).vote).to_vec();
    let forged = Message::Evidence(Some(Evidence::Timeouts(TimeoutCertificate { round, votes })));
    assert_refused(&mut script, 5, 4, forged, "`skip` needs that its timeouts are of one round");
}

/// Seven validators split evenly, so only a testimony that is forged for validator 3 makes a thaw.
#[test]
fn a_false_testimony_that_a_correct_validator_passes_on_as_its_own_is_refused() {
    let mut script = Script::under(Rules::NEWEST, 7, vec![program(Voting::ToLeader); 7], &[0]);
    let [_, b] = script.fork([&[1, 2, 3], &[4, 5, 6]]);
    script.run_for(80);
    let testimonies = [3, 4, 5, 6].map(|seat| script.cast.testimony(Seat(seat), b.round(), Some(b.id())));
    let thaw = Thaw { height: Height(1), block: Some(b.id()), testimonies: testimonies.to_vec() };
    let forged = Message::Thaws(vec![thaw]);
    assert_refused(&mut script, 0, 3, forged, "`testify` needs that it has not accepted the block");
}
