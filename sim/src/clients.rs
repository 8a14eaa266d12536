//! Payers, merchants and operators.
//!
//! A client hands its task to one correct validator, and goes to another only if that one refuses, gives up
//! or crashes. So a validator that silently loses a task stalls the run.

use std::rc::Rc;
use std::time::Duration;

use permit_consensus::{Consensus, Event, Notice, Ticket, Time};
use permit_ledger::epoch::SignedAmendment;
use permit_ledger::{Epoch, Height, Seal, Seat, Transaction};

use super::dice::{Dice, Stream};
use super::{Cast, Change, Checker, DELTA, Output, Payer, Scenario};

const MADE_HERE: &str = "clients and the checker sign properly";

enum Task {
    /// Each payment spends the change of the one before.
    Pay(Vec<Transaction>),
    /// One of two rivals. It is owed nothing.
    Cheat(Transaction),
    /// A seal, and the payments that it confirms.
    Show(Seal, Vec<Transaction>),
    /// It, or a rival, must end the epoch.
    Amend(SignedAmendment),
    /// The fork at this height.
    Thaw(Height),
}

struct Client {
    task: Task,
    /// The validator that has taken the task.
    with: Option<Seat>,
}

pub(super) struct Clients {
    cast: Rc<Cast>,
    dice: Dice,
    clients: Vec<Client>,
    /// When clients next go to a validator, for the world to put on its agenda.
    visits: Vec<(Time, usize)>,
    seals_seen: usize,
    forks_seen: usize,
    amendments: Vec<Vec<Change>>,
    /// How many of those are under way or done.
    epochs_asked: usize,
    storm: Duration,
}

impl Task {
    fn owed(&self) -> &[Transaction] {
        match self {
            Self::Pay(payments) | Self::Show(_, payments) => payments,
            Self::Cheat(_) | Self::Amend(_) | Self::Thaw(_) => &[],
        }
    }
}

impl Clients {
    pub(super) fn new(cast: Rc<Cast>, scenario: &Scenario) -> Self {
        let dice = Dice::new(scenario.seed, Stream::Clients);
        let mut this = Self {
            cast: cast.clone(),
            dice,
            clients: Vec::new(),
            visits: Vec::new(),
            seals_seen: 0,
            forks_seen: 0,
            amendments: scenario.amendments.clone(),
            epochs_asked: 0,
            storm: scenario.storm,
        };
        // Some runs have no payment after the storm, which would wake whoever was left behind.
        let last = this.dice.one_of(&[scenario.storm / 3, scenario.storm, scenario.storm + DELTA * 30]);
        for coin in &cast.coins(Payer::Honest)[..1 + this.dice.below(10)] {
            let mut chain = vec![cast.pay(&[*coin], 5)];
            for _ in 0..this.dice.one_of(&[0, 0, 1, 3]) {
                let change: Vec<_> = chain[chain.len() - 1].new_coins().take(1).collect();
                chain.push(cast.pay(&change, 5));
            }
            let at = this.dice.span(last);
            if this.dice.percent(50) {
                this.add(at, Task::Pay(chain));
            } else {
                (0..)
                    .zip(chain)
                    .for_each(|(link, payment)| this.add(at + DELTA * link, Task::Pay(vec![payment])));
            }
        }
        for coins in cast.coins(Payer::DoubleSpender).chunks(2).take(this.dice.below(6)) {
            let at = this.dice.span(last);
            this.add(at, Task::Cheat(cast.pay(&coins[..1], 1)));
            this.add(at, Task::Cheat(cast.pay(coins, 2)));
        }
        this
    }

    fn add(&mut self, at: Time, task: Task) {
        self.visits.push((at, self.clients.len()));
        self.clients.push(Client { task, with: None });
    }

    pub(super) fn take_visits(&mut self) -> Vec<(Time, usize)> {
        std::mem::take(&mut self.visits)
    }

