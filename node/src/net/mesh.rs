//! Keeps one link to every peer: listens, dials, redials, and chooses when both ends dialled. It dials this node's
//! own endpoint too, where a second copy of the node would answer.

use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures::{FutureExt, StreamExt};
use libp2p::core::Endpoint;
use libp2p::core::transport::{Boxed, DialOpts, ListenerId, PortUse, TransportEvent};
use libp2p::{Multiaddr, Transport};
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinError, JoinSet};
use tokio::time::Instant;

use permit_ledger::{Seat, printable};

use super::duplicates::LinkHistory;
use super::handshake::{self, Failure, Handshaker, Opened, Secured};
use super::problems::Throttle;
use super::{Arrival, Listing, Network, Receiver, Roster, dial, link};
use crate::NodeError;
use crate::consensus::Identity;
use crate::limits::{HANDSHAKES_MAX, HANDSHAKES_PER_ADDRESS_MAX};

/// A link that fails sooner does not reset the backoff.
const STABLE_AFTER: Duration = Duration::from_secs(1);

struct Link {
    number: u64,
    run: u64,
    dialled: bool,
    since: Instant,
    task: AbortHandle,
}

#[derive(Default)]
struct Peer {
    link: Option<Link>,
    is_dialling: bool,
    failures: u32,
    history: LinkHistory,
    warnings: Throttle,
}

enum Step {
    Resolved(Seat, Result<Multiaddr, Failure>),
    Dialled(Seat, Result<Opened, Failure>),
    Accepted(Multiaddr, Result<Opened, Failure>),
    Ended(Seat, u64, Failure),
}

pub(crate) struct Mesh {
    me: Seat,
    transport: Boxed<Secured>,
    handshaker: Arc<Handshaker>,
    peers: Vec<Peer>,
    tasks: JoinSet<Step>,
    /// Where each one under way comes from.
    handshakes: Vec<Multiaddr>,
    links_made: u64,
    stranger_warnings: Throttle,
    /// So many peers cannot all be lying.
    reporters_min: usize,
    roster: Arc<Roster>,
    network: Network,
    receiver: Receiver,
}

/// Libraries parse a stranger's bytes in a handshake. If one panics, that must cost the connection and not the node.
async fn contained<T>(handshake: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    let outcome = AssertUnwindSafe(handshake).catch_unwind().await;
    outcome.unwrap_or_else(|_| Err(Failure::Transport("the handshake panicked".to_owned())))
}

impl Mesh {
    /// Without an address to listen on, it only dials.
    pub(crate) fn new(
        me: &Identity,
        listen: Option<SocketAddr>,
        roster: Arc<Roster>,
        network: Network,
        receiver: Receiver,
    ) -> Result<Self, NodeError> {
        let mut transport = handshake::transport(&me.key);
        if let Some(address) = listen {
            let failed =
                |cause: String| NodeError::Listen { who: "peers", address: address.to_string(), cause };
            // libp2p would share a port that is taken, without a word.
            drop(std::net::TcpListener::bind(address).map_err(|error| failed(error.to_string()))?);
            let listening = transport.listen_on(ListenerId::next(), dial::tcp_address(address));
            listening.map_err(|error| failed(Failure::transport(&error).to_string()))?;
        }
        let run = u64::from_le_bytes(crate::home::random()?);
        let committee = me.verifier.chain().committee();
        for (_, member) in
            roster.iter().take(committee.size()).filter(|(_, member)| member.endpoint().is_none())
        {
            member.problems.failed("it has no endpoint to dial, and has not dialled this node");
        }
        Ok(Self {
            me: me.seat,
            transport,
            handshaker: Arc::new(Handshaker::new(*me.verifier.chain().id(), roster.clone(), me.seat, run)),
            peers: (0..roster.len()).map(|_| Peer::default()).collect(),
            tasks: JoinSet::new(),
            handshakes: Vec::new(),
            links_made: 0,
            stranger_warnings: Throttle::default(),
            reporters_min: if me.seat.index() < committee.size() { committee.faulty() + 1 } else { 1 },
            roster,
            network,
            receiver,
        })
    }

