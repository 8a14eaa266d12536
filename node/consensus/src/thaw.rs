//! Gathering testimonies on the frozen forks, and the thaws that wait for a block.
//!
//! Every node gathers them as soon as a fork is ordered, so that it can say what a thaw would do. It makes the thaw
//! only when a client asks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use permit_ledger::limits::VALIDATORS_MAX;
use permit_ledger::{Body, Fork, Frozen, Height, Round, Seat, Testimony, Thaw, View};

use crate::action::Actions;
use crate::clock::{FETCH_DELTAS, SWAP_DELTAS};
use crate::limits::MESSAGE_FORKS_MAX;
use crate::pool::{Kind, Name, Room};
use crate::{Consensus, Message, Refusal, Time};

/// All that is kept about the forks of the ordered ledger.
#[derive(Debug, Clone, Default)]
pub struct Thaws {
    /// The forks that the tables are for.
    frozen: Arc<Frozen>,
    /// By disputed round. They are checked, and one for each signer.
    testimonies: BTreeMap<Round, Vec<Testimony>>,
    requested: BTreeSet<Height>,
    /// They are checked, and valid until their fork is gone.
    pending: BTreeMap<Height, Thaw>,
    /// When it next asks for missing testimonies, and after how many Δ it asks again.
    ask: Option<(Time, u32)>,
    /// The last round that it asked about. There may be more than one message takes.
    asked_up_to: Round,
}

impl Thaws {
    /// The testimonies at hand on a fork.
    pub fn testimonies(&self, fork: &Fork) -> &[Testimony] {
        fork.disputed_round().and_then(|round| self.testimonies.get(&round)).map_or(&[], Vec::as_slice)
    }

    /// Whether a client has asked for a thaw, here or elsewhere.
    pub fn is_requested(&self, height: Height) -> bool {
        self.requested.contains(&height) || self.pending.contains_key(&height)
    }

    /// The thaws that a block could carry.
    fn on<'a>(&'a self, view: &'a View) -> impl Iterator<Item = &'a Thaw> {
        let layer = view.top();
        self.pending.values().filter(|thaw| !layer.is_closed() && layer.frozen().at(thaw.height).is_some())
    }

    fn lacks(&self, testimony: &Testimony) -> bool {
        let held = self.testimonies.get(&testimony.round);
        held.is_some_and(|held| held.iter().all(|other| other.vote.signer != testimony.vote.signer))
    }

    fn add(&mut self, testimony: Testimony) {
        if self.lacks(&testimony) {
            self.testimonies.entry(testimony.round).or_default().push(testimony);
        }
    }
}

impl Kind for Thaws {
    fn fitting<'a>(&'a self, on: &'a View) -> Box<dyn Iterator<Item = Name> + 'a> {
        Box::new(self.on(on).map(|_| Name::Rare))
    }

    fn fill(&self, on: &View, body: &mut Body, room: &mut Room) {
        body.thaws = self.on(on).take_while(|thaw| room.take(thaw.bytes())).cloned().collect();
    }

    fn is_waiting(&self, _: &View) -> bool {
        !self.pending.is_empty()
    }

    fn repeat(&self, _: &View, entries: &mut Body) {
        entries.thaws = self.pending.values().take(MESSAGE_FORKS_MAX).cloned().collect();
    }
}

impl Consensus {
    pub(crate) fn request_thaw(&mut self, height: Height, out: &mut Actions) -> Result<(), Refusal> {
        self.thaws.frozen.at(height).filter(|fork| fork.newest.is_some()).ok_or(Refusal::NoThaw(height))?;
        if self.thaws.requested.insert(height) {
            self.thaws.ask = Some((self.clock.now(), FETCH_DELTAS));
            self.make_thaws(out);
        }
        Ok(())
    }

    /// Follows the ledger's forks, and asks for the testimonies that are missing, less and less often.
    pub(crate) fn gather_testimonies(&mut self, out: &mut Actions) {
        if !Arc::ptr_eq(&self.thaws.frozen, self.tree.ledger().top().frozen()) {
            self.follow_forks();
        }
        let Some((_, deltas)) = self.thaws.ask.filter(|(at, _)| self.clock.reached(*at)) else { return };
        let rounds: Vec<_> = self.thaws.testimonies.keys().copied().collect();
        let mut given = self.testify(&rounds);
        self.make_thaws(out);
        let mut wanted: Vec<_> = rounds.into_iter().filter(|round| self.is_incomplete(*round)).collect();
        let next = wanted.partition_point(|round| *round <= self.thaws.asked_up_to);
        wanted.rotate_left(next);
        wanted.truncate(MESSAGE_FORKS_MAX);
        given.truncate(MESSAGE_FORKS_MAX * VALIDATORS_MAX);
        self.thaws.asked_up_to = wanted.last().copied().unwrap_or_default();
        self.thaws.ask = (!wanted.is_empty())
            .then(|| (self.clock.wake_in(self.me.pace() * deltas), SWAP_DELTAS.min(2 * deltas)));
        if !wanted.is_empty() || !given.is_empty() {
            self.links.send_if_known(self.links.everyone(), Message::Testimonies(wanted, given), out);
        }
    }

