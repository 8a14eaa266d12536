//! The peers, between their keys and their seats, and what is known of each link. That outlasts an epoch.
//!
//! The committee has the first seats. Then come this node, if it is an observer, and the **outsiders**: the observers
//! and the former or future validators that it has had a link to. Such a seat is only this node's name for a link, and
//! nothing that is signed in it counts.

use std::ops::Index;

use permit_ledger::{PublicKey, Seat};

use crate::action::Actions;
use crate::limits::SEATS_MAX;
use crate::stamp::LeaderClock;
use crate::wire::Wire;
use crate::{Effect, Identity, Message, Progress, Time};

/// [`Links`] lends it out for reading only.
pub(crate) struct Link {
    pub(crate) key: PublicKey,
    pub(crate) connected: bool,
    pub(crate) wire: Wire,
    pub(crate) heard_at: Option<Time>,
    /// What it last said of itself, and how many layers it was behind this node then.
    pub(crate) progress: Option<(Progress, u64)>,
    /// How many of its messages were worth their check, though they changed nothing that is stored.
    pub(crate) useful_messages: u64,
    pub(crate) missed_turns: u64,
    pub(crate) clock: LeaderClock,
}

impl Link {
    fn new(key: PublicKey) -> Self {
        Self {
            key,
            connected: false,
            wire: Wire::default(),
            heard_at: None,
            progress: None,
            useful_messages: 0,
            missed_turns: 0,
            clock: LeaderClock::default(),
        }
    }
}

pub(crate) struct Links {
    me: Seat,
    committee_size: usize,
    by_seat: Vec<Link>,
    /// Of all leaders since the start, those that have left too.
    missed_turns: u64,
}

impl Index<Seat> for Links {
    type Output = Link;

    fn index(&self, seat: Seat) -> &Link {
        &self.by_seat[seat.index()]
    }
}

impl Links {
    /// The committee's seats, and an observer's own.
    pub(crate) fn new(me: &Identity) -> Self {
        let committee = me.chain().committee();
        let validators = committee.seats().filter_map(|seat| committee.key(seat).copied());
        let keys = validators.chain(committee.key(me.seat).is_none().then(|| me.key.public()));
        Self {
            me: me.seat,
            committee_size: committee.size(),
            by_seat: keys.map(Link::new).collect(),
            missed_turns: 0,
        }
    }

    /// Takes up a new committee. Gives the new seat of each old one, unless that was its own or is forgotten.
    pub(crate) fn reseat(&mut self, me: &Identity) -> Vec<Option<Seat>> {
        let old = std::mem::replace(self, Self { missed_turns: self.missed_turns, ..Self::new(me) });
        let carry = |link: Link| {
            let seat = if link.connected { self.seat(link.key) } else { self.seat_of(&link.key) }?;
            self.by_seat[seat.index()] = link;
            Some(seat)
        };
        old.by_seat.into_iter().map(carry).collect()
    }

    pub(crate) fn get(&self, seat: Seat) -> Option<&Link> {
        self.by_seat.get(seat.index())
    }

    /// The seat of another validator or an outsider.
    pub(crate) fn seat_of(&self, key: &PublicKey) -> Option<Seat> {
        self.seats().find(|seat| self[*seat].key == *key && *seat != self.me)
    }

    /// The same, with a seat for a new outsider. If all are taken, one that has no link gives up its own.
    fn seat(&mut self, key: PublicKey) -> Option<Seat> {
        if key == self[self.me].key || self.seat_of(&key).is_some() {
            return self.seat_of(&key);
        }
        if self.by_seat.len() < SEATS_MAX {
            self.by_seat.push(Link::new(key));
            return self.seats().last();
        }
        let seat = self.seats().find(|seat| self.is_outsider(*seat) && !self[*seat].connected)?;
        self.by_seat[seat.index()] = Link::new(key);
        Some(seat)
    }

