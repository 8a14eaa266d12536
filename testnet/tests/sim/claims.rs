//! The paper's claims, measured. Every message takes exactly one hop. Add `--nocapture` to see the figures.

use permit_consensus::{Event, Message, Notice};
use permit_ledger::{Head, Position, Round, Seat};
use permit_testnet::sim::Output;

use crate::script::Script;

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
                script.permit(liar, round, Position::Tip(script.cast.chain().genesis_block()), Head::Genesis);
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

#[test]
fn a_failed_leader_takes_a_square_number_of_messages() {
    for validators in COMMITTEES {
        let mut script = at_rest(validators, &[0]);
        let since = script.outputs.len();
        script.correct().into_iter().for_each(|seat| script.step(seat, Event::Disconnected(Seat(0))));
        script.submit(1, &script.honest_payment(0));
        script.until(|script| script.correct().iter().all(|seat| script.round(*seat) == 1), Script::hop);
        let (messages, others) = (consensus_messages(&script, since), validators - 1);
        println!("n = {validators}: {messages} messages until the next leader has its permits");
        let (timeouts, certificates, permits) = (others * others, others * others, others - 1);
        assert!((timeouts + certificates + permits..3 * others * others).contains(&messages));
    }
}
