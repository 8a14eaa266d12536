//! A validator that has lost its disk.

use permit_consensus::{Event, Evidence, Message, Standing};
use permit_ledger::Outcome::Ordered;
use permit_ledger::{Round, Seat, TimeoutCertificate};
use permit_testnet::sim::Output;

use crate::script::Script;

/// Validator 3 of four has voted in some rounds, and starts with nothing. Gives the round that all were in.
fn wiped() -> (Script, u64) {
    let mut script = Script::new(4, &[]);
    for coin in 0..2 {
        script.submit(0, &script.honest_payment(coin));
        script.settle();
    }
    let round = script.round(3);
    script.cluster.wipe(3);
    script.outputs.clear();
    script.start(3);
    (script, round)
}

/// Whether it has signed anything, or shown evidence that might be old.
fn has_spoken(script: &Script) -> bool {
    script.outputs.iter().any(|output| {
        matches!(
            output,
            (
                3,
                Output::Send(
                    _,
                    Message::Evidence(_)
                        | Message::Permit(..)
                        | Message::Timeout(..)
                        | Message::Block(_)
                        | Message::Proposal(_)
                )
            )
        )
    })
}

#[test]
fn it_signs_nothing_until_a_rotation_has_passed_even_at_rest_and_then_counts_again() {
    let (mut script, round) = wiped();
    script.hop();
    assert_eq!(script.node(3).standing(), Standing::Waiting(Round(round + 4)));
    let is_voting = |script: &Script| script.node(3).standing() == Standing::Voting;
    script.until(is_voting, |script| {
        assert!(!has_spoken(script));
        script.hop();
    });
    assert!(script.accepted(3).round().0 >= round + 4);

    script.cluster.crash(0);
    (1..4).for_each(|seat| script.step(seat, Event::Disconnected(Seat(0))));
    script.submit(1, &script.honest_payment(2));
    script.run_for(60);
    assert_eq!(script.outcomes(3, &script.honest_payment(2)), [Ordered(2)]);
}

#[test]
fn fewer_than_a_quorum_of_the_others_cannot_let_it_back_in_and_forged_evidence_does_not_count() {
    let (mut script, _) = wiped();
    let forged =
        TimeoutCertificate { round: Round(1), votes: vec![script.cast.timeout(Seat(2), Round(1)).vote] };
    script.say(2, &[3], &Message::Evidence(Some(Evidence::Timeouts(forged))));
    for coin in 2..8 {
        script.submit(0, &script.honest_payment(coin));
        for _ in 0..300 {
            script.mail.retain(|letter| (letter.from, letter.to) != (2, 3));
            script.hop();
        }
    }
    assert_eq!(script.outcomes(3, &script.honest_payment(7)), [Ordered(7)]);
    assert_eq!((script.node(3).standing(), has_spoken(&script)), (Standing::Surveying(2), false));
}

#[test]
fn a_restart_does_not_cut_the_wait_short() {
    let (mut script, _) = wiped();
    script.run_for(12);
    script.restart(3);
    assert_eq!((script.node(3).standing(), has_spoken(&script)), (Standing::Surveying(0), false));
}