    /// The adversary shows most seals of a cheat's payments to the merchant, who submits them sooner or later.
    /// Somebody asks for most thaws, and the operators bring each amendment once the last has gone through.
    pub(super) fn watch(&mut self, checker: &Checker, now: Time) {
        let transcript = checker.transcript();
        for seal in &transcript.seals()[std::mem::replace(&mut self.seals_seen, transcript.seals().len())..] {
            let payments = transcript.block(&seal.block).map_or(&[][..], |block| &block.body().payments);
            if payments.iter().any(|payment| !self.cast.is_honest(payment)) && self.dice.percent(75) {
                let patience = self.dice.one_of(&[2, 40, 100]);
                let at = now + self.dice.deltas(patience);
                self.add(at, Task::Show(seal.clone(), payments.to_vec()));
            }
        }
        for fork in &checker.forks()[std::mem::replace(&mut self.forks_seen, checker.forks().len())..] {
            if fork.newest.is_some() && self.dice.percent(75) {
                let patience = self.dice.one_of(&[1, 2, 40]);
                let at = now + self.dice.deltas(patience);
                self.add(at, Task::Thaw(fork.height));
            }
        }
        if self.epochs_asked < self.amendments.len()
            && self.cast.chain().epoch().0 == self.epochs_asked as u64
        {
            let at = now + self.dice.span(self.storm / self.amendments.len() as u32);
            for change in self.amendments[self.epochs_asked].clone() {
                let at = at + self.dice.deltas(1);
                self.add(at, Task::Amend(self.cast.amendment(&change)));
            }
            self.epochs_asked += 1;
        }
    }

    /// Where a client goes now and what it says, unless it finds that validator down or has nothing left to ask.
    pub(super) fn visit(
        &mut self,
        index: usize,
        checker: &Checker,
        is_up: impl Fn(Seat) -> bool,
        now: Time,
    ) -> Option<(Seat, Event)> {
        let cast = self.cast.clone();
        let present = cast.members(cast.chain().epoch().first_round()).filter(|node| cast.is_correct(*node));
        let seat = self.dice.pick(present.chain(cast.correct()))?;
        // A node's checker may not have heard of the newest fee.
        let (client, verifier) = (&mut self.clients[index], cast.verifier_of(Epoch(0)));
        let submit = |payments: &[Transaction]| {
            let open = payments.iter().filter(|payment| checker.number(&payment.id()).is_none());
            let open: Vec<_> =
                open.map(|payment| verifier.verify(payment.clone()).expect(MADE_HERE)).collect();
            (!open.is_empty()).then_some(Event::Submit(Ticket(index as u64), open))
        };
        let event = match &client.task {
            Task::Pay(payments) => submit(payments)?,
            Task::Cheat(payment) => submit(std::slice::from_ref(payment))?,
            Task::Show(seal, _) => Event::Release(cast.verifier().verify(seal.clone()).expect(MADE_HERE)),
            Task::Amend(signed) if signed.amendment.epoch > cast.chain().epoch() => {
                Event::Amend(Ticket(index as u64), Box::new(signed.clone()))
            }
            Task::Thaw(height) if checker.is_frozen(*height) => Event::Thaw(Ticket(index as u64), *height),
            Task::Amend(_) | Task::Thaw(_) => return None,
        };
        client.with = Some(seat);
        if !is_up(seat) {
            self.try_again(seat, now, |other, _| other == index);
            return None;
        }
        Some((seat, event))
    }

    pub(super) fn hear(&mut self, seat: Seat, output: &Output, now: Time) {
        match output {
            Output::Reply(ticket, results) if results.iter().any(Result::is_err) => {
                self.try_again(seat, now, |index, _| index as u64 == ticket.0);
            }
            Output::Notice(Notice::Rejected(payment, _)) => {
                self.try_again(seat, now, |_, task| matches!(task, Task::Pay(own) if own.contains(payment)));
            }
            Output::Crash => self.try_again(seat, now, |_, _| true),
            _ => {}
        }
    }

    fn try_again(&mut self, seat: Seat, now: Time, is_hit: impl Fn(usize, &Task) -> bool) {
        const PAUSE: Duration = DELTA.saturating_mul(6);
        for (index, client) in self.clients.iter_mut().enumerate() {
            if client.with == Some(seat)
                && !matches!(client.task, Task::Cheat(_))
                && is_hit(index, &client.task)
            {
                client.with = None;
                self.visits.push((now + PAUSE, index));
            }
        }
    }

    /// Something that is owed, and that a node's ledger lacks.
    pub(super) fn unserved(&self, checker: &Checker, consensus: &Consensus) -> Option<String> {
        let (top, chain) = (consensus.ledger().top(), consensus.identity().verifier.chain());
        if chain.terms_at(top.height().next()).epoch().0 < self.amendments.len() as u64 {
            return Some("the last amendment".to_owned());
        }
        self.clients.iter().find_map(|client| match &client.task {
            Task::Thaw(height) if top.height() < *height || top.frozen().at(*height).is_some() => {
                checker.can_thaw(*height).then(|| format!("a thaw of layer {height}"))
            }
            task => {
                let is_open = |payment: &&Transaction| {
                    checker.number(&payment.id()).is_none_or(|number| number >= top.totals().log_length)
                };
                task.owed().iter().find(is_open).map(|payment| format!("{payment:?}"))
            }
        })
    }
}
