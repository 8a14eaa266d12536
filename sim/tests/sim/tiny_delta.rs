//! A Δ of 1 ms on links that take hundreds of times as long. It may cost speed, and nothing else.

use std::time::Duration;

use permit_consensus::{Event, FetchedBlock, Message, Role, Ticket, Voting};
use permit_ledger::{Head, Position, Seat};
use permit_sim::DELTA;

use crate::script::{HOP, Script, committee};

/// Four validators in an epoch whose Δ is 1 ms.
struct FarApart {
    script: Script,
    hops: u32,
}

impl FarApart {
    fn new(voting: Voting, delay_ms: u32) -> Self {
        let mut script = Script::with(4, &[], voting);
        script.settle();
        let mut this = Self { script, hops: delay_ms / HOP.as_millis() as u32 };
        this.amend(1);
        this
    }

    fn amend(&mut self, delta_ms: u32) {
        let cast = self.script.cast.clone();
        let mut signed = cast.amendment(&committee(&[0, 1, 2, 3]));
        signed.amendment.delta_ms = delta_ms;
        let sign = |seat| signed.amendment.sign(cast.chain().terms(), cast.key(Seat(seat)));
        signed.votes = (0..3).filter_map(sign).collect();
        let next = self.script.epoch(0) + 1;
        self.script.ask(0, Event::Amend(Ticket(0), Box::new(signed))).unwrap();
        self.run_until("the next epoch", |script| (0..3).all(|seat| script.epoch(seat) == next));
    }

    fn hop(&mut self) {
        self.script.outputs.clear();
        self.script.hop_slowly(|_| self.hops);
    }

    /// Meanwhile no validator may take the chain for stuck.
    fn run_until(&mut self, what: &str, goal: impl Fn(&Script) -> bool) {
        let end = self.script.cluster.now() + Duration::from_secs(600);
        while !goal(&self.script) {
            assert!(self.script.cluster.now() < end, "gave up waiting for {what}");
            assert!(!self.script.node(0).fails_to_seal(), "stuck on the way to {what}");
            self.hop();
        }
    }

    fn until_ordered(&mut self) {
        self.run_until("the payment", |script| script.node(0).ledger().top().totals().log_length == 1);
    }

    fn outage(&mut self) {
        for _ in 0..200 {
            let gets_through =
                |message: &Message| matches!(message, Message::Timeout(..) | Message::Pending(..));
            self.script.mail.retain(|letter| gets_through(&letter.message));
            self.hop();
        }
    }
}

#[test]
fn after_an_outage_or_a_death_a_payment_is_ordered_and_the_mending_amendment_gets_in() {
    for (voting, delay_ms) in
        [Voting::ToLeader, Voting::AllToAll].into_iter().flat_map(|way| [(way, 150), (way, 300)])
    {
        for fault in [FarApart::outage, |net: &mut FarApart| net.script.kill(3)] {
            let mut net = FarApart::new(voting, delay_ms);
            net.script.submit(1, &net.script.honest_payment(0));
            fault(&mut net);
            net.until_ordered();
            net.amend(1000);
        }
    }
}

#[test]
fn a_validator_rejoins_and_the_network_comes_to_rest() {
    for voting in [Voting::ToLeader, Voting::AllToAll] {
        let mut net = FarApart::new(voting, 300);
        net.script.submit(1, &net.script.honest_payment(0));
        net.until_ordered();
        net.script.cluster.wipe(3);
        net.script.start(3);
        net.run_until("the rejoin", |script| script.epoch(3) == 1 && script.node(3).role() == Role::Voter);
        net.run_until("rest", |script| (0..4).all(|seat| script.node(seat).working_for().is_none()));
    }
}

#[test]
fn validators_without_a_quorum_repeat_themselves_no_more_often_than_with_the_default() {
    let mut net = FarApart::new(Voting::AllToAll, 300);
    [2, 3].into_iter().for_each(|seat| net.script.kill(seat));
    net.script.submit(0, &net.script.honest_payment(0));
    net.script.outputs.clear();
    net.script.wait(DELTA * 32);
    let count =
        |is_kind: fn(&Message) -> bool| net.script.sent(0, 0).filter(|message| is_kind(message)).count();
    assert_eq!(count(|message| matches!(message, Message::Timeout(..))), 4);
    assert_eq!(count(|message| matches!(message, Message::Pending(payments, _) if !payments.is_empty())), 2);
}

#[test]
fn a_block_that_was_asked_for_is_kept_when_it_comes_after_its_round() {
    let mut script = Script::new(4, &[1]);
    script.permit(1, 0, Position::Tip(script.cast.chain().genesis_block()), Head::Anchor);
    script.submit_privately(0, &script.honest_payment(0));
    script.deliver(|letter| letter.is_permit(0));
    let block = script.accepted(0);
    script.mail.clear();
    script.submit(2, &script.honest_payment(1));
    script.say(1, &[3], &Message::Evidence(script.node(0).state().evidence.clone()));
    script.wait(DELTA);
    assert!(script.sent(3, 0).any(|message| matches!(message, Message::Fetch(_))));
    script.time_out(0, &[3]);

    script.say(1, &[3], &Message::Blocks(vec![FetchedBlock { block: block.clone(), proof: None }]));
    assert_eq!(script.node(3).unordered_blocks(), [block]);
    assert_eq!(script.node(3).state().head, Head::Anchor);
}
