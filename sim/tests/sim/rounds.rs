//! Rounds without a Byzantine move: rest, restarts and leaders that fail.

use permit_consensus::{Message, Voting};
use permit_ledger::Outcome::Ordered;
use permit_sim::{DELTA, Output};

use crate::script::{HOP, Script};

#[test]
fn every_size_of_committee_orders_a_payment_and_rests() {
    let ways = |validators| [(validators, Voting::ToLeader), (validators, Voting::AllToAll)];
    for (validators, voting) in [1, 2, 3, 4, 5, 6, 7, 10].into_iter().flat_map(ways) {
        let mut script = Script::with(validators, &[], voting);
        let payment = script.honest_payment(0);
        script.submit(validators as u8 - 1, &payment);
        script.settle();
        script.assert_everywhere(&payment, &[Ordered(0)]);
        script.run_for(200);
        assert_eq!(script.round(0), 3, "one block holds the payment, and two carry its seals");
    }
}

#[test]
fn a_leader_that_restarts_signs_no_result_and_times_out_at_once() {
    let mut script = Script::new(4, &[]);
    script.settle();
    script.restart(0);
    assert!(script.mail.iter().any(|letter| letter.from == 0 && letter.is_timeout(0)));
    let payment = script.honest_payment(0);
    script.submit(0, &payment);
    script.settle();
    script.assert_everywhere(&payment, &[Ordered(0)]);
    assert_eq!(script.accepted(0).round().0, 3, "the three blocks are those of rounds 1 to 3");
}

#[test]
fn a_crash_at_any_sync_or_effect_of_a_payment_loses_nothing() {
    for (seat, voting) in (0..4).flat_map(|seat| [(seat, Voting::ToLeader), (seat, Voting::AllToAll)]) {
        let mut crashes = 0;
        for fuse in 0.. {
            let mut script = Script::with(4, &[], voting);
            let payment = script.honest_payment(0);
            script.cluster.set_fuse(seat.into(), Some(fuse));
            script.submit((seat + 1) % 4, &payment);
            (0..8).for_each(|_| script.hop());
            if !script.outputs.iter().any(|(_, output)| matches!(output, Output::Crash)) {
                break;
            }
            crashes += 1;
            script.start(seat);
            script.run_for(20);
            for seat in script.correct() {
                assert_eq!(script.node(seat).ledger().top().totals().log_length, 1);
            }
        }
        assert!(crashes >= 10, "validator {seat} had only {crashes} places to crash");
    }
}

#[test]
fn stored_evidence_brings_on_those_who_missed_the_end_of_a_round() {
    let mut script = Script::new(4, &[3]);
    let payment = script.honest_payment(0);
    script.submit(0, &payment);
    script.deliver(|letter| letter.is_permit(0));
    script.mail.clear();
    [0, 1, 2].into_iter().for_each(|seat| script.restart(seat));
    assert_eq!([0, 1, 2].map(|seat| script.round(seat)), [1, 0, 0]);
    script.settle();
    script.assert_everywhere(&payment, &[Ordered(0)]);
}

#[test]
fn a_leader_keeps_asking_for_permits_until_its_round_ends() {
    let mut script = Script::new(4, &[]);
    script.submit_privately(0, &script.honest_payment(0));
    for _ in 0..2 {
        script.mail.clear();
        script.wait(DELTA * 3);
    }
    script.deliver(|letter| matches!(letter.message, Message::Evidence(_)) || letter.is_permit(0));
    assert_eq!(script.accepted(0).round().0, 0);
}

#[test]
fn a_leader_that_let_its_last_turn_pass_in_silence_is_not_waited_for() {
    let mut script = Script::new(4, &[0]);
    let waits = [0, 1].map(|coin| {
        let (payment, start) = (script.honest_payment(coin), script.cluster.now());
        assert_eq!(script.round(1) % 4, 0, "it is the silent validator's turn");
        script.submit(1, &payment);
        script.settle();
        script.cluster.now() - start
    });
    assert!(waits[0] > DELTA * 8, "{waits:?}");
    assert_eq!(waits[1], HOP * 10, "the messages' own time, and no timer");
}
