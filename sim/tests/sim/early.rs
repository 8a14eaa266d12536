//! Early blocks, and the rules that keep them safe and useful.

use permit_consensus::wire::Wire;
use permit_consensus::{Event, Evidence, Message, Notice, Role, Voting};
use permit_ledger::Outcome::Ordered;
use permit_ledger::{Block, Body, Head, Height, Position, Proof, Round, Seat};
use permit_sim::{DELTA, Output};

use crate::load::Load;
use crate::script::{Script, head, merge, old_program, program, tip};

/// The blocks that a validator has sent early since output `since`.
fn early_blocks(script: &Script, seat: u8, since: usize) -> Vec<Block> {
    let early = script.sent(seat, since).filter_map(|message| match message {
        Message::Block(block) if block.proven().is_early() => Some(block.clone()),
        _ => None,
    });
    early.collect()
}

fn has_proposed(script: &Script, seat: u8) -> bool {
    script.sent(seat, 0).any(|message| matches!(message, Message::Proposal(_)))
}

/// A Byzantine leader's early block on `parent`.
fn mint_early(script: &Script, round: u64, parent: &Block, time_ms: u64) -> Block {
    let proof = Proof { round: Round(round), position: tip(parent), votes: Vec::new() };
    let key = script.cast.key(script.cast.committee().leader(proof.round));
    Block::build(
        script.cast.epoch_id(Round(0)),
        key,
        proof,
        &script.transcript().layer(&[parent.id()]),
        Body::default(),
        time_ms,
    )
}

/// Validator 0 has made a block with a payment, which is in the mail.
fn after_first_block(validators: usize, byzantine: &[u8]) -> (Script, Block) {
    let mut script = Script::with(validators, byzantine, Voting::AllToAll);
    script.settle();
    script.submit(0, &script.honest_payment(0));
    let block = script.accepted(0);
    (script, block)
}

#[test]
fn an_early_block_counts_for_nothing_until_the_votes_make_its_proof() {
    let (mut script, first) = after_first_block(4, &[]);
    script.deliver(|letter| letter.is_result(0) && letter.to == 1);
    let [early] = &early_blocks(&script, 1, 0)[..] else { panic!("the next leader sent no early block") };
    let since = script.outputs.len();
    script.deliver(|letter| letter.is_result(1) && letter.to == 2);
    script.wait(DELTA);
    assert_eq!((script.round(2), script.node(2).unordered_blocks()), (0, Vec::new()));
    assert_eq!(script.sent(2, since).count(), 0, "it neither fetches for it nor passes it on");

    script.deliver(|letter| letter.to == 2 && (letter.is_result(0) || letter.is_vote(1)));
    assert_eq!((script.position(2), early.parents()), (tip(early), &[first.id()][..]));
    assert_eq!(script.round(1), 1, "the leader itself has no proof yet");
}

#[test]
fn the_leaders_proof_serves_those_who_are_short_of_a_quorum() {
    let (mut script, first) = after_first_block(4, &[3]);
    script.deliver(|letter| letter.is_result(0));
    script.mail.retain(|letter| (letter.from, letter.to) != (0, 2));
    script.permit(3, 1, tip(&first), head(&first));
    script.hop();
    assert_eq!([1, 2].map(|seat| script.round(seat)), [2, 1]);
    script.deliver(|letter| letter.from == 1 && matches!(letter.message, Message::Evidence(_)));
    assert_eq!(script.position(2), script.position(1));
    assert!(!script.sent(2, 0).any(|message| matches!(message, Message::Fetch(_))));
}

#[test]
fn a_leader_that_crashes_around_its_early_block_never_signs_another() {
    let mut crashes_after_it = 0;
    for fuse in 0..12 {
        let (mut script, _) = after_first_block(4, &[]);
        script.cluster.set_fuse(1, Some(fuse));
        script.deliver(|letter| letter.is_result(0));
        script.cluster.crash(1);
        crashes_after_it += early_blocks(&script, 1, 0).len();
        // Any block that it signs now is another one, which the checker would not let pass.
        script.wait(DELTA / 10);
        script.start(1);
        script.submit(1, &script.honest_payment(1));
        script.run_for(30);
        assert!((0..4).all(|seat| script.node(seat).ledger().top().totals().log_length == 2), "fuse {fuse}");
    }
    assert!((1..12).contains(&crashes_after_it));
}

