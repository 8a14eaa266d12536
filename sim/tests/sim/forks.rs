//! Forks: how they come about, what they freeze, and what a seal then releases.

use permit_consensus::Refusal;
use permit_consensus::{Message, Notice};
use permit_ledger::Outcome::{Dropped, Frozen, Ordered};
use permit_ledger::{Block, Certificate, Claim, Head, Position, Transaction};
use permit_sim::Output;

use crate::script::{Script, head, merge, tip};

fn genesis(script: &Script) -> Position {
    Position::Tip(script.cast.chain().genesis_block())
}

/// The run in which the paper's rule commits two forks, round for round. Here it takes the same steps, and the
/// child of round 4 commits nothing, since it stands on a merge.
#[test]
fn the_papers_seven_rounds_commit_one_spend_only() {
    let mut script = Script::new(4, &[3]);
    let [lost, paid] = script.rivals();
    script.submit_privately(1, &lost);
    script.submit_privately(2, &paid);
    script.time_out(0, &[0, 1, 2]);

    script.deliver(|letter| letter.is_permit(1));
    let a1 = script.accepted(1);
    script.time_out(1, &[0, 2]);

    // Validator 1 must leave round 2 without its block, so the timeouts are signed before that is made.
    script.time_out(2, &[1]);
    script.deliver(|letter| letter.is_permit(2) && letter.from == 0);
    script.permit(3, 2, genesis(&script), Head::Anchor);
    let a2 = script.accepted(2);
    script.deliver(|letter| letter.is_result(2) && letter.to == 0);
    assert_eq!([0, 1, 2].map(|seat| script.position(seat)), [tip(&a2), tip(&a1), tip(&a2)]);

    let hidden = script.mint(3, &[], 0);
    script.time_out(3, &[0]);
    script.say(3, &[1, 2], &script.proposal(3, &[1, 2], Head::Anchor));
    script.wait_fetching(1);
    script.say(3, &[1], &Message::Block(a2.clone()));
    script.say(3, &[2], &Message::Block(a1.clone()));
    let both = merge(&[&a1, &a2]);
    assert_eq!([0, 1, 2].map(|seat| script.position(seat)), [tip(&a2), both.clone(), both.clone()]);

    script.permit(3, 4, both.clone(), Head::Anchor);
    script.deliver(|letter| letter.is_permit(4));
    script.wait_fetching(1);
    let a4 = script.accepted(0);
    assert_eq!(a4.header().position, both);
    script.time_out(4, &[1, 2]);

    script.permit(3, 5, tip(&hidden), head(&hidden));
    script.say(3, &[1], &Message::Block(hidden.clone()));
    script.deliver(|letter| letter.is_permit(5));
    script.wait_fetching(8);
    script.deliver(|letter| letter.is_result(5) && letter.to == 2);
    script.wait_fetching(1);
    let above = merge(&[&hidden]);
    assert_eq!([0, 1, 2].map(|seat| script.position(seat)), [tip(&a4), above.clone(), above.clone()]);

    script.permit(3, 6, above.clone(), Head::Anchor);
    script.deliver(|letter| letter.is_permit(6));
    assert_eq!(script.accepted(2).header().position, above);

    script.settle();
    assert!(script.seal_of(&a2).is_some() && script.seal_of(&a1).is_none() && script.seal_of(&a4).is_none());
    script.assert_everywhere(&paid, &[Ordered(0)]);
    script.assert_everywhere(&lost, &[]);
}

/// Byzantine validator 0 keeps back a block of round 0 with the first rival, until it can join the block of round 1
/// with the second. Only validator 1 has accepted that one, which is given.
pub fn late_sibling(script: &mut Script) -> Block {
    let [first, second] = script.rivals();
    let hidden = script.mint(0, std::slice::from_ref(&first), 0);
    script.submit_privately(1, &second);
    script.time_out(0, &[1, 2, 3]);
    script.deliver(|letter| letter.is_permit(1));
    let shown = script.accepted(1);
    script.time_out(1, &[2, 3]);

    script.deliver(|letter| letter.is_permit(2));
    script.wait_fetching(8);
    script.deliver(|letter| letter.is_result(2));
    script.wait_fetching(1);
    script.deliver(|letter| letter.is_permit(3));
    assert_eq!(script.accepted(3).header().position, merge(&[&shown]));
    script.time_out(3, &[1, 2]);

    script.say(0, &[1, 2, 3], &script.proposal(4, &[1, 2], head(&hidden)));
    script.say(0, &[1, 2, 3], &Message::Block(hidden));
    script.settle();
    shown
}

