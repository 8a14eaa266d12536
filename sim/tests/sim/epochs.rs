//! Amendments: closing an epoch, and opening the next.

use permit_consensus::{Message, Notice, Refusal, Role, Voting};
use permit_ledger::Outcome::{Frozen, Ordered};
use permit_ledger::{
    Attestation, Block, Body, Certificate, CertificateError, Epoch, Hash, Height, Invalid, Proof, Round, Seat,
};
use permit_sim::{Change, Output};

use crate::script::{Script, committee, head, program, tip};

const FIRST: u64 = Epoch(1).first_round().0;

fn with_outsiders(outsiders: usize, byzantine: &[u8]) -> Script {
    Script::of(4, vec![program(Voting::ToLeader); 4 + outsiders], byzantine)
}

#[test]
fn a_payment_that_just_misses_the_closing_layer_is_confirmed_by_a_wholly_new_committee_within_12_delays() {
    for voting in [Voting::AllToAll, Voting::ToLeader] {
        let mut script = Script::of(4, vec![program(voting); 8], &[]);
        let [before, after] = [0, 1].map(|coin| script.honest_payment(coin));
        script.submit(0, &before);
        script.settle();
        script.amend((script.round(0) % 4) as u8, &committee(&[4, 5, 6, 7])).unwrap();
        script.submit(5, &after);
        let delays = script.until(|script| script.confirms(5, &after, 0), Script::hop);
        assert!(delays <= 12, "{delays} delays with {voting:?}");
        script.settle();
        for seat in 0..8 {
            let role = if seat < 4 { Role::Observer } else { Role::Voter };
            assert_eq!((script.epoch(seat), script.node(seat).role()), (1, role));
            assert_eq!(
                [&before, &after].map(|payment| script.outcomes(seat, payment)),
                [[Ordered(0)], [Ordered(1)]]
            );
        }
    }
}

#[test]
fn of_rival_amendments_in_one_layer_the_first_counts_though_the_other_is_sealed() {
    let mut script = with_outsiders(2, &[0]);
    let changes = [committee(&[1, 2, 3, 4]), committee(&[1, 2, 3, 5])];
    let mut blocks = [0, 1].map(|side| {
        let amendment = Some(script.cast.amendment(&changes[side]));
        script.mint_body(0, Body { amendment, ..vec![script.rivals()[side].clone()].into() }, 0)
    });
    blocks.sort_by_key(|block| block.id());
    script.say(0, &[3], &Message::Block(blocks[0].clone()));
    script.say(0, &[1, 2], &Message::Block(blocks[1].clone()));
    script.run_for(80);
    let handover = script.node(1).identity().verifier.chain().terms().opened_by().unwrap().clone();
    assert_eq!(handover.amendment, blocks[0].body().amendment.clone().unwrap().amendment);
    script.show(1, script.seal_of(&blocks[1]).unwrap());
    script.settle();
    script.assert_everywhere(&blocks[1].body().payments[0], &[Frozen, Ordered(0)]);
}

#[test]
fn a_closing_layer_with_more_blocks_than_the_next_committee_has_seats_can_be_fetched() {
    let mut script = with_outsiders(1, &[0]);
    script.kill(4);
    let body = Body { amendment: Some(script.cast.amendment(&committee(&[1]))), ..Body::default() };
    script.say(0, &[1, 2], &Message::Block(script.mint_body(0, body.clone(), 0)));
    script.say(0, &[3], &Message::Block(script.mint_body(0, body, 1)));
    script.run_for(80);
    assert_eq!(script.cast.chain().terms().opened_by().unwrap().closing_blocks().len(), 2);
    script.start(4);
    script.run_for(20);
    assert_eq!(script.node(4).ledger().top().ids(), [script.cast.chain().terms().anchor()]);
}

#[test]
fn a_block_on_a_closing_layer_counts_only_if_it_is_empty() {
    let mut script = with_outsiders(0, &[1]);
    script.deliver(|letter| letter.is_permit(0));
    script.amend(0, &committee(&[0, 1, 2, 3])).unwrap();
    script.deliver(|letter| letter.is_result(0));
    let full = script.mint(1, &[script.honest_payment(0)], 0);
    script.say(1, &[0], &Message::Block(full));
    script.say(1, &[2], &Message::Block(script.mint(1, &[], 0)));
    assert_eq!([0, 2].map(|seat| script.round(seat)), [1, 2]);
}