#[test]
fn a_leader_whose_early_block_loses_to_another_position_proposes_and_is_followed() {
    let mut script = Script::with(4, &[0], Voting::AllToAll);
    script.settle();
    let [a, b] = [0, 1].map(|time_ms| script.mint(0, &[script.honest_payment(0)], time_ms));
    script.say(0, &[1], &Message::Block(a.clone()));
    script.say(0, &[2, 3], &Message::Block(b.clone()));
    script.permit(0, 1, tip(&b), head(&b));
    script.say(0, &[1], &Message::Block(b.clone()));
    script.until(|script| script.round(2) == 2, Script::hop);
    assert_eq!(early_blocks(&script, 1, 0).iter().map(Block::parents).collect::<Vec<_>>(), [[a.id()]]);
    assert!(matches!(script.node(2).state().evidence, Some(Evidence::Proposal(_))));
    assert!(script.cluster.now() < DELTA * 3, "nobody waited for a timer");
    script.settle();
    script.assert_everywhere(&script.honest_payment(0), &[Ordered(0)]);
}

/// Leader 1 is cut off with its early block, and its ledger then passes its position, so that it cannot adopt its own
/// proposal and stays in the round.
#[test]
fn a_leader_that_has_proposed_adds_no_proof_to_its_early_block() {
    let mut script = Script::with(4, &[0], Voting::AllToAll);
    script.settle();
    let [a, b] = [0, 1].map(|coin| script.mint(0, &[script.honest_payment(coin)], 0));
    script.say(0, &[1, 2, 3], &Message::Block(a.clone()));
    let permits: Vec<_> = script.mail.extract_if(.., |letter| letter.is_permit(1)).collect();
    let hop_without_1 = |script: &mut Script| {
        script.mail.retain(|letter| letter.from != 1 && letter.to != 1);
        script.hop();
    };
    hop_without_1(&mut script);
    script.time_out(1, &[2, 3]);
    script.permit(0, 2, tip(&b), head(&b));
    script.say(0, &[2], &Message::Block(b.clone()));
    script.until(|script| script.round(3) == 3, hop_without_1);
    script.permit(0, 3, merge(&[&a, &b]), head(&b));
    script.until(|script| script.round(2) == 4, hop_without_1);
    let seal = script.seal_of(&script.accepted(2)).unwrap();
    script.say(2, &[1], &Message::Pending(Vec::new(), vec![seal]));
    script.wait_fetching(2);
    assert_eq!(script.node(1).ledger().top().height(), Height(1));

    script.permit(0, 1, Position::Tip(script.cast.chain().genesis_block()), Head::Anchor);
    permits.iter().for_each(|letter| script.say(letter.from, &[1], &letter.message));
    assert_eq!((early_blocks(&script, 1, 0).len(), has_proposed(&script, 1), script.round(1)), (1, true, 1));
    let is_proof =
        |message: &Message| matches!(message, Message::Evidence(Some(shown)) if shown.round().0 == 1);
    assert!(!script.sent(1, 0).any(is_proof));
}

#[test]
fn a_leader_that_finds_its_journal_stale_repeats_nothing_and_adds_no_proof_to_its_early_block() {
    let mut script = Script::with(4, &[], Voting::AllToAll);
    let backup = script.cluster.disk(1);
    script.cluster.replace_disk(1, backup);
    script.start(1);
    script.settle();
    script.submit(0, &script.honest_payment(0));
    let first = script.accepted(0);
    script.deliver(|letter| letter.is_result(0));
    script.wait(DELTA * 9);
    assert!(script.mail.iter().any(|letter| letter.from == 1 && letter.is_timeout(1)));
    let forgotten = script.cast.permit(Seat(1), Round(6), tip(&first), head(&first));
    script.say(0, &[1], &Message::Vote(forgotten.bare(script.cast.epoch_id(Round(0)))));
    assert_eq!(script.node(1).role(), Role::AwaitingEvidence(0));

    let since = script.outputs.len();
    script.step(1, Event::Connected(script.cast.public(Seat(2)), Wire::V2));
    script.deliver(|letter| letter.is_permit(1));
    let is_its_word = |message: &&Message| match message {
        Message::Vote(permit) => permit.vote.signer == Seat(1),
        other => matches!(other, Message::Timeout(..) | Message::Evidence(_)),
    };
    assert_eq!((early_blocks(&script, 1, 0).len(), script.sent(1, since).find(is_its_word)), (1, None));
}