    pub(crate) fn connect(&mut self, key: PublicKey, wire: Wire) -> Option<Seat> {
        let seat = self.seat(key)?;
        let link = &mut self.by_seat[seat.index()];
        (link.connected, link.wire, link.progress) = (true, wire, None);
        Some(seat)
    }

    pub(crate) fn disconnect(&mut self, key: &PublicKey) {
        if let Some(seat) = self.seat_of(key) {
            self.by_seat[seat.index()].connected = false;
        }
    }

    pub(crate) fn note_heard(&mut self, seat: Seat, now: Time) {
        self.by_seat[seat.index()].heard_at = Some(now);
    }

    pub(crate) fn note_progress(&mut self, seat: Seat, progress: Progress, behind: u64) {
        self.by_seat[seat.index()].progress = Some((progress, behind));
    }

    /// Counts a message that was worth its check.
    pub(crate) fn credit(&mut self, seat: Seat) {
        self.by_seat[seat.index()].useful_messages += 1;
    }

    pub(crate) fn note_missed_turn(&mut self, leader: Seat) {
        self.by_seat[leader.index()].missed_turns += 1;
        self.missed_turns += 1;
    }

    pub(crate) fn missed_turns(&self) -> u64 {
        self.missed_turns
    }

    pub(crate) fn clock_mut(&mut self, seat: Seat) -> &mut LeaderClock {
        &mut self.by_seat[seat.index()].clock
    }

    pub(crate) fn seats(&self) -> impl Iterator<Item = Seat> + use<> {
        (0..=u8::MAX).map(Seat).take(self.by_seat.len())
    }

    pub(crate) fn is_validator(&self, seat: Seat) -> bool {
        seat.index() < self.committee_size
    }

    fn is_outsider(&self, seat: Seat) -> bool {
        !self.is_validator(seat) && seat != self.me
    }

    /// The validators that know of votes and early blocks.
    pub(crate) fn takes_votes(&self, seat: Seat) -> bool {
        self.is_validator(seat) && self[seat].wire >= Wire::V2
    }

    /// The validators, but for this node.
    pub(crate) fn others(&self) -> impl Iterator<Item = Seat> + use<> {
        let me = self.me;
        self.seats().take(self.committee_size).filter(move |seat| *seat != me)
    }

    /// The outsiders that it has a link to.
    pub(crate) fn outsiders(&self) -> Vec<Seat> {
        self.seats().filter(|seat| self.is_outsider(*seat) && self[*seat].connected).collect()
    }

    /// The other validators, and those outsiders.
    pub(crate) fn everyone(&self) -> impl Iterator<Item = Seat> + use<> {
        self.others().chain(self.outsiders())
    }

    pub(crate) fn send(&self, to: Seat, message: Message, out: &mut Actions) {
        self.send_to_all([to], message, out);
    }

    pub(crate) fn send_to_all(
        &self,
        to: impl IntoIterator<Item = Seat>,
        message: Message,
        out: &mut Actions,
    ) {
        let to: Vec<_> = to.into_iter().map(|seat| self[seat].key).collect();
        if !to.is_empty() {
            out.effect(Effect::Send(to, message));
        }
    }

    pub(crate) fn broadcast(&self, message: Message, out: &mut Actions) {
        self.send_to_all(self.everyone(), message, out);
    }

    /// Leaves out those whose version of the wire lacks the message. Only a link that is up shows a version above the
    /// first.
    pub(crate) fn send_if_known(
        &self,
        to: impl IntoIterator<Item = Seat>,
        message: Message,
        out: &mut Actions,
    ) {
        let needed = Wire::needed_for(&message);
        self.send_to_all(to.into_iter().filter(|seat| self.speaks(*seat, needed)), message, out);
    }

    pub(crate) fn speaks(&self, seat: Seat, wire: Wire) -> bool {
        wire == Wire::V1 || (self[seat].connected && self[seat].wire >= wire)
    }
}