#[test]
fn a_rival_or_lapsed_amendment_is_refused_and_one_that_lapses_makes_room() {
    let mut script = with_outsiders(0, &[]);
    script.submit(0, &script.honest_payment(0));
    script.settle();
    let until = |last| Change { last_height: Some(Height(last)), ..committee(&[0, 1, 2, 3]) };
    let height = script.node(0).height().0;
    assert_eq!(script.amend(0, &until(height)), Err(Refusal::Lapsed(Height(height))));

    let backup = (script.round(0) + 1) as u8 % 4;
    script.amend(backup, &until(height + 1)).unwrap();
    script.mail.clear();
    assert!(matches!(script.amend(backup, &committee(&[0, 1, 2])), Err(Refusal::RivalAmendment(_))));
    script.submit((script.round(0) % 4) as u8, &script.honest_payment(1));
    script.settle();
    assert_eq!(script.epoch(backup), 0);
    script.amend(backup, &committee(&[0, 1, 2])).unwrap();
    script.settle();
    assert_eq!((script.epoch(3), script.node(3).role()), (1, Role::Observer));
}

#[test]
fn pending_payments_and_remembered_ones_are_held_to_the_new_fee() {
    let mut script = with_outsiders(0, &[]);
    script.deliver(|letter| letter.is_permit(0));
    script.amend(0, &Change { raises_fee: true, ..committee(&[0, 1, 2, 3]) }).unwrap();
    let ([cheap, _], dear) = (script.rivals(), script.honest_payment(0));
    [&cheap, &dear].into_iter().for_each(|payment| script.submit(2, payment));
    script.settle();
    script.assert_everywhere(&cheap, &[]);
    script.assert_everywhere(&dear, &[Ordered(0)]);
    let is_rejection =
        |output: &(u8, Output)| matches!(output, (2, Output::Notice(Notice::Rejected(_, Refusal::Outdated))));
    assert_eq!(script.outputs.iter().filter(|output| is_rejection(output)).count(), 1);
    assert!(matches!(script.cast.verifier().verify(cheap), Err(Invalid::Payment(_))));
}

#[test]
fn a_node_that_slept_through_two_epochs_needs_one_peer_that_did_not() {
    let mut script = with_outsiders(4, &[]);
    script.kill(3);
    for (coin, next) in [[4, 5, 6, 7], [3, 5, 6, 7]].iter().enumerate() {
        script.submit(0, &script.honest_payment(coin));
        script.amend(0, &committee(next)).unwrap();
        script.run_for(80);
    }
    script.start(3);
    script.until(
        |script| script.outcomes(3, &script.honest_payment(1)) == [Ordered(1)],
        |script| {
            script.mail.retain(|letter| letter.to != 3 || letter.from == 1);
            script.hop();
        },
    );
    assert_eq!((script.epoch(3), script.node(3).role()), (2, Role::Voter));
}

/// The first round in which a node has signed a permit.
fn first_signed(script: &Script, seat: u8, since: usize) -> Option<u64> {
    script.sent(seat, since).find_map(|message| match message {
        Message::Permit(permit, _) => Some(permit.round.0),
        _ => None,
    })
}

/// It may have signed in the next epoch before its loss, where rounds have jumped past any goal.
#[test]
fn a_handover_starts_a_rejoin_anew() {
    let mut script = with_outsiders(0, &[]);
    script.cluster.wipe(3);
    let since = script.outputs.len();
    script.start(3);
    script.hop();
    assert_eq!(script.node(3).role(), Role::AwaitingBlock(Round(4)));
    script.amend(0, &committee(&[0, 1, 2, 3])).unwrap();
    script.until(
        |script| script.epoch(3) == 1,
        |script| script.deliver(|letter| letter.to != 3 || matches!(letter.message, Message::Handovers(_))),
    );
    assert_eq!(script.node(3).role(), Role::AwaitingEvidence(0));
    script.until(|script| first_signed(script, 3, since).is_some(), Script::hop);
    assert!(first_signed(&script, 3, since) > Some(FIRST + 4));
}

