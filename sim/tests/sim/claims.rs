//! The paper's claims and ours, measured. Every message takes exactly one hop. Add `--nocapture` to see the figures.

use permit_consensus::wire::Packet;
use permit_consensus::{Message, Notice, Voting};
use permit_ledger::{Head, Position, Round, Seat, encode};
use permit_sim::{DELTA, Output};

use crate::load::{Load, mean};
use crate::script::{HOP, Script, old_program, program};

const COMMITTEES: [usize; 3] = [4, 7, 31];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Backups {
    Correct,
    Silent,
    Lying,
}

/// The messages sent since output `since`, apart from the spreading of payments.
fn consensus_messages(script: &Script, since: usize) -> usize {
    let count = |(_, output): &(u8, Output)| match output {
        Output::Send(to, message) if !matches!(message, Message::Pending(..)) => to.len(),
        _ => 0,
    };
    script.outputs[since..].iter().map(count).sum()
}

fn at_rest(validators: usize, byzantine: &[u8]) -> Script {
    let mut script = Script::new(validators, byzantine);
    script.settle();
    script
}

#[test]
fn a_payment_is_sealed_in_two_delays_and_numbered_in_two_more() {
    for validators in COMMITTEES {
        for backups in [Backups::Correct, Backups::Silent, Backups::Lying] {
            let faulty = if backups == Backups::Correct { 0 } else { (validators - 1) / 3 };
            let byzantine: Vec<_> = (0..validators as u8).rev().take(faulty).collect();
            let mut script = at_rest(validators, &byzantine);
            let payment = script.honest_payment(0);
            script.submit(0, &payment);
            let liars = if backups == Backups::Lying { &byzantine[..] } else { &[] };
            for (liar, round) in liars.iter().flat_map(|liar| [(*liar, 1), (*liar, 2)]) {
                script.permit(liar, round, Position::Tip(script.cast.chain().genesis_block()), Head::Anchor);
                let timeout = Message::Timeout(script.cast.timeout(Seat(liar), Round(round)), None);
                script.say(liar, &script.correct(), &timeout);
            }

            let is_seal = |(_, output): &(u8, Output)| matches!(output, Output::Notice(Notice::Sealed(block, _)) if block.body().payments.contains(&payment));
            let sealed = script.until(|script| script.outputs.iter().any(is_seal), Script::hop);
            let numbered =
                sealed + script.until(|script| !script.outcomes(2, &payment).is_empty(), Script::hop);
            println!(
                "n = {validators}, {backups:?} backups: sealed after {sealed} delays, numbered after {numbered}"
            );
            assert_eq!((sealed, numbered), (2, 4));
        }
    }
}

#[test]
fn a_block_takes_two_messages_for_each_backup() {
    for validators in COMMITTEES {
        let mut script = at_rest(validators, &[]);
        let since = script.outputs.len();
        for coin in 0..2 {
            script.submit(0, &script.honest_payment(coin));
            script.settle();
        }
        let (blocks, messages) = (script.accepted(0).height().0 as usize, consensus_messages(&script, since));
        println!("n = {validators}: {messages} messages for {blocks} blocks, {} each", messages / blocks);
        assert_eq!(messages, blocks * 2 * (validators - 1));
    }
}

/// The hops and the messages until all have left the rounds of the first leaders, which are dead.
fn passing_over(validators: usize, dead: u8, voting: Voting) -> (usize, usize) {
    let dead: Vec<_> = (0..dead).collect();
    let mut script = Script::with(validators, &dead, voting);
    script.settle();
    let (since, live) = (script.outputs.len(), script.correct());
    for (seat, gone) in live.iter().flat_map(|seat| dead.iter().map(move |gone| (*seat, Seat(*gone)))) {
        script.disconnect(seat, gone);
    }
    script.submit(live[0], &script.honest_payment(0));
    let has_left = |script: &Script| live.iter().all(|seat| script.round(*seat) >= dead.len() as u64);
    (script.until(has_left, Script::hop), consensus_messages(&script, since))
}

#[test]
fn in_the_papers_way_a_failed_leader_takes_a_linear_number_of_messages() {
    for n in COMMITTEES {
        let (to_leader, to_all) =
            (passing_over(n, 1, Voting::ToLeader).1, passing_over(n, 1, Voting::AllToAll).1);
        println!(
            "n = {n}: {to_leader} messages until the next leader has its permits, or {to_all} all to all"
        );
        // A timeout and a permit from each backup, the certificate to all, and two more for each timeout past a quorum.
        let late = (n - 1) / 3 - 1;
        assert_eq!(to_leader, 2 * (n - 2) + (n - 1) + 2 * late);
        assert!((3 * (n - 1) * (n - 1)..4 * n * n).contains(&to_all));
    }
}

#[test]
fn f_dead_leaders_in_a_row_cost_no_timer() {
    for n in COMMITTEES {
        let f = (n - 1) / 3;
        assert_eq!(passing_over(n, f as u8, Voting::ToLeader).0, 1 + 2 * f);
        assert_eq!(passing_over(n, f as u8, Voting::AllToAll).0, 1 + f);
    }
}