    /// A new link may bring what the others could not.
    pub(crate) fn ask_for_testimonies_soon(&mut self) {
        let soon = self.clock.now() + self.me.delta;
        self.thaws.ask = self.thaws.ask.map(|(at, deltas)| (at.min(soon), deltas));
    }

    fn follow_forks(&mut self) {
        let (thaws, frozen) = (&mut self.thaws, self.tree.ledger().top().frozen().clone());
        let mut held = std::mem::take(&mut thaws.testimonies);
        for round in frozen.forks().filter_map(|fork| fork.disputed_round()) {
            if !held.contains_key(&round) {
                thaws.ask = Some((self.clock.now(), FETCH_DELTAS));
            }
            thaws.testimonies.insert(round, held.remove(&round).unwrap_or_default());
        }
        thaws.requested.retain(|height| frozen.at(*height).is_some());
        thaws.pending.retain(|height, _| frozen.at(*height).is_some());
        thaws.frozen = frozen;
    }

    /// Whether a validator other than the round's leader has not testified.
    fn is_incomplete(&self, round: Round) -> bool {
        let Some(committee) = self.me.chain().terms_of(round.epoch()).map(|terms| terms.committee()) else {
            return false;
        };
        let signers = self.thaws.testimonies[&round].iter().map(|testimony| testimony.vote.signer);
        signers.filter(|signer| *signer != committee.leader(round)).count() + 1 < committee.size()
    }

    /// Signs what it can and has not yet, also as a validator that has retired since. Gives those testimonies.
    fn testify(&mut self, rounds: &[Round]) -> Vec<Testimony> {
        let sign = |round: &Round| {
            let terms = self.me.chain().terms_of(round.epoch())?;
            let seat = terms.committee().seat_of(&self.links[self.me.seat].key)?;
            let is_new = self.thaws.testimonies.get(round)?.iter().all(|held| held.vote.signer != seat);
            // Until the round is over it could still accept a block, and while it rejoins its record has a gap.
            let may_testify = *round < self.round() && !self.rejoin.is_under_way();
            let accepted = self.accepted.in_round(*round).filter(|_| is_new && may_testify)?;
            Some(Testimony::sign(terms.id(), seat, &self.me.key, *round, accepted))
        };
        let testimonies: Vec<_> = rounds.iter().filter_map(sign).collect();
        testimonies.iter().for_each(|testimony| self.thaws.add(*testimony));
        testimonies
    }

    pub(crate) fn on_testimonies(
        &mut self,
        from: Seat,
        mut wanted: Vec<Round>,
        mut given: Vec<Testimony>,
        out: &mut Actions,
    ) {
        given.truncate(MESSAGE_FORKS_MAX * VALIDATORS_MAX);
        given.retain(|testimony| self.thaws.lacks(testimony));
        let good: Vec<_> = self.me.verifier.verify_each(given).into_iter().flatten().collect();
        if !good.is_empty() {
            self.links.credit(from);
        }
        good.into_iter().for_each(|testimony| self.thaws.add(*testimony));
        wanted.truncate(MESSAGE_FORKS_MAX);
        wanted.sort_unstable();
        wanted.dedup();
        if !wanted.is_empty() && self.epoch.replies.allow_answer(from, self.clock.now()) {
            self.testify(&wanted);
            let held = wanted.iter().filter_map(|round| self.thaws.testimonies.get(round));
            let held: Vec<_> = held.flatten().copied().collect();
            if !held.is_empty() {
                self.links.send(from, Message::Testimonies(Vec::new(), held), out);
            }
        }
        self.make_thaws(out);
    }

    /// Pools the requested thaws that have their testimonies.
    fn make_thaws(&mut self, out: &mut Actions) {
        let make = |height: &Height| {
            let fork = self.thaws.frozen.at(*height).filter(|_| !self.thaws.pending.contains_key(height))?;
            fork.thaw(self.me.chain().terms_of(fork.epoch)?.committee(), self.thaws.testimonies(fork))
        };
        self.pool_thaws(self.thaws.requested.iter().filter_map(make).collect(), out);
    }

    pub(crate) fn on_thaws(&mut self, mut thaws: Vec<Thaw>, out: &mut Actions) {
        thaws.truncate(MESSAGE_FORKS_MAX);
        thaws.retain(|thaw| {
            !self.thaws.pending.contains_key(&thaw.height)
                && thaw.testimonies.len() < VALIDATORS_MAX
                && self.thaws.frozen.allows(thaw, self.me.chain())
        });
        let good = self.me.verifier.verify_each(thaws).into_iter().flatten();
        self.pool_thaws(good.map(|thaw| thaw.into_inner()).collect(), out);
    }

    fn pool_thaws(&mut self, thaws: Vec<Thaw>, out: &mut Actions) {
        self.thaws.pending.extend(thaws.iter().map(|thaw| (thaw.height, thaw.clone())));
        self.pass_on(Body { thaws, ..Body::default() }, out);
    }
}
