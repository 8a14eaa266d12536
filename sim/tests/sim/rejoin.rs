//! A validator that has lost its disk, or has an old copy of it.

use permit_consensus::{Evidence, Message, Role, Voting};
use permit_ledger::Outcome::Ordered;
use permit_ledger::{Round, Seat, TimeoutCertificate};
use permit_sim::{Disk, Output};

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
    assert_eq!(script.node(3).role(), Role::AwaitingBlock(Round(round + 4)));
    let is_voting = |script: &Script| script.node(3).role() == Role::Voter;
    script.until(is_voting, |script| {
        assert!(!has_spoken(script));
        script.hop();
    });
    assert!(script.accepted(3).round().0 >= round + 4);

    script.cluster.crash(0);
    (1..4).for_each(|seat| script.disconnect(seat, Seat(0)));
    script.submit(1, &script.honest_payment(2));
    script.run_for(60);
    assert_eq!(script.outcomes(3, &script.honest_payment(2)), [Ordered(2)]);
}

#[test]
fn it_permits_no_rival_of_the_block_that_it_has_forgotten() {
    let mut script = Script::new(4, &[0]);
    let [forgotten, rival] = script.fork([&[3], &[]]);
    assert_eq!(script.accepted(3), forgotten);
    script.cluster.wipe(3);
    script.outputs.clear();
    script.start(3);
    script.say(0, &[3], &Message::Block(rival));
    assert!(!has_spoken(&script));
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
    assert_eq!((script.node(3).role(), has_spoken(&script)), (Role::AwaitingEvidence(2), false));
}

#[test]
fn a_restart_does_not_cut_the_wait_short() {
    let (mut script, _) = wiped();
    script.run_for(12);
    script.restart(3);
    assert_eq!((script.node(3).role(), has_spoken(&script)), (Role::AwaitingEvidence(0), false));
}

/// Validator 3 starts from a copy of its disk that is two payments old. Gives the round that it had reached.
fn restored(voting: Voting) -> (Script, u64) {
    let mut script = Script::with(4, &[], voting);
    let mut backup = Disk::default();
    for coin in 0..3 {
        script.submit(0, &script.honest_payment(coin));
        script.settle();
        if coin == 0 {
            backup = script.cluster.disk(3);
        }
    }
    // A timeout certificate would move it to a round that it has voted in, with the head that the copy has.
    let round = script.round(3);
    script.restart((round % 4) as u8);
    script.settle();
    script.cluster.replace_disk(3, backup);
    script.start(3);
    script.mail.retain(|letter| letter.from != 3);
    script.outputs.clear();
    (script, round + 1)
}

#[test]
fn a_home_from_a_backup_is_shown_its_later_votes_and_rejoins_before_it_signs_a_rival() {
    for voting in [Voting::AllToAll, Voting::ToLeader] {
        let (mut script, round) = restored(voting);
        script.hop();
        assert!(script.node(3).role() != Role::Voter && !has_spoken(&script));
        script.restart(3);
        assert_eq!(script.node(3).role(), Role::AwaitingEvidence(0), "the mark is on its disk");
        script.until(|script| script.node(3).role() == Role::Voter, Script::hop);
        assert!(script.accepted(3).round().0 >= round + 4);
    }
}

#[test]
fn a_rejoining_validator_waits_for_as_long_as_another_node_signs_with_its_key() {
    let (mut script, _) = wiped();
    for _ in 0..1000 {
        let permit = script.cast.permit(
            Seat(3),
            Round(script.round(0)),
            script.position(0),
            script.node(0).state().head.clone(),
        );
        script.say(0, &[3], &Message::Permit(permit, None));
        script.hop();
    }
    assert!(script.round(3) > 14 && !has_spoken(&script));
}