#[test]
fn a_collector_that_keeps_the_timeouts_costs_two_deltas() {
    let mut script = at_rest(7, &[0, 1]);
    script.correct().into_iter().for_each(|seat| script.disconnect(seat, Seat(0)));
    script.submit(2, &script.honest_payment(0));
    let hops =
        script.until(|script| script.correct().iter().all(|seat| script.round(*seat) == 1), Script::hop);
    assert_eq!(HOP * hops as u32, 2 * DELTA + 2 * HOP);
}

#[test]
fn a_large_committees_block_has_these_messages_and_bytes() {
    for (n, voting) in [31, 100].into_iter().flat_map(|n| [(n, Voting::ToLeader), (n, Voting::AllToAll)]) {
        let mut script = Script::with(n, &[], voting);
        script.settle();
        script.submit(0, &script.honest_payment(0));
        script.until(|script| script.round(1) == 1, Script::hop);
        script.hop();
        let of_round_one = |message: &Message| match message {
            Message::Permit(permit, _) => permit.round == Round(1),
            Message::Vote(permit) => permit.round == Round(1),
            Message::Block(block) => block.round() == Round(1),
            Message::Evidence(Some(evidence)) => evidence.round() == Round(1),
            _ => false,
        };
        let (mut messages, mut bytes) = (0, 0);
        for (_, output) in &script.outputs {
            if let Output::Send(to, message) = output
                && of_round_one(message)
            {
                messages += to.len();
                bytes += to.len() * (4 + encode(&Packet(message.clone())).len());
            }
        }
        println!("n = {n}, {voting:?}: {messages} messages and {bytes} bytes for an empty block");
        assert_eq!(messages, 2 * (n - 1) + if voting == Voting::AllToAll { n * (n - 1) } else { 0 });
    }
}

#[test]
fn at_rest_a_user_has_the_seal_in_three_delays_where_the_papers_way_takes_four() {
    for validators in COMMITTEES {
        let delays = [Voting::AllToAll, Voting::ToLeader].map(|voting| {
            let mut script = Script::with(validators, &[], voting);
            script.settle();
            let payment = script.honest_payment(0);
            script.submit(2, &payment);
            script.until(|script| script.confirms(2, &payment, 0), Script::hop)
        });
        assert_eq!(delays, [3, 4], "n = {validators}");
    }
}

/// The hops for each block and the messages for each, and each payment's hops, once the load is steady.
fn under_load(mut script: Script) -> (u64, usize, Vec<u32>) {
    const HOPS: u64 = 56;
    let mut load = Load::new(&script, &script.correct());
    load.run(&mut script, 12, |_| 1);
    let (since, round) = (script.outputs.len(), script.round(0));
    let hops = load.run(&mut script, HOPS as usize, |_| 1);
    let blocks = script.round(0) - round;
    assert_eq!(HOPS % blocks, 0);
    (HOPS / blocks, consensus_messages(&script, since) / blocks as usize, hops)
}

#[test]
fn under_load_there_is_a_block_in_every_delay_where_the_papers_way_has_one_in_two() {
    for n in [4, 7] {
        let (period, messages, hops) = under_load(Script::with(n, &[], Voting::AllToAll));
        println!(
            "n = {n}, all to all: {messages} messages for a block, {:.2} delays for a user",
            mean(&hops)
        );
        // Everyone's permit to everyone, and the leader's block and its proof.
        assert_eq!((period, messages), (1, n * (n - 1) + 2 * (n - 1)));
        // A payment that arrives together with the end of a round may or may not make the next block.
        assert!(hops.iter().all(|hops| (3..=4).contains(hops)), "{hops:?}");

        let (period, messages, hops) = under_load(Script::new(n, &[]));
        println!(
            "n = {n}, to the leader: {messages} messages for a block, {:.2} delays for a user",
            mean(&hops)
        );
        assert_eq!((period, messages), (2, 2 * (n - 1)));
    }
}

#[test]
fn no_mix_of_versions_and_settings_is_slower_than_the_papers_way() {
    let time = |programs| {
        let mut script = Script::of(4, programs, &[]);
        let mut load = Load::new(&script, &[0, 1, 2, 3]);
        load.run(&mut script, 12, |_| 1);
        mean(&load.run(&mut script, 80, |_| 1))
    };
    let papers = time(vec![old_program(); 4]);
    for other in [old_program(), program(Voting::ToLeader)] {
        for new in [0b0001, 0b0011, 0b0101, 0b0111] {
            let mixed = time(
                (0..4)
                    .map(|seat| if new >> seat & 1 == 1 { program(Voting::AllToAll) } else { other })
                    .collect(),
            );
            assert!(mixed <= papers, "{mixed} against {papers}, with seats {new:04b} beside {other:?}");
        }
    }
}

#[test]
fn a_seal_forms_though_the_next_leader_is_dead() {
    let mut script = Script::with(4, &[], Voting::AllToAll);
    script.settle();
    script.kill(1);
    let payment = script.honest_payment(0);
    script.submit(2, &payment);
    assert_eq!(script.until(|script| script.confirms(2, &payment, 0), Script::hop), 3);
}
