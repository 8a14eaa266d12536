//! Rounds without a Byzantine move: rest, restarts and catching up.

use permit_ledger::Outcome::Ordered;
use permit_ledger::Seat;
use permit_node::consensus::{Event, Evidence, Message};
use permit_testnet::sim::{DELTA, Output};

use crate::script::Script;

#[test]
fn every_size_of_committee_orders_a_payment_and_rests() {
    for validators in [1, 2, 3, 4, 5, 6, 7, 10] {
        let mut script = Script::new(validators, &[]);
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
    for seat in 0..4 {
        let mut crashes = 0;
        for fuse in 0.. {
            let mut script = Script::new(4, &[]);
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

/// Validator 6 of seven is down while the others order `payments`, one after the other.
fn leave_behind(payments: usize) -> Script {
    let mut script = Script::new(7, &[]);
    script.cluster.crash(6);
    (0..6).for_each(|seat| script.step(seat, Event::Disconnected(Seat(6))));
    for coin in 0..payments {
        script.submit(0, &script.honest_payment(coin));
        let is_idle = |script: &Script| (0..6).all(|seat| script.node(seat).working_for().is_none());
        script.until(|script| script.mail.is_empty() && is_idle(script), Script::hop);
    }
    script
}

#[test]
fn a_validator_that_was_away_catches_up_on_a_network_at_rest() {
    let mut script = leave_behind(19);
    script.start(6);
    script.run_for(20);
    assert_eq!(script.outcomes(6, &script.honest_payment(18)), [Ordered(18)]);
}

/// A leader's restart ends its round in a timeout certificate, which names no block.
fn leave_behind_after_timeouts() -> Script {
    let mut script = leave_behind(1);
    script.restart(3);
    script.run_for(2);
    assert!(matches!(script.node(0).state().evidence, Some(Evidence::Timeouts(_))));
    script
}

#[test]
fn it_catches_up_when_the_last_round_ended_in_timeouts() {
    let mut script = leave_behind_after_timeouts();
    script.start(6);
    script.run_for(4);
    assert_eq!(script.outcomes(6, &script.honest_payment(0)), [Ordered(0)]);
}

#[test]
fn it_does_so_at_the_next_swap_if_the_greetings_are_lost() {
    let mut script = leave_behind_after_timeouts();
    script.start(6);
    script.mail.clear();
    script.run_for(70);
    assert_eq!(script.outcomes(6, &script.honest_payment(0)), [Ordered(0)]);
}
