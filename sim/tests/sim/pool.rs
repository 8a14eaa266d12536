//! Pending payments that depend on each other.

use std::iter::successors;

use permit_ledger::Outcome::Ordered;
use permit_ledger::Transaction;

use crate::script::Script;

/// `first`, and thirty payments that each spend the change of the one before.
fn chain(script: &Script, first: Transaction) -> Vec<Transaction> {
    let next = |last: &Transaction| Some(script.cast.pay(&[last.new_coins().next()?], 5));
    successors(Some(first), next).take(31).collect()
}

#[test]
fn a_chain_that_waits_through_several_sweeps_is_ordered_in_turn() {
    let mut script = Script::new(4, &[]);
    let chain = chain(&script, script.honest_payment(0));
    chain.iter().for_each(|payment| script.submit_privately(1, payment));
    script.wait(permit_sim::DELTA * 100);
    script.settle();
    (0..).zip(&chain).for_each(|(number, payment)| script.assert_everywhere(payment, &[Ordered(number)]));
}

#[test]
fn a_chain_whose_first_payment_has_lost_leaves_the_pool_as_a_whole() {
    let mut script = Script::new(4, &[]);
    let [winner, loser] = script.rivals();
    chain(&script, loser).iter().for_each(|payment| script.submit_privately(1, payment));
    script.submit(0, &winner);
    script.settle();
    assert_eq!(script.node(1).footprint().pending, 30);
    script.run_for(50);
    assert_eq!(script.node(1).footprint().pending, 0);
}
