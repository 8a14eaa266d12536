//! Slow leaders lose their turns, and nobody else does.

use permit_consensus::{Evidence, Message, PassedOver, Voting};
use permit_ledger::{BlockId, Head, Position, Round, Seat, TimeoutCertificate};
use permit_sim::Payer;

use crate::load::{Load, mean};
use crate::script::{Letter, Script, program};

/// Twice the least that counts as slow, which is Δ, and a quarter of the round timer.
const SLOW_HOPS: u32 = 20;

fn is_block(letter: &Letter) -> bool {
    matches!(letter.message, Message::Block(_) | Message::Compact(_))
}

fn slow_links(slow: &[u8]) -> impl Fn(&Letter) -> u32 {
    move |letter| if slow.contains(&letter.from) || slow.contains(&letter.to) { SLOW_HOPS / 2 } else { 1 }
}

/// The validators that `seat` passes over as slow.
fn found_slow(script: &Script, seat: u8) -> Vec<u8> {
    let report = |peer: &u8| script.node(seat).peer(Seat(*peer)).and_then(|peer| peer.passed_over);
    let seats = script.cast.committee().seats().map(|seat| seat.0);
    seats.filter(|peer| matches!(report(peer), Some(PassedOver::Slow { .. }))).collect()
}

fn trial_round(script: &Script, slow: u8) -> Option<u64> {
    match script.node(0).peer(Seat(slow))?.passed_over? {
        PassedOver::Slow { until, .. } => Some(until.0),
        _ => None,
    }
}

fn loaded(validators: usize, entries: &[u8]) -> (Script, Load) {
    let script = Script::with(validators, &[], Voting::AllToAll);
    let load = Load::new(&script, entries);
    (script, load)
}

#[test]
fn a_slow_leader_is_passed_over_for_twice_as_long_after_each_trial_and_its_clients_are_served() {
    let (mut script, mut load) = loaded(4, &[0, 1, 2]);
    let mut trials = Vec::new();
    while trials.len() < 5 {
        load.hop(&mut script, slow_links(&[3]));
        trials.extend(trial_round(&script, 3));
        trials.dedup();
    }
    let gaps: Vec<_> = trials.windows(2).map(|pair| (pair[1] - pair[0]) / 4 - 1).collect();
    assert_eq!(gaps, [4, 8, 16, 32], "rotations without a turn");

    load.run(&mut script, 20, slow_links(&[3]));
    let payment = script.cast.pay(&script.cast.coins(Payer::Insider)[..1], 5);
    script.submit(3, &payment);
    let hops = load.run(&mut script, 60, slow_links(&[3]));
    println!("beside a slow validator: {:.2} delays for a user", mean(&hops));
    assert!(mean(&hops) < 4.2 && hops.iter().all(|hops| *hops <= 5), "{hops:?}");
    assert!(script.confirms(3, &payment, 0));
}

#[test]
fn a_trial_ends_where_slowness_begins() {
    let (mut script, mut load) = loaded(4, &[0, 1, 2]);
    let holds_blocks = |letter: &Letter| if letter.from == 3 { 70 } else { 1 };
    while (0..3).any(|seat| found_slow(&script, seat).is_empty()) {
        load.hop(&mut script, holds_blocks);
    }
    load.run(&mut script, 8, holds_blocks);
    let longest = load.run(&mut script, 100, holds_blocks).into_iter().max();
    assert!((Some(10)..Some(20)).contains(&longest), "{longest:?}");
}

#[test]
fn a_leader_that_is_fast_again_gets_its_turns_back() {
    let (mut script, mut load) = loaded(4, &[0, 1, 2]);
    while trial_round(&script, 3) < Some(script.round(0) + 60) {
        load.hop(&mut script, slow_links(&[3]));
    }
    load.run(&mut script, 45, |_| 1);
    assert!((0..3).all(|seat| found_slow(&script, seat).is_empty()));
    let missed = |script: &Script| script.node(0).peer(Seat(3)).unwrap().missed_turns;
    let before = missed(&script);
    load.run(&mut script, 20, |_| 1);
    assert_eq!(missed(&script), before);
}

#[test]
fn at_most_f_leaders_are_passed_over_the_dead_first_and_then_the_slowest() {
    let (mut script, mut load) = loaded(7, &[0]);
    let delay = |letter: &Letter| match letter.from {
        2 | 4 | 6 if is_block(letter) || matches!(letter.message, Message::Evidence(_)) => {
            SLOW_HOPS + 4 * u32::from(letter.from)
        }
        _ => 1,
    };
    // Each of the three would give its block away with its next permit.
    let step = |script: &mut Script, load: &mut Load| {
        for letter in script.mail.iter_mut().filter(|letter| letter.from % 2 == 0 && letter.from > 0) {
            if let Message::Permit(_, evidence) = &mut letter.message {
                *evidence = None;
            }
        }
        load.hop(script, delay);
    };
    let mut seen = Vec::new();
    for _ in 0..500 {
        step(&mut script, &mut load);
        seen.push(found_slow(&script, 0));
    }
    assert!(seen.contains(&vec![4, 6]) && seen.iter().all(|slow| slow.len() <= 2));
    while found_slow(&script, 0) != [4, 6] {
        step(&mut script, &mut load);
    }
    script.kill(1);
    assert_eq!(found_slow(&script, 0), [6]);
    assert_eq!(script.node(0).peer(Seat(1)).unwrap().passed_over, Some(PassedOver::Unreachable));
}

