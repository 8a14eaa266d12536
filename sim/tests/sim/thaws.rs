//! Thawing: what testimonies rule out, and when a validator may give one.

use permit_consensus::{Event, Message, Refusal, Role, Ticket, Voting};
use permit_ledger::Outcome::{Dropped, Frozen, Ordered};
use permit_ledger::{BlockId, Height, Rules, Seat, Thaw};

use crate::forks::late_sibling;
use crate::script::{Script, committee, program};

/// Validator 0 is Byzantine.
fn script(rules: Rules, validators: usize, outsiders: usize) -> Script {
    Script::under(rules, validators, vec![program(Voting::ToLeader); validators + outsiders], &[0])
}

fn thaw(script: &mut Script, seat: u8) -> Result<(), Refusal> {
    let answer = script.ask(seat, Event::Thaw(Ticket(0), Height(1)));
    script.run_for(80);
    answer
}

/// What a validator of the genesis has said of itself, since output `since`.
fn testimonies(script: &Script, seat: u8, since: usize) -> Vec<Option<BlockId>> {
    let given = script.sent(seat, since).flat_map(|message| match message {
        Message::Testimonies(_, given) => &given[..],
        _ => &[],
    });
    given
        .filter(|testimony| testimony.vote.signer == Seat(seat))
        .map(|testimony| testimony.accepted)
        .collect()
}

#[test]
fn a_thaw_waits_to_be_asked_for_and_runs_the_block_that_may_have_a_hidden_seal() {
    let mut script = script(Rules::NEWEST, 4, 0);
    let ([a, _], [paid, lost]) = (script.fork([&[1, 2], &[3]]), script.rivals());
    script.run_for(200);
    script.assert_everywhere(&paid, &[Frozen]);

    assert_eq!(thaw(&mut script, 3), Ok(()));
    script.show(1, script.seal_of(&a).unwrap());
    script.settle();
    script.assert_everywhere(&paid, &[Frozen, Ordered(0)]);
    script.assert_everywhere(&lost, &[Frozen, Dropped]);
    assert_eq!(thaw(&mut script, 3), Err(Refusal::NoThaw(Height(1))));
}

#[test]
fn a_coin_comes_back_if_no_block_can_have_a_seal() {
    let mut script = script(Rules::NEWEST, 4, 0);
    script.time_out(0, &[3]);
    script.fork([&[1], &[2]]);
    script.run_for(80);
    thaw(&mut script, 1).unwrap();
    let [first, second] = script.rivals();
    script.submit(2, &second);
    script.settle();
    script.assert_everywhere(&first, &[Frozen, Dropped]);
    script.assert_everywhere(&second, &[Frozen, Dropped, Ordered(0)]);
}

/// Its leader may be correct, and then `f` of those who deny it may be lying.
#[test]
fn the_only_block_of_the_newest_round_runs_whoever_denies_it() {
    let mut script = script(Rules::NEWEST, 4, 0);
    late_sibling(&mut script);
    script.run_for(80);
    thaw(&mut script, 2).unwrap();
    let [older, newest] = script.rivals();
    script.assert_everywhere(&older, &[Frozen, Dropped]);
    script.assert_everywhere(&newest, &[Frozen, Ordered(0)]);
}

#[test]
fn seven_validators_that_split_evenly_leave_the_coin_frozen() {
    let mut script = script(Rules::NEWEST, 7, 0);
    script.fork([&[1, 2, 3], &[4, 5, 6]]);
    script.run_for(80);
    thaw(&mut script, 1).unwrap();
    script.settle();
    script.assert_everywhere(&script.rivals()[0], &[Frozen]);
}

#[test]
fn the_leaders_own_testimony_rules_out_nothing() {
    let mut script = script(Rules::NEWEST, 4, 0);
    let [a, b] = script.fork([&[1, 2], &[3]]);
    script.run_for(80);
    let testimonies = [0, 3].map(|seat| script.cast.testimony(Seat(seat), a.round(), Some(b.id())));
    for block in [Some(b.id()), None] {
        let thaw = Thaw { height: Height(1), block, testimonies: testimonies.to_vec() };
        script.say(0, &[1, 2, 3], &Message::Thaws(vec![thaw]));
    }
    script.run_for(80);
    script.assert_everywhere(&script.rivals()[0], &[Frozen]);
}

#[test]
fn a_fork_of_the_first_rules_is_never_thawed_and_its_hidden_seal_outlives_its_committee() {
    let mut script = script(Rules::FIRST, 4, 4);
    let ([a, _], [paid, _]) = (script.fork([&[1, 2], &[3]]), script.rivals());
    script.run_for(80);
    script.amend(1, &committee(&[4, 5, 6, 7])).unwrap();
    script.settle();
    assert_eq!((script.epoch(4), thaw(&mut script, 4)), (1, Err(Refusal::NoThaw(Height(1)))));
    script.show(5, script.seal_of(&a).unwrap());
    script.settle();
    assert_eq!(script.outcomes(7, &paid), [Frozen, Ordered(0)]);
}

#[test]
fn retired_validators_testify_from_their_disks() {
    let mut script = script(Rules::NEWEST, 4, 4);
    script.fork([&[1, 2], &[3]]);
    script.run_for(80);
    script.amend(1, &committee(&[4, 5, 6, 7])).unwrap();
    script.settle();
    (1..8).for_each(|node| script.cluster.store_ordered(node));
    (1..8).for_each(|node| script.cluster.crash(node));
    (1..8).for_each(|seat| script.start(seat));
    thaw(&mut script, 6).unwrap();
    assert_eq!(script.outcomes(4, &script.rivals()[0]), [Frozen, Ordered(0)]);
}

/// It signed the hidden seal of `a`, and would now deny that.
#[test]
fn a_validator_that_lost_its_journal_says_nothing_of_the_rounds_before_it_rejoined() {
    let mut script = script(Rules::NEWEST, 7, 0);
    let [a, _] = script.fork([&[1, 2, 3, 4], &[5, 6]]);
    script.run_for(80);
    assert!(script.seal_of(&a).is_some() && testimonies(&script, 1, 0).contains(&Some(a.id())));
    script.cluster.wipe(1);
    let since = script.outputs.len();
    script.start(1);
    let hop = |script: &mut Script| {
        script.mail.retain(|letter| !matches!(letter.message, Message::Testimonies(..)));
        script.hop();
    };
    script.until(|script| script.node(1).role() == Role::Voter, hop);
    (0..1400).for_each(|_| hop(&mut script));
    assert!(script.node(1).ledger().top().frozen().at(Height(1)).is_some());
    assert_eq!(testimonies(&script, 1, since), []);
}

/// After a crash it could still accept a block of that round.
#[test]
fn a_validator_says_nothing_of_a_round_that_it_has_not_left() {
    let mut script = script(Rules::NEWEST, 7, 0);
    script.fork([&[1, 2, 3], &[4, 5]]);
    let is_frozen = |script: &Script, seat| script.node(seat).ledger().top().frozen().at(Height(1)).is_some();
    script.until(
        |script| is_frozen(script, 1),
        |script| {
            script.mail.retain(|letter| letter.to != 6);
            script.hop();
        },
    );
    script.mail.clear();
    let seal = script.transcript().seals().last().cloned();
    script.say(1, &[6], &Message::Pending(Vec::new(), seal.into_iter().collect()));
    script.wait_fetching(6);
    assert_eq!((is_frozen(&script, 6), script.round(6), testimonies(&script, 6, 0)), (true, 0, Vec::new()));
    script.run_for(80);
    assert_eq!(testimonies(&script, 6, 0).first(), Some(&None));
}