#[test]
fn only_a_leaders_first_early_block_of_this_round_or_the_next_is_held() {
    let (mut script, first) = after_first_block(4, &[1]);
    let [held, second] = [0, 1].map(|time_ms| mint_early(&script, 1, &first, time_ms));
    for block in [&mint_early(&script, 5, &first, 0), &held, &second] {
        script.say(1, &[2], &Message::Block(block.clone()));
    }
    script.say(3, &[0], &Message::Block(second));
    script.deliver(|letter| letter.is_result(0) || letter.is_vote(1));
    assert_eq!([2, 0].map(|seat| script.position(seat)), [tip(&held), tip(&first)]);
    assert!(
        script.outputs.iter().any(|output| matches!(output, (2, Output::Notice(Notice::Equivocation(_)))))
    );
}

/// The Byzantine validator 0 splits the permits once. From then on it completes each early block's proof for three
/// validators alone, just before the leader gives up, which splits them again.
#[test]
fn proofs_that_are_completed_for_some_cannot_keep_the_permits_split() {
    let mut script = Script::with(7, &[0, 6], Voting::AllToAll);
    script.settle();
    let [a, b] = [0, 1].map(|coin| script.mint(0, &[script.honest_payment(coin)], 0));
    script.say(0, &[1, 2, 3], &Message::Block(a));
    script.say(0, &[4, 5], &Message::Block(b));
    let (mut since, mut helped) = (0, Vec::new());
    while script.correct().iter().any(|seat| script.round(*seat) < 5) {
        let sent = (1..6).flat_map(|seat| early_blocks(&script, seat, since)).collect::<Vec<_>>();
        since = script.outputs.len();
        for block in sent {
            let round = block.round().0;
            let parent = script.transcript().block(&block.parents()[0]).unwrap().clone();
            let lucky = [0, 1, 2].map(|next| (round as u8 + next) % 5 + 1);
            // The next leader must have work, or it would not go early anyway.
            script.submit(1, &script.honest_payment(2 + helped.len()));
            script.run_for(2);
            [0, 6].into_iter().for_each(|liar| script.vote(liar, &lucky, round, &parent));
            helped.push(round);
        }
        script.hop();
        assert!(script.cluster.now() < DELTA * 20);
    }
    assert!(has_proposed(&script, 1) && has_proposed(&script, 2));
    assert_eq!(helped, [1, 2], "leader 3 had seen a proposal, though late, and did not go early");
}

#[test]
fn leaders_go_the_papers_way_for_a_rotation_after_a_proposal_even_a_late_one() {
    let mut script = Script::with(4, &[], Voting::AllToAll);
    let mut load = Load::new(&script, &[0]);
    load.run(&mut script, 10, |_| 1);
    let (late, since) = (script.round(0) - 1, script.outputs.len());
    let permits = script.transcript().permits(Round(late)).cloned().collect();
    let key = script.cast.key(script.cast.committee().leader(Round(late)));
    let proposal = permit_ledger::Proposal::sign(script.cast.epoch_id(Round(0)), key, Round(late), permits);
    (0..4).for_each(|seat| script.say((seat + 1) % 4, &[seat], &Message::Proposal(proposal.clone())));
    load.run(&mut script, 20, |_| 1);
    let rounds = (0..4).flat_map(|seat| early_blocks(&script, seat, since)).map(|block| block.round().0);
    assert_eq!(rounds.min(), Some(late + 5));
}