    /// Runs until it is dropped, which closes every link.
    pub(crate) async fn run(mut self, mut listings: watch::Receiver<Vec<Listing>>) {
        (0..).map(Seat).take(self.peers.len()).for_each(|seat| self.redial(seat));
        loop {
            tokio::select! {
                Some(event) = self.transport.next() => self.on_transport(event),
                Ok(()) = listings.changed() => self.relist(listings.borrow_and_update().clone()),
                Some(joined) = self.tasks.join_next() => match joined.map_err(JoinError::try_into_panic) {
                    Ok(step) => self.on_step(step),
                    // The node must stop, or that peer would never be dialled again.
                    Err(Ok(panic)) => std::panic::resume_unwind(panic),
                    Err(Err(_aborted)) => {}
                },
            }
        }
    }

    /// A link that is open stays so, wherever its validator is now said to be.
    fn relist(&mut self, listings: Vec<Listing>) {
        for seat in self.roster.update(listings) {
            if let Some(link) = std::mem::take(&mut self.peers[seat.index()]).link {
                link.task.abort();
                self.disconnect(seat);
            }
        }
        (0..).map(Seat).take(self.peers.len()).for_each(|seat| self.redial(seat));
    }

    fn disconnect(&self, seat: Seat) {
        self.network.outboxes()[seat.index()] = None;
        (self.receiver)(Arrival::Disconnected(seat));
    }

    fn on_transport(
        &mut self,
        event: TransportEvent<<Boxed<Secured> as Transport>::ListenerUpgrade, std::io::Error>,
    ) {
        match event {
            TransportEvent::Incoming { upgrade, send_back_addr, .. }
                if self.has_room_for(&send_back_addr) =>
            {
                self.handshakes.push(send_back_addr.clone());
                let opened = self.open(upgrade, false);
                self.tasks.spawn(async { Step::Accepted(send_back_addr, opened.await) });
            }
            TransportEvent::ListenerError { error, .. } => tracing::warn!("cannot accept a peer: {error}"),
            _ => {}
        }
    }

    fn has_room_for(&self, from: &Multiaddr) -> bool {
        let from_there = self.handshakes.iter().filter(|other| other.iter().next() == from.iter().next());
        self.handshakes.len() < HANDSHAKES_MAX && from_there.count() < HANDSHAKES_PER_ADDRESS_MAX
    }

    fn open<F>(&self, upgrade: F, dialled: bool) -> impl Future<Output = Result<Opened, Failure>> + use<F>
    where
        F: Future<Output = std::io::Result<Secured>>,
    {
        let handshaker = self.handshaker.clone();
        contained(async move {
            handshaker.open(upgrade.await.map_err(|error| Failure::transport(&error))?, dialled).await
        })
    }

    fn on_step(&mut self, step: Step) {
        match step {
            Step::Resolved(seat, _) if self.peers[seat.index()].link.is_some() => {
                self.peers[seat.index()].is_dialling = false
            }
            Step::Resolved(seat, address) => {
                let options = DialOpts { role: Endpoint::Dialer, port_use: PortUse::New };
                let dial = address.and_then(|to| {
                    self.transport.dial(to, options).map_err(|error| Failure::transport(&error))
                });
                let opened = dial.map(|dial| self.open(dial, true));
                self.tasks.spawn(async move { Step::Dialled(seat, async { opened?.await }.await) });
            }
            Step::Dialled(seat, opened) => {
                match opened {
                    Ok(opened) if opened.seat == seat => self.adopt(opened),
                    Ok(other) => {
                        let cause = format!("{} answers there", self.roster[other.seat].name());
                        self.dial_failed(seat, &Failure::Transport(cause))
                    }
                    Err(failure) => self.dial_failed(seat, &failure),
                }
                self.peers[seat.index()].is_dialling = false;
                self.redial(seat);
            }
            Step::Accepted(from, opened) => {
                self.handshakes.retain(|other| *other != from);
                match opened {
                    Ok(opened) if self.roster[opened.seat].allowances[0].allows_link() => self.adopt(opened),
                    Ok(_) => tracing::debug!("refused {from}, which is past its rate"),
                    Err(failure) => self.accept_failed(&from, &failure),
                }
            }
            Step::Ended(seat, number, failure) => {
                let peer = &mut self.peers[seat.index()];
                let Some(link) = peer.link.take_if(|link| link.number == number) else { return };
                peer.failures =
                    if link.since.elapsed() < STABLE_AFTER { peer.failures.saturating_add(1) } else { 0 };
                peer.history.ended(link.since, Instant::now());
                tracing::info!("lost {}: {failure}", self.roster[seat].name());
                self.roster[seat].problems.failed(&format!("the link ended: {failure}"));
                self.suspect_duplicate();
                self.disconnect(seat);
                self.redial(seat);
            }
        }
    }

