//! Compact blocks.

use permit_consensus::{Event, Message, Voting};
use permit_ledger::Transaction;

use crate::script::{Letter, Script, program};

fn is_pending(letter: &Letter) -> bool {
    matches!(letter.message, Message::Pending(..))
}

fn fetches(script: &Script, seat: u8) -> usize {
    script.sent(seat, 0).filter(|message| matches!(message, Message::Fetch(_))).count()
}

/// Validator 0 has put twenty payments in a block. They are in the mail, and so is the block.
fn large_block() -> (Script, Vec<Transaction>) {
    let mut script = Script::of(4, vec![program(Voting::AllToAll); 5], &[]);
    let payments: Vec<_> = (0..20).map(|coin| script.honest_payment(coin)).collect();
    payments.iter().for_each(|payment| script.submit(0, payment));
    script.deliver(|letter| letter.is_permit(0));
    (script, payments)
}

#[test]
fn a_compact_block_becomes_whole_whether_the_payments_come_before_or_after_it() {
    let (mut script, payments) = large_block();
    let whole: Vec<_> =
        script.mail.iter().filter(|letter| letter.is_result(0)).map(|letter| letter.to).collect();
    assert_eq!(whole, [4], "only the observer gets the payments again");

    script.deliver(|letter| is_pending(letter) && letter.to == 1);
    script.deliver(|letter| matches!(letter.message, Message::Compact(_)) && letter.from == 0);
    assert_eq!([1, 2, 3].map(|seat| script.round(seat)), [1, 0, 0]);
    assert!(script.node(2).awaits_payments());

    script.deliver(|letter| is_pending(letter) && letter.to == 2);
    script.step(3, Event::PaymentsSeen(payments.clone()));
    assert!(
        (1..4).all(|seat| script.accepted(seat).body().payments == payments && fetches(&script, seat) == 0)
    );
}

#[test]
fn a_compact_block_whose_payments_never_come_is_fetched() {
    let (mut script, payments) = large_block();
    script.mail.retain(|letter| !is_pending(letter) || letter.to != 2);
    script.run_for(1);
    assert!(script.confirms(2, &payments[19], 0) && fetches(&script, 2) > 0);
}
