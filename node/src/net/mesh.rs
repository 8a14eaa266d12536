//! Keeps one link to every peer: listens, dials, redials, and chooses when both ends dialled. It dials this node's
//! own endpoint too, where a second copy of the node would answer.

use std::collections::BTreeMap;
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

use permit_ledger::{PublicKey, SecretKey, printable};

use super::duplicates::LinkHistory;
use super::handshake::{self, Failure, Handshaker, Hello, Opened, Secured, Side};
use super::problems::Throttle;
use super::{Arrival, Committees, Directory, Network, Receiver, Roster, dial, link};
use crate::limits::{HANDSHAKES_MAX, HANDSHAKES_PER_ADDRESS_MAX};
use crate::{Config, NodeError};

/// A link that fails sooner does not reset the backoff.
const STABLE_AFTER: Duration = Duration::from_secs(1);
/// How often it tries the seeds, and a port that it could not listen on.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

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
    /// The pause before the dial.
    waiting: Option<AbortHandle>,
    failures: u32,
    /// Where it is being dialled.
    endpoint: Option<Multiaddr>,
    /// Why the last dial of each endpoint failed.
    causes: BTreeMap<Multiaddr, String>,
    history: LinkHistory,
    warnings: Throttle,
}

enum Step {
    /// Without a key, it is a seed.
    Resolved(Option<PublicKey>, Result<Multiaddr, Failure>),
    Dialled(Option<PublicKey>, Result<Opened, Failure>),
    Accepted(Multiaddr, Result<Opened, Failure>),
    Ended(PublicKey, u64, Failure),
}

pub(crate) struct Mesh {
    directory: Directory,
    settings: watch::Receiver<Config>,
    committees: watch::Receiver<Committees>,
    transport: Boxed<Secured>,
    /// Where to listen, until it does.
    unbound: Option<SocketAddr>,
    /// Whether a committee, past or coming, has this node.
    is_named: bool,
    handshaker: Arc<Handshaker>,
    peers: BTreeMap<PublicKey, Peer>,
    seeds: Vec<Multiaddr>,
    seed_dials: usize,
    /// The seed that is being dialled.
    seeding: Option<Multiaddr>,
    tasks: JoinSet<Step>,
    /// Where each one under way comes from.
    handshakes: Vec<Multiaddr>,
    links_made: u64,
    warnings: Throttle,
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
    pub(crate) fn new(
        key: &SecretKey,
        directory: Directory,
        (settings, committees): (watch::Receiver<Config>, watch::Receiver<Committees>),
        roster: Arc<Roster>,
        network: Network,
        receiver: Receiver,
    ) -> Result<Self, NodeError> {
        let hello =
            Hello { chain: *directory.genesis.chain().id(), run: u64::from_le_bytes(crate::home::random()?) };
        let handshaker = Handshaker {
            hello,
            me: directory.me,
            roster: roster.clone(),
            committees: committees.clone(),
            receiver: receiver.clone(),
        };
        let unbound = Some(settings.borrow().listen);
        let mut mesh = Self {
            directory,
            settings,
            committees,
            transport: handshake::transport(key),
            unbound,
            is_named: false,
            handshaker: Arc::new(handshaker),
            peers: BTreeMap::new(),
            seeds: Vec::new(),
            seed_dials: 0,
            seeding: None,
            tasks: JoinSet::new(),
            handshakes: Vec::new(),
            links_made: 0,
            warnings: Throttle::default(),
            roster,
            network,
            receiver,
        };
        mesh.relist();
        // One that only expects a seat can follow without its port, and tries again.
        match mesh.listen() {
            Err(error) if mesh.is_named => Err(error),
            _ => Ok(mesh),
        }
    }

    /// An observer only dials. One that expects a seat may have missed or forgotten the amendment that gave it one, and
    /// learns of that from the validators that dial it.
    pub(crate) fn listens(&self) -> bool {
        self.is_named || self.directory.expects_seat
    }

    fn listen(&mut self) -> Result<(), NodeError> {
        let Some(address) = self.unbound.filter(|_| self.listens()) else { return Ok(()) };
        let failed = |cause: String| NodeError::Listen { who: "peers", address: address.to_string(), cause };
        // libp2p would share a port that is taken, without a word.
        drop(std::net::TcpListener::bind(address).map_err(|error| failed(error.to_string()))?);
        let listening = self.transport.listen_on(ListenerId::next(), dial::tcp_address(address));
        listening.map_err(|error| failed(Failure::transport(&error).to_string()))?;
        self.unbound = None;
        Ok(())
    }