/// The old committee can make such blocks long after the next epoch has begun.
#[test]
fn a_block_on_a_closing_layer_does_not_end_a_rejoin() {
    let mut script = with_outsiders(0, &[]);
    script.cluster.wipe(2);
    script.start(2);
    script.until(|script| script.round(3) == 3, Script::hop);
    script.amend(3, &committee(&[0, 1, 2, 3])).unwrap();
    script.until(|script| script.round(2) == 5, Script::hop);
    assert_eq!(
        (script.accepted(2).round(), script.node(2).role()),
        (Round(4), Role::AwaitingBlock(Round(4)))
    );
}

#[test]
fn an_added_member_that_loses_its_disk_starts_as_an_observer_and_rejoins() {
    let mut script = with_outsiders(1, &[]);
    script.amend(0, &committee(&[1, 2, 3, 4])).unwrap();
    script.settle();
    script.submit(1, &script.honest_payment(0));
    script.settle();
    let round = script.round(4);
    script.cluster.wipe(4);
    let since = script.outputs.len();
    script.start(4);
    assert_eq!(script.node(4).role(), Role::Observer);
    script.until(|script| first_signed(script, 4, since).is_some(), Script::hop);
    assert!(first_signed(&script, 4, since) > Some(round + 4));
}

/// The same four keys, in epoch 1.
fn amended() -> Script {
    let mut script = with_outsiders(0, &[]);
    script.amend(0, &committee(&[0, 1, 2, 3])).unwrap();
    script.settle();
    script
}

#[test]
fn a_head_of_the_last_epoch_is_invalid() {
    let script = amended();
    let old =
        script.transcript().block(&script.cast.chain().terms().opened_by().unwrap().seal.block).unwrap();
    let permit =
        |round| script.cast.verifier().verify(script.cast.permit(Seat(0), Round(round), tip(old), head(old)));
    assert_eq!([FIRST - 1, FIRST].map(|round| permit(round).is_ok()), [true, false]);
}

#[test]
fn only_the_newest_committee_attests_a_snapshot() {
    let script = amended();
    let attests = |round| {
        let (epoch, key) = (script.cast.epoch_id(Round(round)), script.cast.key(Seat(0)));
        script
            .cast
            .verifier()
            .verify(Attestation::sign(epoch, Seat(0), key, Hash::from_bytes([1; 32])))
            .is_ok()
    };
    assert_eq!([0, FIRST].map(attests), [false, true]);
}

/// A quorum's keys have leaked after they retired.
#[test]
fn retired_keys_neither_release_nor_confirm_anything_of_a_later_epoch() {
    let mut script = with_outsiders(4, &[4]);
    script.amend(0, &committee(&[4, 5, 6, 7])).unwrap();
    script.settle();
    let [a, b] = script.rivals().map(|payment| script.mint(FIRST, &[payment], 0));
    script.say(4, &[5, 6], &Message::Block(a));
    script.say(4, &[7], &Message::Block(b.clone()));
    script.run_for(80);
    let forge = |script: &Script, block: &Block| {
        let permits = [0, 1, 2].map(|seat| script.cast.permit(Seat(seat), Round(9), tip(block), head(block)));
        Proof::gather(script.cast.epoch_id(Round(9)), Round(9), tip(block), &permits).seal().unwrap()
    };
    script.show(5, forge(&script, &b));
    script.run_for(40);
    assert_eq!(script.outcomes(5, &b.body().payments[0]), [Frozen]);

    let mut proven = b.proven().clone();
    proven.signed.header.round = Round(8);
    let forged = Block::new(proven, b.body().clone());
    let certificate = Certificate::confirmed(script.cast.id(), &forged, 0, forge(&script, &forged)).unwrap();
    assert!(certificate.verify(script.cast.verifier_of(Epoch(0))).is_ok());
    assert!(matches!(certificate.verify(script.cast.verifier()), Err(CertificateError::OutsideEpoch { .. })));
}

#[test]
fn a_message_that_repeats_a_handover_is_not_checked() {
    let mut script = with_outsiders(0, &[]);
    script.kill(3);
    script.amend(0, &committee(&[0, 1, 2, 3])).unwrap();
    script.run_for(80);
    script.start(3);
    let handover = script.cast.chain().terms().opened_by().unwrap().clone();
    for (copies, epoch) in [(2, 0), (1, 1)] {
        script.say(0, &[3], &Message::Handovers(vec![handover.clone(); copies]));
        assert_eq!(script.epoch(3), epoch);
    }
}
