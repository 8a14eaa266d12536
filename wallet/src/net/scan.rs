//! Catching up with each node from that node's own cursor.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use permit_api::ActivityQuery;
use permit_api::limits::{PAGE_ENTRIES_MAX, WATCHED_MAX};
use permit_ledger::{Address, Height, Txid};
use tokio::time::{Instant, timeout, timeout_at};

use super::node::{Node, is_pruned, retry_if_busy};
use super::push::Sent;
use crate::limits::{EMPTY_PAGES_MAX, SILENT_NODE_GRACE, SLOW_NODE_GRACE};
use crate::state::{SyncRequest, Update, rank};
use crate::store::Cursor;
use crate::{Error, Link, LinkState, Wallet};

/// How much a wallet has found so far. Nobody can say how much is to come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Its payments.
    pub payments: usize,
    /// The addresses that it looks at.
    pub addresses: usize,
}

/// A node has told the history of the wallet's first `addresses`, up to this ordered height.
#[derive(Clone, Copy)]
pub(super) struct Scanned {
    pub height: Height,
    pub addresses: usize,
}

/// Why a node that has told all it has may still lack the newest payments.
type Lag = Option<String>;

/// Where a node's history of some addresses ends.
struct End {
    next: u64,
    ordered_height: Height,
    unordered: Vec<Txid>,
}

impl Wallet {
    /// How much it has found, which grows during a [`sync`](Self::sync).
    pub fn progress(&self) -> Progress {
        let state = self.state();
        Progress { payments: state.payments.all().len(), addresses: state.addresses.all().len() }
    }

    /// Asks every node what is new, and sends each the payments and seals that are still owed. One node that
    /// has the history is enough; [`links`](Self::links) tells of the others, and of those that are stuck or behind.
    pub async fn sync(&self) -> Result<(), Error> {
        self.sync_all().await.map(drop)
    }

    /// Gives the lag of each node that has told all.
    async fn sync_all(&self) -> Result<Vec<Lag>, Error> {
        self.blocking(Self::refresh).await?;
        let nodes = self.nodes()?;
        let talking = &AtomicUsize::new(0);
        let mut syncs: FuturesUnordered<_> =
            nodes.iter().map(|node| async move { (node, node.sync(talking).await) }).collect();
        let mut waiting: Vec<_> = nodes.iter().collect();
        let (mut failures, mut certified, mut quiet_since) = (Vec::new(), 0, None::<Instant>);
        let (mut lags, mut pruned) = (Vec::new(), None);
        while !waiting.is_empty() {
            if let Ok(Some((node, outcome))) = timeout(Duration::from_millis(100), syncs.next()).await {
                waiting.retain(|other| other.url() != node.url());
                match outcome {
                    Ok(lag) => {
                        lags.push(lag);
                        quiet_since = quiet_since.or(Some(Instant::now()));
                    }
                    Err(error @ Error::File(_)) => return Err(error),
                    Err(error) => {
                        node.mark_unusable(&error);
                        if is_pruned(&error) {
                            pruned = Some(node)
                        } else {
                            failures.push(node.describe_error(&error))
                        }
                    }
                }
            }
            // The node that finished first may be the one that withholds, so the others get time while they bring news.
            let now_certified = self.state().payments.certificates();
            if std::mem::replace(&mut certified, now_certified) != now_certified {
                quiet_since = quiet_since.map(|_| Instant::now());
            }
            let grace = if talking.load(Ordering::Relaxed) > 0 { SLOW_NODE_GRACE } else { SILENT_NODE_GRACE };
            if quiet_since.is_some_and(|since| since.elapsed() > grace) {
                for node in waiting.drain(..) {
                    node.set_state(LinkState::Down(format!("{} is too slow", node.url())));
                }
            }
        }
        match (quiet_since, pruned) {
            (Some(_), _) => Ok(lags),
            (None, None) => Err(Error::Offline(failures)),
            (None, Some(node)) => {
                node.update(Update::Pruned).await.and(Err(Error::Pruned { others: failures }))
            }
        }
    }

    /// A sync that gives up at `deadline`, and fails unless a node that is up to date has told all.
    pub(crate) async fn sync_to_present(&self, deadline: Instant) -> Result<(), Error> {
        let lags: Option<Vec<_>> = self.sync_by(deadline).await?.into_iter().collect();
        lags.map_or(Ok(()), |lags| Err(Error::Offline(lags)))
    }

