//! Long spans of time.

use std::time::Duration;

use permit_consensus::{Message, Voting};
use permit_ledger::Outcome::Ordered;
use permit_ledger::Seat;
use permit_sim::{DELTA, Output};

use crate::script::Script;

const HOUR: Duration = Duration::from_secs(3600);

/// Delivers everything, a second at a time.
fn pass(script: &mut Script, span: Duration) {
    for _ in 0..span.as_secs() {
        script.wait(Duration::from_secs(1));
        script.deliver(|_| true);
    }
}

#[test]
fn a_day_with_no_payments_makes_no_block_and_enters_no_round() {
    let mut script = Script::with(4, &[], Voting::AllToAll);
    script.submit(0, &script.honest_payment(0));
    script.settle();
    let before = [0, 1, 2, 3].map(|seat| script.node(seat).state().clone());
    for _ in 0..24 {
        script.outputs.clear();
        pass(&mut script, HOUR);
    }
    assert_eq!([0, 1, 2, 3].map(|seat| script.node(seat).state().clone()), before);
}

#[test]
fn two_of_four_return_after_an_hour_and_nobody_was_flooded_meanwhile() {
    let mut script = Script::new(4, &[]);
    for gone in [2, 3] {
        script.cluster.crash(gone.into());
        (0..2).for_each(|seat| script.disconnect(seat, Seat(gone)));
    }
    script.mail.clear();
    script.submit(0, &script.honest_payment(0));
    pass(&mut script, HOUR);
    let to_east =
        |output: &&(u8, Output)| matches!(output, (0, Output::Send(to, _)) if to.contains(&Seat(1)));
    let sent = script.outputs.iter().filter(to_east).count();
    assert!(sent < HOUR.div_duration_f64(4 * DELTA) as usize, "{sent} messages");
    assert!(!script.outputs.iter().any(|output| matches!(output, (_, Output::Send(_, Message::Block(_))))));

    (2..4).for_each(|seat| script.start(seat));
    script.run_for(20);
    script.assert_everywhere(&script.honest_payment(0), &[Ordered(0)]);
}