#[test]
fn leaders_go_the_papers_way_while_the_timers_are_doubled() {
    let mut script = Script::with(4, &[], Voting::AllToAll);
    script.submit(0, &script.honest_payment(0));
    let lose_blocks = |script: &mut Script| {
        script.mail.retain(|letter| !matches!(letter.message, Message::Permit(..) | Message::Block(_)));
        script.hop();
    };
    script.until(|script| script.round(0) == 7, lose_blocks);
    let rounds = (0..4).flat_map(|seat| early_blocks(&script, seat, 0)).map(|block| block.round().0);
    assert_eq!(rounds.collect::<Vec<_>>(), [1, 2, 3]);
    assert_eq!(script.position(0), Position::Tip(script.cast.chain().genesis_block()));
}

#[test]
fn a_leader_goes_early_only_where_a_quorum_votes_and_an_old_peer_gets_the_whole_block() {
    for (new, goes_early) in [(2, false), (3, true)] {
        let programs = (0..4).map(|seat| if seat < new { program(Voting::AllToAll) } else { old_program() });
        let mut script = Script::of(4, programs.collect(), &[]);
        Load::new(&script, &[0]).run(&mut script, 30, |_| 1);
        assert_eq!(!early_blocks(&script, 1, 0).is_empty(), goes_early);
        assert!(script.node(3).ledger().top().totals().log_length > 10);
        assert!(
            !script.sent(3, 0).any(|message| matches!(message, Message::Fetch(_) | Message::Timeout(..)))
        );
    }
}

#[test]
fn an_observer_gets_each_seal_from_the_validator_that_it_follows() {
    let mut script = Script::of(4, vec![program(Voting::AllToAll); 5], &[]);
    script.settle();
    script.kill(1);
    let payment = script.honest_payment(0);
    script.submit(0, &payment);
    assert_eq!(script.until(|script| script.confirms(4, &payment, 0), Script::hop), 3);
    assert_eq!(script.node(4).peer(Seat(1)).map(|peer| peer.missed_turns), Some(1));
    assert_eq!(
        script.sent(4, 0).filter(|message| matches!(message, Message::Vote(_) | Message::Permit(..))).count(),
        0
    );
}

#[test]
fn an_observer_that_has_the_last_block_from_its_seal_alone_comes_to_rest() {
    let mut script = Script::of(4, vec![program(Voting::AllToAll); 5], &[]);
    let payment = script.honest_payment(0);
    script.submit(0, &payment);
    let hop = |script: &mut Script| {
        script.mail.retain(|letter| letter.to != 4 || letter.message.is_bulk());
        script.hop();
    };
    hop(&mut script);
    assert!(script.node(4).working_for().is_some());
    (0..100).for_each(|_| hop(&mut script));
    assert_eq!((script.outcomes(4, &payment), script.round(4)), (vec![Ordered(0)], 0));
    assert_eq!(script.node(4).working_for(), None);
}

#[test]
fn an_observer_waits_on_a_timeout_only_while_that_is_repeated() {
    let mut script = Script::of(4, vec![program(Voting::AllToAll); 5], &[3]);
    script.settle();
    let timeout = Message::Timeout(script.cast.timeout(Seat(3), Round(0)), None);
    for _ in 0..6 {
        script.wait(DELTA * 8);
        script.say(3, &[4], &timeout);
    }
    assert_eq!(script.node(4).working_for(), Some(DELTA * 40));
    script.wait(DELTA * 24);
    assert_eq!((script.round(4), script.node(4).working_for()), (0, None));
}

#[test]
fn an_observer_passes_on_a_payment_from_a_block_that_no_validator_has() {
    let mut script = Script::of(4, vec![program(Voting::AllToAll); 5], &[0]);
    script.settle();
    let payment = script.honest_payment(0);
    script.say(0, &[4], &Message::Block(script.mint(0, std::slice::from_ref(&payment), 0)));
    assert_eq!(script.round(4), 1);
    script.run_for(40);
    assert_eq!((script.outcomes(4, &payment), script.node(4).working_for()), (vec![Ordered(0)], None));
}