/// Why a child on a merge of one block is no seal: a sibling from a skipped round can still join that block.
#[test]
fn a_child_on_a_merge_confirms_nothing() {
    let mut script = Script::new(4, &[0]);
    let ([first, second], shown) = (script.rivals(), late_sibling(&mut script));
    assert!(script.seal_of(&shown).is_none());
    script.assert_everywhere(&first, &[Frozen]);
    script.assert_everywhere(&second, &[Frozen]);
}

/// Validator 3 signs `a` for validators 0 and 1, and `b` for 2, and the next leader merges them.
fn equivocate(script: &mut Script) -> ([Transaction; 2], Block) {
    script.submit(0, &script.honest_payment(0));
    script.until(|script| script.correct().iter().all(|seat| script.round(*seat) == 3), Script::hop);
    let rivals = script.rivals();
    let [a, b] = rivals.clone().map(|payment| script.mint(3, &[payment], 0));
    script.say(3, &[0, 1], &Message::Block(a.clone()));
    script.say(3, &[2], &Message::Block(b.clone()));
    script.permit(3, 4, tip(&b), head(&b));
    script.until(|script| script.round(0) == 5, Script::hop);
    assert_eq!(script.position(0), merge(&[&a, &b]));
    (rivals, a)
}

#[test]
fn an_equivocating_leader_freezes_both_spends() {
    let mut script = Script::new(4, &[3]);
    let (rivals, _) = equivocate(&mut script);
    script.settle();
    rivals.iter().for_each(|payment| script.assert_everywhere(payment, &[Frozen]));
    assert_eq!(script.node(0).ledger().top().totals().supply.locked, rivals[0].body().inputs()[0].amount());
    let is_caught = |(_, output): &(u8, Output)| matches!(output, Output::Notice(Notice::Equivocation(_)));
    assert!(script.outputs.iter().any(is_caught));
}

#[test]
fn a_hidden_seal_releases_its_spend_and_drops_the_rival() {
    let mut script = Script::new(4, &[3]);
    let ([paid, rival], a) = equivocate(&mut script);
    script.settle();
    let seal = script.seal_of(&a).expect("two correct permits and a Byzantine one make a seal");
    let receipt = Certificate::confirmed(script.cast.id(), &a, 0, seal.clone()).unwrap();
    assert_eq!(receipt.verify(script.cast.verifier()).unwrap().claim, Claim::Confirmed);

    script.show(2, seal);
    script.settle();
    script.assert_everywhere(&paid, &[Frozen, Ordered(1)]);
    script.assert_everywhere(&rival, &[Frozen, Dropped]);
    assert_eq!(script.node(0).ledger().top().totals().supply.locked.units(), 0);
}

#[test]
fn a_seal_that_comes_before_the_freeze_is_ordered_is_kept() {
    let mut script = Script::new(4, &[3]);
    let ([paid, _], a) = equivocate(&mut script);
    script.show(2, script.seal_of(&a).unwrap());
    script.mail.retain(|letter| !matches!(letter.message, Message::Pending(..)));
    script.settle();
    script.assert_everywhere(&paid, &[Frozen, Ordered(1)]);
}

#[test]
fn a_block_that_comes_late_freezes_a_double_spend_with_nobody_byzantine() {
    let mut script = Script::new(4, &[]);
    let rivals = script.rivals();
    script.submit_privately(0, &rivals[0]);
    script.submit_privately(1, &rivals[1]);
    script.deliver(|letter| letter.is_permit(0));
    script.submit_privately(2, &rivals[1]);
    script.submit_privately(3, &rivals[1]);
    script.time_out(0, &[1, 2, 3]);
    script.time_out(1, &[0]);
    script.deliver(|letter| letter.is_permit(1) && letter.from != 0);
    script.deliver(|letter| letter.is_result(1) && letter.to == 2);
    script.deliver(|letter| letter.is_permit(2));
    script.wait_fetching(8);
    assert_eq!(script.position(2), merge(&[&script.accepted(0), &script.accepted(1)]));
    script.settle();
    rivals.iter().for_each(|payment| script.assert_everywhere(payment, &[Frozen]));
}

#[test]
fn on_a_healthy_network_the_first_spend_wins_and_nothing_freezes() {
    let mut script = Script::new(4, &[]);
    let [first, second] = script.rivals();
    script.submit(2, &first);
    script.hop();
    script.submit(3, &second);
    let refused = [Err(Refusal::DoubleSpend(first.id()))];
    assert!(matches!(script.outputs.last(), Some((3, Output::Reply(_, results))) if *results == refused));
    script.settle();
    script.assert_everywhere(&first, &[Ordered(0)]);
    script.assert_everywhere(&second, &[]);
}
