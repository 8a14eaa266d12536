//! The peers, between their keys and their seats.
//!
//! The committee has the first seats. Then come this node, if it is an observer, and its **guests**: the observers and
//! the former or future validators that it has had a link to. Such a seat is only this node's name for a link, and
//! nothing that is signed in it counts.

use permit_ledger::{PublicKey, Seat};

use crate::action::Actions;
use crate::limits::SEATS_MAX;
use crate::peer::Peer;
use crate::wire::Wire;
use crate::{Consensus, Effect, Identity, Message};

/// The committee's seats, and an observer's own.
pub(crate) fn first_peers(me: &Identity) -> Vec<Peer> {
    let committee = me.verifier.chain().committee();
    let validators = committee.seats().filter_map(|seat| committee.key(seat).copied());
    validators.chain(committee.key(me.seat).is_none().then(|| me.key.public())).map(Peer::new).collect()
}

impl Consensus {
    /// The seat of a validator or a guest.
    pub(crate) fn seat_of_peer(&self, key: &PublicKey) -> Option<Seat> {
        self.seats().find(|seat| self.peers[seat.index()].key == *key && *seat != self.me.seat)
    }

    /// The same, with a seat for a new guest. If all are taken, one that has no link gives up its own.
    pub(crate) fn seat_peer(&mut self, key: PublicKey) -> Option<Seat> {
        if key == self.peers[self.me.seat.index()].key || self.seat_of_peer(&key).is_some() {
            return self.seat_of_peer(&key);
        }
        if self.peers.len() < SEATS_MAX {
            self.peers.push(Peer::new(key));
            return self.seats().last();
        }
        let is_free = |seat: &Seat| self.is_guest(*seat) && !self.peers[seat.index()].connected;
        let seat = self.seats().find(is_free)?;
        self.peers[seat.index()] = Peer::new(key);
        Some(seat)
    }

    pub(crate) fn seats(&self) -> impl Iterator<Item = Seat> + use<> {
        (0..=u8::MAX).map(Seat).take(self.peers.len())
    }

    pub(crate) fn is_validator(&self, seat: Seat) -> bool {
        seat.index() < self.committee_size()
    }

    fn is_guest(&self, seat: Seat) -> bool {
        !self.is_validator(seat) && seat != self.me.seat
    }

    /// The validators, but for this node.
    pub(crate) fn others(&self) -> impl Iterator<Item = Seat> + use<> {
        let me = self.me.seat;
        self.chain().committee().seats().filter(move |seat| *seat != me)
    }

    /// The guests that it has a link to.
    pub(crate) fn observers(&self) -> Vec<Seat> {
        self.seats().filter(|seat| self.is_guest(*seat) && self.peers[seat.index()].connected).collect()
    }

    /// The validators and guests that it has a link to, and that know of epochs and thaws.
    pub(crate) fn current_links(&self) -> Vec<Seat> {
        let is_current = |peer: &Peer| peer.connected && peer.wire >= Wire::V2;
        self.seats().filter(|seat| is_current(&self.peers[seat.index()])).collect()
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
        let to: Vec<_> = to.into_iter().map(|seat| self.peers[seat.index()].key).collect();
        if !to.is_empty() {
            out.effect(Effect::Send(to, message));
        }
    }

    pub(crate) fn broadcast(&self, message: Message, out: &mut Actions) {
        self.send_to_all(self.others().chain(self.observers()), message, out);
    }
}
