//! Compact blocks.

use permit_consensus::{Event, Message, Voting};
use permit_ledger::payment::Draft;
use permit_ledger::{Amount, Transaction};
use permit_sim::Payer;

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

/// The Byzantine leader 0 has named these payments to validator 1, which has none of them.
fn named(script: &mut Script, payments: &[Transaction]) {
    script.settle();
    let block = script.mint(0, payments, 0);
    script.say(0, &[1], &Message::Compact((&block).into()));
}

#[test]
fn a_compact_block_is_dropped_once_its_payments_outgrow_a_block() {
    let mut script = Script::with(4, &[0], Voting::AllToAll);
    let coin = &script.cast.coins(Payer::Insider)[..1];
    let payments: Vec<_> = (1..=300).map(|units| script.cast.pay(coin, units)).collect();
    named(&mut script, &payments);
    let (mut bytes, most) = (0, script.cast.chain().max_block_bytes());
    for payment in &payments[..299] {
        script.step(1, Event::PaymentsSeen(vec![payment.clone()]));
        bytes += payment.bytes();
        assert_eq!(script.node(1).awaits_payments(), bytes <= most, "with {bytes} bytes held");
    }
    assert!(bytes > most);
}

/// Such a one takes ten times its size in memory.
#[test]
fn a_payment_that_is_too_small_to_be_valid_is_not_kept() {
    let mut script = Script::with(4, &[0], Voting::AllToAll);
    let empty = Draft::new(Vec::new(), Vec::new(), Amount::ZERO);
    let payments = vec![empty.with_signatures(Vec::new())];
    named(&mut script, &payments);
    script.step(1, Event::PaymentsSeen(payments));
    assert!(script.node(1).awaits_payments());
}