    fn dial_failed(&mut self, seat: Seat, failure: &Failure) {
        let (peer, member) = (&mut self.peers[seat.index()], &self.roster[seat]);
        peer.failures = peer.failures.saturating_add(1);
        let endpoint = member.endpoint().map(|endpoint| printable(&endpoint.to_string()));
        let endpoint = endpoint.unwrap_or_default();
        if seat != self.me && peer.link.is_none() {
            let cause = format!("{endpoint}: {failure}");
            member.problems.failed(&cause);
            if peer.warnings.allows(&cause) {
                tracing::warn!("cannot reach {} at {cause}", member.name());
            }
        }
        if *failure == Failure::Duplicate {
            self.saw_own_duplicate(&format!("it answers at {endpoint}"));
        }
    }

    fn accept_failed(&mut self, from: &Multiaddr, failure: &Failure) {
        match failure {
            Failure::Transport(_) | Failure::Itself => {
                return tracing::debug!("a connection from {from} failed: {failure}");
            }
            Failure::Duplicate => {
                let host: Multiaddr = from.iter().take(1).collect();
                return self.saw_own_duplicate(&format!("it dialled from {host}"));
            }
            Failure::Chain { seat, .. } => self.roster[*seat].problems.failed(&failure.to_string()),
            _ => {}
        }
        if self.stranger_warnings.allows(&failure.to_string()) {
            tracing::warn!("refused {from}: {failure}");
        }
    }

    /// Where neither copy answers at the endpoint, what the peers do is the only sign.
    fn suspect_duplicate(&self) {
        let cutting = self.peers.iter().filter(|peer| peer.history.keeps_cutting(Instant::now()));
        if cutting.count() >= self.reporters_min {
            self.saw_own_duplicate("so it seems, for peers that stay up keep closing this node's links");
        }
    }

    fn saw_own_duplicate(&self, sign: &str) {
        self.roster[self.me].problems.saw_duplicate(format!(
            "another node is running with this node's key ({sign}). Stop one of them at once"
        ));
    }

    fn redial(&mut self, seat: Seat) {
        let peer = &mut self.peers[seat.index()];
        let Some(endpoint) =
            self.roster[seat].endpoint().filter(|_| peer.link.is_none() && !peer.is_dialling)
        else {
            return;
        };
        peer.is_dialling = true;
        let attempt = peer.failures;
        let pause =
            if seat == self.me && attempt > 0 { dial::SELF_CHECK_INTERVAL } else { dial::backoff(attempt) };
        self.tasks.spawn(async move {
            tokio::time::sleep(pause).await;
            Step::Resolved(seat, dial::resolve(&endpoint, attempt as usize).await)
        });
    }

    /// A new link replaces the old one, unless both ends dialled: then both keep the lower seat's.
    fn adopt(&mut self, opened: Opened) {
        let (seat, run, dialled) = (opened.seat, opened.run, opened.dialled);
        // A reload may have taken its seat during the handshake.
        if self.roster[seat].peer() != Some(opened.peer) {
            return;
        }
        let peer = &mut self.peers[seat.index()];
        let by_lower = |dialled: bool| dialled == (self.me < seat);
        match &peer.link {
            Some(old) if old.run == run && by_lower(old.dialled) && !by_lower(dialled) => return,
            Some(old) => old.task.abort(),
            None => tracing::info!("connected to {}", self.roster[seat].name()),
        }
        if peer.history.opened(run) {
            let name = self.roster[seat].name();
            let warning = format!("two nodes are running with {name}'s key; its operator must stop one");
            self.roster[seat].problems.saw_duplicate(warning);
        }
        self.links_made += 1;
        let number = self.links_made;
        let wire = opened.wire;
        let (outbox, running) =
            link::start(opened, self.roster[seat].allowances.clone(), self.receiver.clone());
        self.network.outboxes()[seat.index()] = Some(outbox);
        (self.receiver)(Arrival::Connected(seat, wire));
        let task = self.tasks.spawn(async move { Step::Ended(seat, number, running.await) });
        peer.link = Some(Link { number, run, dialled, since: Instant::now(), task });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_in_a_handshake_is_a_failed_connection() {
        let outcome = contained::<()>(async { panic!("a parser gave up") }).await;
        assert!(matches!(outcome, Err(Failure::Transport(_))));
    }
}
