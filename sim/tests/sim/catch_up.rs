//! A validator that was away.

use permit_consensus::limits::ANSWER_BYTES;
use permit_consensus::{Evidence, Message, SnapshotReply, Voting};
use permit_ledger::Outcome::Ordered;
use permit_ledger::payment::Draft;
use permit_ledger::{Amount, Head, Position, Seat, Transaction};
use permit_sim::{Output, Payer};

use crate::script::{Letter, Script, program};

/// Validator 6 of seven is down while the others order `payments`, one after the other.
fn leave_behind(payments: impl Fn(&Script) -> Vec<Transaction>) -> Script {
    let mut script = Script::new(7, &[]);
    script.cluster.crash(6);
    (0..6).for_each(|seat| script.disconnect(seat, Seat(6)));
    for payment in payments(&script) {
        script.submit(0, &payment);
        let is_idle = |script: &Script| (0..6).all(|seat| script.node(seat).working_for().is_none());
        script.until(|script| script.mail.is_empty() && is_idle(script), Script::hop);
    }
    script
}

#[test]
fn a_validator_that_was_away_catches_up_on_a_network_at_rest() {
    let mut script = leave_behind(|script| (0..19).map(|coin| script.honest_payment(coin)).collect());
    script.start(6);
    script.run_for(20);
    assert_eq!(script.outcomes(6, &script.honest_payment(18)), [Ordered(18)]);
}

/// A leader's restart ends its round in a timeout certificate, which names no block.
fn leave_behind_after_timeouts() -> Script {
    let mut script = leave_behind(|script| vec![script.honest_payment(0)]);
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

/// Payments that each nearly fill a block, and together more than one answer.
fn bulky_payments(script: &Script) -> Vec<Transaction> {
    const OUTPUTS: usize = 1600;
    let coins = [Payer::Honest, Payer::Insider].into_iter().flat_map(|payer| script.cast.coins(payer));
    let split = |coin: &permit_ledger::payment::Coin| {
        let outputs = vec![permit_ledger::payment::Output::new(coin.owner(), Amount::from_units(1)); OUTPUTS];
        let fee = Amount::from_units(coin.amount().units() - OUTPUTS as u64);
        script.cast.sign(Draft::new(vec![*coin], outputs, fee))
    };
    coins.take(ANSWER_BYTES / Draft::bytes_for(1, OUTPUTS, 1) + 2).map(split).collect()
}

#[test]
fn a_long_gap_is_fetched_once_from_several_peers_and_its_turns_are_declined_meanwhile() {
    let mut script = leave_behind(bulky_payments);
    let since = script.outputs.len();
    script.start(6);
    script.until(|script| script.node(6).is_catching_up(), Script::hop);
    let turn = script.round(0).next_multiple_of(7) + 6;
    script.permit(0, turn, Position::Tip(script.cast.chain().genesis_block()), Head::Anchor);
    assert!(
        script.mail.iter().any(|letter| matches!(letter.message, Message::Decline(round) if round.0 == turn))
    );

    script.until(|script| script.round(6) == script.round(0), Script::hop);
    assert_eq!(script.node(6).ledger().live(), script.node(0).ledger().live());
    let answers: Vec<_> = (script.outputs[since..].iter())
        .filter_map(|(from, output)| match output {
            Output::Send(_, Message::Blocks(blocks)) => Some((*from, blocks.len() as u64)),
            _ => None,
        })
        .collect();
    let [(first, some), (second, rest)] = answers[..] else { panic!("{answers:?}") };
    assert_ne!(first, second);
    assert_eq!(some + rest, script.node(0).height().0);
}

#[test]
fn where_the_others_have_pruned_it_loads_a_snapshot_and_a_source_that_stalls_is_replaced() {
    let mut pruning = program(Voting::AllToAll);
    (pruning.settings.prunes, pruning.settings.checkpoint_spacing) = (true, Some(16));
    let mut script = Script::of(4, vec![pruning; 4], &[]);
    script.kill(3);
    for coin in 0..8 {
        script.submit(0, &script.honest_payment(coin));
        script.run_for(2);
        (0..3).for_each(|node| script.cluster.store_ordered(node));
    }
    script.start(3);
    let is_chunk =
        |letter: &Letter| matches!(letter.message, Message::SnapshotReply(SnapshotReply::Chunk(..)));
    script.until(|script| script.mail.iter().any(is_chunk), Script::hop);
    assert!(script.node(3).is_loading_snapshot());
    script.mail.retain(|letter| !is_chunk(letter));
    script.until(|script| script.node(3).ledger().live() == script.node(0).ledger().live(), Script::hop);
    assert_eq!(script.cluster.checker().counts().snapshots, 1);
}
