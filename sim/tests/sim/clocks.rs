//! Wall clocks that are wrong, and are put right.

use std::time::Duration;

use permit_consensus::{Event, Message, Notice, Voting};
use permit_ledger::Seat;
use permit_sim::Output;

use crate::script::Script;

const DAY: Duration = Duration::from_secs(86_400);

/// Makes payments until every validator has led. Gives the whole days by which each one's blocks were ahead.
fn stamps(script: &mut Script, coins: [usize; 2]) -> [u64; 4] {
    script.outputs.clear();
    for coin in coins {
        script.submit(0, &script.honest_payment(coin));
        script.settle();
    }
    [0, 1, 2, 3].map(|seat| {
        let stamp = script.outputs.iter().rev().find_map(|output| match output {
            (0, Output::Notice(Notice::Block(block))) if block.round().0 % 4 == seat => {
                Some(block.header().time_ms)
            }
            _ => None,
        });
        stamp.unwrap() / DAY.as_millis() as u64
    })
}

/// The whole hours by which a node takes each validator's clock to be ahead, if it is far off.
fn seen_by(script: &Script, seat: u8) -> [Option<i64>; 4] {
    let ahead_ms = |peer| script.node(seat).peer(Seat(peer)).unwrap().clock_ahead_ms;
    [0, 1, 2, 3].map(|peer| ahead_ms(peer).map(|ms| (ms as f64 / 3_600_000.0).round() as i64))
}

#[test]
fn stamps_follow_a_leaders_wall_clock_and_the_others_warn_while_that_is_far_off() {
    for voting in [Voting::ToLeader, Voting::AllToAll] {
        let mut script = Script::with(4, &[], voting);
        script.step(1, Event::WallClock(script.cluster.now() + DAY));
        assert_eq!(stamps(&mut script, [0, 1]), [0, 1, 0, 0]);
        assert_eq!(seen_by(&script, 0), [None, Some(24), None, None]);
        assert_eq!(seen_by(&script, 1), [Some(-24), None, Some(-24), Some(-24)]);
        let is_warning =
            |output: &&(u8, Output)| matches!(output, (0, Output::Notice(Notice::ClockOff { .. })));
        assert_eq!(script.outputs.iter().filter(is_warning).count(), 1, "of its two blocks");

        script.step(1, Event::WallClock(script.cluster.now()));
        assert_eq!(seen_by(&script, 1), [None; 4]);
        assert_eq!(stamps(&mut script, [2, 3]), [0; 4]);
        assert_eq!((seen_by(&script, 0), script.node(0).timeouts()), ([None; 4], 0));
    }
}

#[test]
fn old_blocks_that_are_fetched_say_nothing_of_a_clock() {
    let mut script = Script::with(4, &[], Voting::AllToAll);
    script.kill(3);
    for coin in 0..2 {
        script.submit(0, &script.honest_payment(coin));
        script.settle();
    }
    script.wait(Duration::from_secs(60));
    script.start(3);
    script.until(|script| script.node(3).ledger().top().totals().log_length == 2, Script::hop);
    assert_eq!(seen_by(&script, 3), [None; 4]);
}

#[test]
fn a_compact_block_is_timed_when_it_comes_and_not_when_its_payments_do() {
    let mut script = Script::new(4, &[0]);
    let (payment, time_ms) = (script.honest_payment(0), script.cluster.now().as_millis() as u64);
    let block = script.mint(0, std::slice::from_ref(&payment), time_ms);
    script.say(0, &[1], &Message::Compact((&block).into()));
    script.wait(Duration::from_secs(60));
    script.say(2, &[1], &Message::Pending(vec![payment], Vec::new()));
    assert_eq!((script.accepted(1).id(), seen_by(&script, 1)), (block.id(), [None; 4]));
}
