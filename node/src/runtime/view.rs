//! What readers see of consensus: a copy of its state between two steps.
//!
//! One task gathers all readers that wait, and asks the consensus thread for one copy, which they share. It then
//! pauses in proportion to what that copy cost. So however many read, consensus has at most one request in its inbox
//! and spends a small, fixed share of its time on them. Each reader's copy is taken after it asked.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use permit_api::PendingAmendment;
use permit_ledger::{Block, Chain, Height, Layer, LiveSet, Round, Seal, Seat, Transaction, Txid};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::Stopped;
use super::inbox::{Inbox, Input};
use super::participation::Participation;
use crate::consensus::{Consensus, PeerReport, Role, Thaws, Time};
use crate::limits::{API_CONNECTIONS_MAX, VIEW_PAUSE_FACTOR};

/// What a reader needs beyond the part of a [`View`] that is always there.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    None,
    Payment(Txid),
    Pool,
    Coins,
    Thaws,
}

/// Blocks above the ordered ledger, lowest first, with their seals.
pub(crate) type Unordered = Arc<[(Block, Option<Seal>)]>;

/// A reader takes what it needs and lets go of this before it waits for anything: it may have others' details too.
pub(crate) struct View {
    pub(crate) chain: Chain,
    pub(crate) seat: Seat,
    pub(crate) pace: Duration,
    pub(crate) amendment: Option<PendingAmendment>,
    pub(crate) role: Role,
    pub(crate) round: Round,
    /// Of its position.
    pub(crate) height: Height,
    /// The highest ordered layer.
    pub(crate) top: Arc<Layer>,
    pub(crate) unordered: Unordered,
    pub(crate) pending_count: usize,
    /// The committee by seat, and then the outsiders.
    pub(crate) peers: Vec<PeerReport>,
    /// The other validators that have a link and do not vote.
    pub(crate) not_voting: Vec<Seat>,
    pub(crate) activity: Activity,
    /// How many updates the event bus had had.
    pub(crate) updates_published: u64,
    /// Those of each [`Detail::Payment`] that are pending.
    pub(crate) pending: HashMap<Txid, Transaction>,
    /// With [`Detail::Pool`]: all pending payments, oldest first.
    pub(crate) pool: Vec<Transaction>,
    /// With [`Detail::Coins`]. The ledger works harder while it is held.
    pub(crate) coins: Option<LiveSet>,
    /// With [`Detail::Thaws`].
    pub(crate) thaws: Thaws,
}

/// What consensus is busy with.
pub(crate) struct Activity {
    pub(crate) is_loading_snapshot: bool,
    pub(crate) is_catching_up: bool,
    pub(crate) highest_named: Option<Height>,
    pub(crate) first_at_peers: Height,
    pub(crate) working_for: Option<Duration>,
    pub(crate) stalled_for: Option<Duration>,
    pub(crate) unsealed_rounds: u64,
    pub(crate) fails_to_seal: bool,
    pub(crate) timeouts: u64,
}

impl View {
    pub(super) fn take(
        consensus: &Consensus,
        details: &[Detail],
        participation: &Participation,
        updates_published: u64,
        now: Time,
    ) -> Self {
        let (me, ledger) = (consensus.identity(), consensus.ledger());
        let with_seal = |block: Block| {
            let seal = consensus.seal(&block.id()).cloned();
            (block, seal)
        };
        let peers: Vec<_> = (0..=u8::MAX).map_while(|seat| consensus.peer(Seat(seat))).collect();
        let is_silent = |seat: &Seat| {
            *seat != me.seat
                && peers[seat.index()].connected
                && !participation.votes(&peers[seat.index()].key, now)
        };
        let pending = details.iter().filter_map(|detail| match detail {
            Detail::Payment(txid) => Some((*txid, consensus.pending_payment(txid)?.clone())),
            _ => None,
        });
        Self {
            chain: me.verifier.chain().clone(),
            seat: me.seat,
            pace: me.pace(),
            amendment: consensus.amendment().map(PendingAmendment::from),
            role: consensus.role(),
            round: consensus.state().round,
            height: consensus.height(),
            top: ledger.top().clone(),
            unordered: consensus.unordered_blocks().into_iter().map(with_seal).collect(),
            pending_count: consensus.footprint().pending,
            not_voting: me.verifier.chain().committee().seats().filter(is_silent).collect(),
            peers,
            activity: Activity {
                is_loading_snapshot: consensus.is_loading_snapshot(),
                is_catching_up: consensus.is_catching_up(),
                highest_named: consensus.highest_named(),
                first_at_peers: consensus.first_at_peers(),
                working_for: consensus.working_for(),
                stalled_for: participation.stalled_for(consensus.round_timer(), now),
                unsealed_rounds: consensus.unsealed_rounds(),
                fails_to_seal: consensus.fails_to_seal(),
                timeouts: consensus.timeouts(),
            },
            updates_published,
            pending: pending.collect(),
            pool: if details.contains(&Detail::Pool) {
                consensus.pending().cloned().collect()
            } else {
                Vec::new()
            },
            coins: details.contains(&Detail::Coins).then(|| ledger.live().clone()),
            thaws: if details.contains(&Detail::Thaws) {
                consensus.thaws().clone()
            } else {
                Thaws::default()
            },
        }
    }
}