    /// A sync that gives up at `deadline`, but not before it has had time to pass over a silent node.
    pub(crate) async fn sync_by(&self, deadline: Instant) -> Result<Vec<Lag>, Error> {
        let late = |_| Err(Error::Offline(vec!["the time ran out before the wallet had synced".to_owned()]));
        timeout_at(deadline.max(Instant::now() + 2 * SLOW_NODE_GRACE), self.sync_all())
            .await
            .unwrap_or_else(late)
    }
}

impl Node {
    async fn sync(&self, talking: &AtomicUsize) -> Result<Lag, Error> {
        let link = Link { url: self.url().to_owned(), state: LinkState::of(&self.audit().await?) };
        talking.fetch_add(1, Ordering::Relaxed);
        let scanned = self.scan().await;
        if scanned.as_ref().err().is_none_or(is_pruned) {
            self.push(&mut Sent::default()).await;
        }
        talking.fetch_sub(1, Ordering::Relaxed);
        scanned?;
        self.set_state(LinkState::Live);
        let missing = self.wallet.state().sync.missing(self.url());
        Ok(link.lag().or(missing.map(|txid| format!("{} lacks payment {}", link.url, txid.short()))))
    }

    /// Reads all that is new.
    pub(super) async fn scan(&self) -> Result<Scanned, Error> {
        let mut reached = None;
        loop {
            let SyncRequest { addresses, cursor } = self.wallet.state().sync_request(self.url());
            // The stored cursor moves only with news, so an earlier pass may have come further.
            let (count, mut cursor) = (addresses.len(), reached.unwrap_or(cursor));
            if cursor.next == 0 {
                cursor.covered = count;
            }
            // An address that is new to this wallet may be old to the ledger.
            for fresh in addresses.get(cursor.covered..).unwrap_or_default().chunks(WATCHED_MAX) {
                let end = self.read(fresh, 0, false).await?;
                cursor = Cursor { next: cursor.next.min(end.next), covered: cursor.covered + fresh.len() };
                self.update(Update::Cursor(cursor)).await?;
            }
            let mut ends = Vec::new();
            for part in addresses.chunks(WATCHED_MAX) {
                ends.push(self.read(part, cursor.next, count <= WATCHED_MAX).await?);
            }
            let next = ends.iter().map(|end| end.next).min().unwrap_or_default();
            if std::mem::replace(&mut cursor.next, next) != next && count > WATCHED_MAX {
                self.update(Update::Cursor(cursor)).await?;
            }
            if self.wallet.state().addresses.all().len() == count {
                let listed = ends.iter().flat_map(|end| &end.unordered).copied().collect();
                let height = ends.iter().map(|end| end.ordered_height).min().unwrap_or_default();
                self.update(Update::Scanned { addresses: count, height, listed }).await?;
                return Ok(Scanned { height, addresses: count });
            }
            reached = Some(cursor);
        }
    }

    /// Reads the history of some addresses to its end. If they are `all`, each page moves the cursor.
    async fn read(&self, addresses: &[Address], from: u64, all: bool) -> Result<End, Error> {
        let (covered, addresses) = (addresses.len(), addresses.to_vec());
        let mut query =
            ActivityQuery { addresses, from, limit: Some(PAGE_ENTRIES_MAX), ..ActivityQuery::default() };
        let (mut told, mut empty_pages) = (HashSet::new(), 0);
        loop {
            let page = retry_if_busy(|| self.client.activity(&query)).await?;
            let before = told.len();
            let certificates = || page.entries.iter().filter_map(|entry| entry.certificate.as_ref());
            let ours =
                certificates().filter(|certificate| self.wallet.state().concerns(&certificate.transaction));
            told.extend(ours.map(|certificate| (certificate.transaction.id(), rank(certificate).0)));
            let brought_news = told.len() > before;
            empty_pages += usize::from(!brought_news);
            if page.next.is_some() && (page.cursor <= query.from || empty_pages > EMPTY_PAGES_MAX) {
                return Err(self.invalid_answer("its history never ends"));
            }
            let unordered = page.unordered.iter().map(|info| info.txid).collect();
            self.ingest(page.entries.into_iter().chain(page.unordered).collect(), false).await?;
            if all && brought_news {
                self.update(Update::Cursor(Cursor { next: page.cursor, covered })).await?;
            }
            if page.next.is_none() {
                return Ok(End { next: page.cursor, ordered_height: page.ordered_height, unordered });
            }
            query.from = page.cursor;
        }
    }
}