    /// Runs until it is dropped, which closes every link.
    pub(crate) async fn run(mut self) {
        let mut retry_at = Instant::now();
        loop {
            let has_chores = !self.seeds.is_empty() || (self.listens() && self.unbound.is_some());
            tokio::select! {
                Some(event) = self.transport.next() => self.on_transport(event),
                Ok(()) = self.settings.changed() => self.relist(),
                Ok(()) = self.committees.changed() => {
                    self.relist();
                    retry_at = Instant::now();
                }
                () = tokio::time::sleep_until(retry_at), if has_chores => {
                    retry_at = Instant::now() + RETRY_INTERVAL;
                    if let Err(error) = self.listen() && self.warnings.allows(&error.to_string()) {
                        tracing::error!("{error}");
                    }
                    self.dial_seed();
                }
                Some(joined) = self.tasks.join_next() => match joined.map_err(JoinError::try_into_panic) {
                    Ok(step) => self.on_step(step),
                    // The node must stop, or that peer would never be dialled again.
                    Err(Ok(panic)) => std::panic::resume_unwind(panic),
                    Err(Err(_aborted)) => {}
                },
            }
        }
    }

    /// A link that is open stays so, wherever its validator is now said to be. Whoever has none is dialled at once,
    /// since it may now let this node in.
    fn relist(&mut self) {
        let committees = self.committees.borrow_and_update().clone();
        let listings = self.directory.list(&self.settings.borrow_and_update(), &committees);
        self.roster.update(&listings);
        let left: Vec<_> = self.peers.extract_if(.., |key, _| !listings.peers.contains_key(key)).collect();
        for (key, link) in left.into_iter().filter_map(|(key, peer)| Some((key, peer.link?))) {
            link.task.abort();
            self.disconnect(key);
        }
        for key in listings.peers.into_keys() {
            let peer = self.peers.entry(key).or_default();
            if let Some(waiting) = peer.waiting.take() {
                waiting.abort();
                peer.is_dialling = false;
            }
            peer.failures = 0;
            peer.causes.clear();
            self.redial(key);
        }
        (self.seeds, self.is_named) = (listings.seeds, listings.is_named);
    }