type Reader = (Detail, oneshot::Sender<Arc<View>>);

/// Gives views. Clones share the task behind them.
#[derive(Clone)]
pub(crate) struct Views(mpsc::Sender<Reader>);

impl Views {
    pub(super) fn new(inbox: Arc<Inbox>) -> (Self, impl Future<Output = ()>) {
        let (sender, readers) = mpsc::channel(API_CONNECTIONS_MAX);
        (Self(sender), serve(inbox, readers))
    }

    pub(crate) async fn get(&self, detail: Detail) -> Result<Arc<View>, Stopped> {
        let (sender, view) = oneshot::channel();
        self.0.send((detail, sender)).await.map_err(|_| Stopped)?;
        view.await.map_err(|_| Stopped)
    }
}

async fn serve(inbox: Arc<Inbox>, mut readers: mpsc::Receiver<Reader>) {
    let mut next_at = Instant::now();
    while let Some(first) = readers.recv().await {
        if Instant::now() < next_at {
            tokio::time::sleep_until(next_at).await;
        }
        let others = std::iter::from_fn(|| readers.try_recv().ok()).take(API_CONNECTIONS_MAX);
        let (details, waiting): (Vec<_>, Vec<_>) = [first].into_iter().chain(others).unzip();
        let (sender, answer) = oneshot::channel();
        inbox.push(Input::View(details, sender));
        let Ok((view, cpu_time)) = answer.await else { continue };
        next_at = Instant::now() + cpu_time * VIEW_PAUSE_FACTOR;
        let view = Arc::new(view);
        waiting.into_iter().for_each(|reader| _ = reader.send(view.clone()));
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use futures::future::join_all;

    use super::*;

    #[tokio::test]
    async fn a_crowd_of_readers_is_one_request_to_consensus_and_latecomers_wait_for_the_next() {
        let inbox = Arc::new(Inbox::default());
        let (views, server) = Views::new(inbox.clone());
        let mut server = std::pin::pin!(tokio::task::unconstrained(server));
        let crowd =
            |size| Box::pin(join_all((0..size).map(|_| tokio::task::unconstrained(views.get(Detail::Pool)))));
        let requests = || {
            let inputs = std::iter::from_fn(|| inbox.pop(Duration::ZERO));
            let requests = inputs.map_while(|input| match input {
                Input::View(details, reply) => Some((details.len(), reply)),
                _ => None,
            });
            requests.unzip::<_, _, Vec<_>, Vec<_>>()
        };

        let (mut early, mut late) = (crowd(300), crowd(200));
        assert!((&mut early).now_or_never().is_none() && server.as_mut().now_or_never().is_none());
        assert!((&mut late).now_or_never().is_none() && server.as_mut().now_or_never().is_none());
        let (sizes, replies) = requests();
        assert_eq!(sizes, [300]);
        drop(replies);
        assert!(server.as_mut().now_or_never().is_none());
        assert_eq!(requests().0, [200]);
        assert!(early.await.iter().all(Result::is_err));
    }
}