#[test]
fn nobody_is_slow_where_all_are_or_where_the_time_passes_at_rest() {
    let (mut script, mut load) = loaded(4, &[0]);
    for _ in 0..500 {
        load.hop(&mut script, |_| SLOW_HOPS);
        assert!((0..4).all(|seat| found_slow(&script, seat).is_empty()));
    }

    let mut script = Script::with(4, &[], Voting::AllToAll);
    for coin in 0..12 {
        // The leader at rest hears of the payment long after the others.
        let leader = (script.round(0) % 4) as u8;
        script.submit((leader + 1) % 4, &script.honest_payment(coin));
        let late = |letter: &Letter| matches!(letter.message, Message::Pending(..)) && letter.to == leader;
        (0..70).for_each(|_| script.hop_slowly(|letter| if late(letter) { 60 } else { 1 }));
        assert!((0..4).all(|seat| found_slow(&script, seat).is_empty()));
    }
    assert_eq!(script.round(0), 36);
}

/// Validator 3 always takes so many hops for its block, and validator 5 may vote for a position that nobody holds.
fn is_found_slow(hops: u32, has_accomplice: bool) -> bool {
    let (mut script, mut load) = loaded(7, &[0]);
    (0..12 * hops).any(|_| {
        let cast = script.cast.clone();
        for letter in &mut script.mail {
            match &mut letter.message {
                Message::Vote(vote) if has_accomplice && letter.from == 5 && vote.round.0 % 7 == 3 => {
                    let nowhere = Position::Merge(vec![BlockId::from_bytes([1; 32])]);
                    *vote =
                        cast.permit(Seat(5), vote.round, nowhere, Head::Anchor).bare(cast.epoch_id(Round(0)));
                }
                _ => {}
            }
        }
        load.hop(&mut script, |letter| if letter.from == 3 { hops } else { 1 });
        found_slow(&script, 0) == [3]
    })
}

#[test]
fn split_permits_excuse_a_leader_but_only_for_as_long_as_a_correct_one_would_need() {
    assert!(is_found_slow(35, false));
    assert!(!is_found_slow(35, true));
    assert!(is_found_slow(65, true));
}

/// All links take 0.3Δ, so that a turn with a fetch in it takes more than Δ, and more than three usual turns.
fn assert_nobody_is_found_slow(is_withheld: impl Fn(&Letter) -> bool) {
    let mut compact = program(Voting::AllToAll);
    compact.settings.compact_payments_min = 1;
    let mut script = Script::of(4, vec![compact; 4], &[]);
    let mut load = Load::new(&script, &[0, 3]);
    while script.round(0) < 24 {
        script.mail.retain(|letter| !is_withheld(letter));
        load.hop(&mut script, |_| 3);
        assert!((0..4).all(|seat| found_slow(&script, seat).is_empty()), "in round {}", script.round(0));
    }
    let fetches =
        (0..4).flat_map(|seat| script.sent(seat, 0)).filter(|sent| matches!(sent, Message::Fetch(_)));
    assert!(fetches.count() >= 5);
}

#[test]
fn a_leader_is_not_found_slow_for_fetching_a_block_that_was_withheld_from_it() {
    assert_nobody_is_found_slow(|letter| is_block(letter) && (letter.from, letter.to) == (2, 3));
}

#[test]
fn a_leader_is_not_found_slow_for_payments_that_were_given_to_it_alone() {
    assert_nobody_is_found_slow(|letter| letter.from == 3 && matches!(letter.message, Message::Pending(..)));
}

#[test]
fn nobody_alive_is_passed_over_while_the_timers_are_doubled() {
    let (mut script, mut load) = loaded(4, &[0, 1, 2]);
    while trial_round(&script, 3) < Some(script.round(0) + 30) {
        load.hop(&mut script, slow_links(&[3]));
    }
    while script.node(0).unsealed_rounds() < 4 {
        assert_eq!(found_slow(&script, 0), [3]);
        script.mail.retain(|letter| matches!(letter.message, Message::Timeout(..)));
        script.hop();
    }
    assert!(found_slow(&script, 0).is_empty());
}

#[test]
fn a_payment_that_waits_for_two_rotations_gives_every_leader_its_turn_back() {
    let (mut script, mut load) = loaded(7, &[1, 2]);
    while trial_round(&script, 3) < Some(script.round(0) + 40) || script.round(0) % 7 != 1 {
        load.hop(&mut script, slow_links(&[3]));
    }
    // Validator 0 holds a payment that no other leader gets, and the others pass over its turns.
    script.submit_privately(0, &script.cast.pay(&script.cast.coins(Payer::Insider)[..1], 5));
    // The test signs their timeouts for them, which the model has no step for.
    script.cluster.drop_model();
    let start = script.round(0);
    while found_slow(&script, 0) == [3] {
        let round = Round(script.round(0));
        if round.0.is_multiple_of(7) {
            let votes = [1, 2, 4, 5, 6].map(|seat| script.cast.timeout(Seat(seat), round).vote).into();
            let skip = Message::Evidence(Some(Evidence::Timeouts(TimeoutCertificate { round, votes })));
            (0..7).for_each(|seat| script.say((seat + 1) % 7, &[seat], &skip));
        }
        script.mail.retain(|letter| letter.from != 0 || !matches!(letter.message, Message::Pending(..)));
        load.hop(&mut script, slow_links(&[3]));
    }
    assert!((14..=16).contains(&(script.round(0) - start)) && script.node(0).unsealed_rounds() < 7);
}
