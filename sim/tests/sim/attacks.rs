//! One Byzantine move each, and the rule that answers it.

use permit_consensus::{FetchedBlock, Message, Voting};
use permit_ledger::Outcome::Ordered;
use permit_ledger::{Block, Body, Head, Position, Round, Seat};
use permit_sim::DELTA;

use crate::script::{Script, tip};

#[test]
fn two_halves_that_share_only_the_byzantine_validator_cannot_both_seal() {
    for validators in [5, 6] {
        let mut script = Script::new(validators, &[0]);
        let [a, b] = script.rivals().map(|payment| script.mint(0, &[payment], 0));
        script.say(0, &[2, 3], &Message::Block(a.clone()));
        script.say(0, &[1, 4], &Message::Block(b.clone()));
        script.hop();
        assert_eq!([2, 4].map(|seat| script.position(seat)), [tip(&a), tip(&b)]);
        assert!(script.seal_of(&a).is_none() && script.seal_of(&b).is_none());
    }
}

#[test]
fn a_forged_copy_does_not_shut_out_the_real_block() {
    let mut script = Script::new(4, &[0]);
    let real = script.mint(0, &[script.honest_payment(0)], 0);
    let mut short_proof = real.proven().clone();
    short_proof.proof.votes.pop();
    let forgeries =
        [Block::new(real.proven().clone(), Body::default()), Block::new(short_proof, real.body().clone())];
    for forged in forgeries {
        assert_eq!(forged.id(), real.id());
        script.say(0, &[2], &Message::Block(forged));
        assert_eq!(script.round(2), 0);
    }
    script.say(0, &[2], &Message::Block(real.clone()));
    assert_eq!(script.position(2), tip(&real));
}

#[test]
fn a_block_with_a_bad_proof_starts_no_fetch() {
    let mut script = Script::new(4, &[0]);
    let mut proven = script.mint(0, &[], 0).proven().clone();
    let nowhere = Position::Tip(proven.signed.header.id());
    (proven.signed.header.position, proven.proof.position) = (nowhere.clone(), nowhere);
    proven.signed = proven.signed.header.sign_in(&script.cast.id().first_epoch(), script.cast.key(Seat(0)));
    script.say(0, &[2], &Message::Block(Block::new(proven, Body::default())));
    script.wait(DELTA * 8);
    assert!(!script.mail.iter().any(|letter| matches!(letter.message, Message::Fetch(_))));
}

#[test]
fn siblings_minted_from_one_proof_are_not_kept() {
    let mut script = Script::new(4, &[0]);
    let siblings: Vec<_> = (0..100).map(|time_ms| script.mint(0, &[], time_ms)).collect();
    for block in &siblings {
        script.say(0, &[2], &Message::Block(block.clone()));
    }
    let unasked = siblings.iter().map(|block| FetchedBlock { block: block.clone(), proof: None });
    script.say(0, &[2], &Message::Blocks(unasked.collect()));
    assert_eq!(script.node(2).unordered_blocks(), siblings[..1]);
}

#[test]
fn a_block_whose_round_passes_during_the_fetch_is_not_accepted() {
    let mut script = Script::new(4, &[1]);
    script.permit(1, 0, Position::Tip(script.cast.chain().genesis_block()), Head::Anchor);
    script.submit_privately(0, &script.honest_payment(0));
    script.deliver(|letter| letter.is_permit(0));
    script.time_out(0, &[3]);
    script.deliver(|letter| letter.is_result(0) && letter.to == 2);
    let (parent, child) = (script.accepted(0), script.mint(1, &[], 0));

    script.say(1, &[3], &Message::Block(child));
    script.time_out(1, &[0, 2, 3]);
    let before = script.node(3).state().clone();
    script.say(1, &[3], &Message::Blocks(vec![FetchedBlock { block: parent.clone(), proof: None }]));
    script.say(1, &[3], &Message::Block(parent));
    assert_eq!((script.node(3).state(), before.round), (&before, Round(2)));
}

#[test]
fn a_payment_that_one_validator_holds_is_ordered_though_its_turns_are_skipped() {
    let mut script = Script::new(4, &[0]);
    let payment = script.honest_payment(0);
    script.submit_privately(2, &payment);
    let is_ordered = |script: &Script| !script.outcomes(1, &payment).is_empty();
    script.until(is_ordered, |script| {
        // Validator 2 never gets to build, and the Byzantine validator is always ready to end a round.
        script.mail.retain(|letter| letter.to != 2 || !matches!(letter.message, Message::Permit(..)));
        let timeout = script.cast.timeout(Seat(0), Round(script.round(1)));
        script.say(0, &[1, 2, 3], &Message::Timeout(timeout, None));
        script.hop();
    });
    assert_eq!(script.outcomes(1, &payment), [Ordered(0)]);
}

#[test]
fn timeouts_alone_turn_the_rounds_no_faster_than_the_round_timer() {
    let mut script = Script::new(7, &[6]);
    let end = DELTA * 40;
    script.until(
        |script| script.cluster.now() >= end,
        |script| {
            let timeout = script.cast.timeout(Seat(6), Round(script.round(0)));
            script.say(6, &script.correct(), &Message::Timeout(timeout, None));
            script.hop();
        },
    );
    assert!((1..=5).contains(&script.round(0)), "{} rounds in 40Δ", script.round(0));
}

#[test]
fn timeouts_that_are_kept_from_the_leader_make_no_block_late() {
    for voting in [Voting::ToLeader, Voting::AllToAll] {
        let mut script = Script::with(4, &[3], voting);
        script.kill(3);
        while script.cluster.now() < DELTA * 400 {
            let round = script.round(0);
            let backups: Vec<_> = (0..3).filter(|seat| u64::from(*seat) != round % 4).collect();
            script.say(3, &backups, &Message::Timeout(script.cast.timeout(Seat(3), Round(round)), None));
            script.hop();
            assert!(script.node(0).unsealed_rounds() < 4, "the timers have doubled");
        }
        let missed = |seat| script.node(0).peer(Seat(seat)).unwrap().missed_turns;
        assert_eq!((0..3).map(missed).sum::<u64>(), 0);
        let payment = script.honest_payment(0);
        script.submit(0, &payment);
        assert!(script.until(|script| script.confirms(0, &payment, 0), Script::hop) < 10);
    }
}