    fn disconnect(&self, key: PublicKey) {
        self.network.outboxes().remove(&key);
        (self.receiver)(Arrival::Disconnected(key));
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
                let opened = self.open(upgrade, Side::Listener);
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

    fn open<F>(&self, upgrade: F, side: Side) -> impl Future<Output = Result<Opened, Failure>> + use<F>
    where
        F: Future<Output = std::io::Result<Secured>>,
    {
        let handshaker = self.handshaker.clone();
        contained(async move {
            handshaker.open(upgrade.await.map_err(|error| Failure::transport(&error))?, side).await
        })
    }

    fn on_step(&mut self, step: Step) {
        match step {
            Step::Resolved(key, address) => {
                if let Some(peer) = key.and_then(|key| self.peers.get_mut(&key)) {
                    (peer.waiting, peer.is_dialling) = (None, peer.link.is_none());
                    if peer.link.is_some() {
                        return;
                    }
                }
                let options = DialOpts { role: Endpoint::Dialer, port_use: PortUse::New };
                let dial = address.and_then(|to| {
                    self.transport.dial(to, options).map_err(|error| Failure::transport(&error))
                });
                let opened = dial.map(|dial| self.open(dial, Side::Dialler(key)));
                self.tasks.spawn(async move { Step::Dialled(key, async { opened?.await }.await) });
            }
            Step::Dialled(None, opened) => {
                let seed = self.seeding.take();
                match opened {
                    // It is a peer under another name. More dials would each replace its link.
                    Ok(opened) => {
                        self.seeds.retain(|other| Some(other) != seed.as_ref());
                        self.adopt(opened);
                    }
                    // That is how a seed ends that has given its handovers.
                    Err(Failure::Stranger) => {}
                    Err(failure) if self.warnings.allows(&failure.to_string()) => {
                        tracing::warn!(
                            "cannot ask a validator under [hints] or [endpoints] for handovers: {failure}"
                        );
                    }
                    Err(_) => {}
                }
            }
            Step::Dialled(Some(key), opened) => {
                match opened {
                    Ok(opened) => self.adopt(opened),
                    Err(failure) => self.dial_failed(key, &failure),
                }
                self.peers.entry(key).and_modify(|peer| peer.is_dialling = false);
                self.redial(key);
            }
            Step::Accepted(from, opened) => {
                self.handshakes.retain(|other| *other != from);
                let may_link =
                    |key| self.roster.get(key).is_some_and(|member| member.allowances[0].allows_link());
                match opened {
                    Ok(opened) if may_link(&opened.key) => self.adopt(opened),
                    Ok(_) => tracing::debug!("refused {from}, which is past its rate"),
                    Err(failure) => self.accept_failed(&from, &failure),
                }
            }
            Step::Ended(key, number, failure) => {
                let Some((peer, member)) = self.peers.get_mut(&key).zip(self.roster.get(&key)) else {
                    return;
                };
                let Some(link) = peer.link.take_if(|link| link.number == number) else { return };
                peer.failures =
                    if link.since.elapsed() < STABLE_AFTER { peer.failures.saturating_add(1) } else { 0 };
                peer.history.ended(link.since, Instant::now());
                tracing::info!("lost {}: {failure}", member.listing.name);
                member.problems.failed(&format!("the link ended: {failure}"));
                self.suspect_duplicate();
                self.disconnect(key);
                self.redial(key);
            }
        }
    }

    fn dial_failed(&mut self, key: PublicKey, failure: &Failure) {
        let Some((peer, member)) = self.peers.get_mut(&key).zip(self.roster.get(&key)) else { return };
        peer.failures = peer.failures.saturating_add(1);
        let Some(dialled) = peer.endpoint.take() else { return };
        let endpoint = printable(&dialled.to_string());
        if key != self.directory.me && peer.link.is_none() {
            let cause = format!("{endpoint}: {failure}");
            if peer.warnings.allows(&cause) {
                tracing::warn!("cannot reach {} at {cause}", member.listing.name);
            }
            peer.causes.insert(dialled, cause);
            let causes = member.listing.endpoints.iter().filter_map(|each| peer.causes.get(each).cloned());
            member.problems.failed(&causes.collect::<Vec<_>>().join("; "));
            if matches!(failure, Failure::HungUp(_)) {
                member.problems.hung_up();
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
            Failure::Chain { key, .. } => {
                self.roster.get(key).iter().for_each(|member| member.problems.failed(&failure.to_string()))
            }
            _ => {}
        }
        if self.warnings.allows(&failure.to_string()) {
            tracing::warn!("refused {from}: {failure}");
        }
    }

    /// Where neither copy answers at the endpoint, what the peers do is the only sign. More than `f` cannot all be lying.
    fn suspect_duplicate(&self) {
        let committee = self.committees.borrow().verifier.chain().committee().clone();
        let has_seat = |key: &PublicKey| committee.seat_of(key).is_some();
        let cutting = self
            .peers
            .iter()
            .filter(|(key, peer)| has_seat(key) && peer.history.keeps_cutting(Instant::now()));
        if cutting.count() > if has_seat(&self.directory.me) { committee.faulty() } else { 0 } {
            self.saw_own_duplicate("so it seems, for peers that stay up keep closing this node's links");
        }
    }

    fn saw_own_duplicate(&self, sign: &str) {
        let warning =
            format!("another node is running with this node's key ({sign}). Stop one of them at once");
        self.roster
            .get(&self.directory.me)
            .into_iter()
            .for_each(|me| me.problems.saw_duplicate(warning.clone()));
    }

    fn redial(&mut self, key: PublicKey) {
        let peer = self.peers.get_mut(&key).filter(|peer| peer.link.is_none() && !peer.is_dialling);
        let endpoints = self.roster.get(&key).map(|member| member.listing.endpoints).unwrap_or_default();
        let Some(peer) = peer.filter(|_| !endpoints.is_empty()) else { return };
        let (failures, count) = (peer.failures as usize, endpoints.len());
        let (endpoint, attempt) = (endpoints[failures % count].clone(), failures / count);
        let pause = match key == self.directory.me && failures > 0 {
            true => dial::SELF_CHECK_INTERVAL,
            false => dial::backoff(peer.failures) / count as u32,
        };
        (peer.is_dialling, peer.endpoint) = (true, Some(endpoint.clone()));
        peer.waiting = Some(self.tasks.spawn(async move {
            tokio::time::sleep(pause).await;
            Step::Resolved(Some(key), dial::resolve(&endpoint, attempt).await)
        }));
    }

    /// The next in turn. The links that this node has may all be to nodes that have slept as long.
    fn dial_seed(&mut self) {
        if self.seeding.is_none() && !self.seeds.is_empty() {
            let (place, attempt) = (self.seed_dials % self.seeds.len(), self.seed_dials / self.seeds.len());
            let seed = self.seeding.insert(self.seeds[place].clone()).clone();
            self.tasks.spawn(async move { Step::Resolved(None, dial::resolve(&seed, attempt).await) });
            self.seed_dials += 1;
        }
    }

    /// A new link replaces the old one, unless both ends dialled: then both keep that of the lower rank.
    fn adopt(&mut self, opened: Opened) {
        let (key, run, dialled) = (opened.key, opened.run, opened.dialled);
        // A reload may have taken it off the roster during the handshake.
        let Some((peer, member)) = self.peers.get_mut(&key).zip(self.roster.get(&key)) else { return };
        let (name, is_lower) =
            (&member.listing.name, self.directory.rank(&self.directory.me) < self.directory.rank(&key));
        match &peer.link {
            Some(old) if old.run == run && old.dialled == is_lower && dialled != is_lower => return,
            Some(old) => old.task.abort(),
            None => tracing::info!("connected to {name}"),
        }
        if peer.history.opened(run) {
            member.problems.saw_duplicate(format!(
                "two nodes are running with {name}'s key; its operator must stop one"
            ));
        }
        peer.causes.clear();
        member.problems.linked(opened.round_trip + 2 * self.network.delay_to(&key));
        self.links_made += 1;
        let (number, wire) = (self.links_made, opened.wire);
        let (outbox, running) = link::start(opened, member.allowances, self.receiver.clone());
        self.network.outboxes().insert(key, outbox);
        (self.receiver)(Arrival::Connected(key, wire));
        let task = self.tasks.spawn(async move { Step::Ended(key, number, running.await) });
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
