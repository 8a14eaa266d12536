//! A running picture of the network, for display. No coin or payment of the wallet depends on it.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::future::join_all;
use permit_api::{BlockInfo, FrozenOutput};
use permit_ledger::OutPoint;
use permit_ledger::limits::VALIDATORS_MAX;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::follow::Following;
use super::frozen::{Listing, examine_all, list};
use super::node::{Node, with_timeout};
use crate::limits::{FROZEN_MONITORED_MAX, MONITORED_HEIGHTS, SILENT_NODE_GRACE};
use crate::lock;
use crate::{Error, FrozenCoin, Status, Wallet};

const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// The network at one moment.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Survey {
    /// The URL of the node that `status` and `blocks` are the word of.
    pub teller: String,
    /// Its status, unless no node answers. The text in it is as the node sent it.
    pub status: Option<permit_api::Status>,
    /// Its most recent blocks, lowest first.
    pub blocks: Vec<BlockInfo>,
    /// The coins that are frozen, and those that were released meanwhile, newest fork first.
    pub frozen: Vec<FrozenCoin>,
}

/// Keeps a [`Survey`] current until it is dropped.
pub struct Surveyor {
    updates: watch::Receiver<Survey>,
    _tasks: JoinSet<()>,
    _following: Following,
}

impl Surveyor {
    /// Waits until the picture changes. No change is lost if the call is cancelled.
    pub async fn next(&mut self) -> Survey {
        if self.updates.changed().await.is_err() {
            std::future::pending::<()>().await;
        }
        self.updates.borrow_and_update().clone()
    }
}

impl Wallet {
    /// [Follows](Self::follow) the nodes, and watches the whole network too.
    pub fn survey(&self) -> Result<Surveyor, Error> {
        let following = self.follow()?;
        let (sender, updates) = watch::channel(Survey::default());
        let mut tasks = JoinSet::new();
        tasks.spawn(watch_blocks(self.clone(), sender.clone()));
        tasks.spawn(watch_frozen(self.clone(), sender));
        Ok(Surveyor { updates, _tasks: tasks, _following: following })
    }
}

fn live(wallet: &Wallet) -> Vec<Node> {
    wallet.nodes().into_iter().flatten().filter(Node::is_usable).collect()
}

fn update<T: PartialEq>(field: &mut T, value: T) -> bool {
    let changed = *field != value;
    *field = value;
    changed
}

async fn watch_blocks(wallet: Wallet, updates: watch::Sender<Survey>) {
    let mut event_ticks = wallet.net().event_ticks.subscribe();
    loop {
        let live = live(&wallet);
        let answers = join_all(live.iter().map(|node| timeout(SILENT_NODE_GRACE, node.status()))).await;
        let mut answers: Vec<_> =
            live.iter().zip(answers).filter_map(|(node, answer)| Some((node, answer.ok()?.ok()?))).collect();
        // The median is neither the node that lags most nor the one that boasts most.
        answers.sort_by_key(|(_, status)| status.height);
        let median = answers.get(answers.len() / 2).map(|(_, status)| status.height);
        if let Some((node, status)) = answers.into_iter().find(|(_, status)| Some(status.height) == median) {
            // Without the handovers, validators are only shown by their seats.
            let _ = timeout(SILENT_NODE_GRACE, node.reach(status.epoch)).await;
            let blocks = with_timeout(&node.client, node.client.recent_blocks(MONITORED_HEIGHTS)).await;
            let blocks = blocks.ok().map(|mut blocks| {
                blocks.truncate(MONITORED_HEIGHTS * VALIDATORS_MAX);
                // Those above a closing layer are no part of the ledger.
                if let Ok(chain) = wallet.chain() {
                    blocks.retain(|block| {
                        block.header.round.epoch() >= chain.terms_at(block.header.height).epoch()
                    });
                }
                blocks.sort_by_key(|block| (block.header.height, block.header.round, block.id));
                blocks
            });
            updates.send_if_modified(|survey| {
                update(&mut survey.teller, node.url().to_owned())
                    | update(&mut survey.status, Some(status))
                    | blocks.is_some_and(|blocks| update(&mut survey.blocks, blocks))
            });
        } else {
            updates.send_if_modified(|survey| update(&mut survey.status, None));
        }
        sleep(SHORTEST_PAUSE).await;
        let _ = timeout(LONGEST_PAUSE, event_ticks.changed()).await;
    }
}

async fn watch_frozen(wallet: Wallet, updates: watch::Sender<Survey>) {
    let mut event_ticks = wallet.net().event_ticks.subscribe();
    let mut known = BTreeMap::new();
    loop {
        let count = *event_ticks.borrow_and_update();
        let settled = refresh_frozen(live(&wallet), &mut known).await.unwrap_or(false);
        let mut coins: Vec<_> = known.values().map(|(_, coin)| coin.clone()).collect();
        coins.sort_by_key(|coin| std::cmp::Reverse(coin.height));
        updates.send_if_modified(|survey| update(&mut survey.frozen, coins));
        sleep(SHORTEST_PAUSE).await;
        let pause = if settled { 30 * LONGEST_PAUSE } else { LONGEST_PAUSE };
        let _ = timeout(pause, event_ticks.wait_for(|now| *now != count)).await;
    }
}

/// Whether the nodes' lists and the rivals' certificates all tell the same story. They are fetched one after
/// another, so a release can fall between them.
fn is_settled(coin: &FrozenCoin, listing: &Listing, nodes: usize) -> bool {
    let (votes, statuses) = match coin.is_released() {
        true => (0, [Status::Ordered, Status::Dropped]),
        false => (nodes, [Status::Frozen, Status::Confirmed]),
    };
    let agrees = coin.rivals.iter().all(|rival| statuses.contains(&rival.status) && !rival.blocks.is_empty());
    agrees && listing.votes == votes && listing.output.height == coin.height
}

/// As many as are monitored: those that most nodes list, and of them the wallet's own and then the newest.
fn most_relevant(wallet: &Wallet, listings: BTreeMap<OutPoint, Listing>) -> BTreeMap<OutPoint, Listing> {
    let (state, mut listings) = (wallet.state(), Vec::from_iter(listings));
    listings.sort_by_cached_key(|(_, Listing { output, votes, .. })| {
        (*votes, state.addresses.owns(&output.owner), output.height)
    });
    listings.into_iter().rev().take(FROZEN_MONITORED_MAX).collect()
}

/// Examines what is new or in doubt. Says whether all is settled.
async fn refresh_frozen(
    mut nodes: Vec<Node>,
    known: &mut BTreeMap<OutPoint, (Listing, FrozenCoin)>,
) -> Result<bool, Error> {
    let listed = list(&mut nodes).await?;
    let mut listings = most_relevant(&nodes[0].wallet, listed);
    let freeze_events = std::mem::take(&mut *lock(&nodes[0].wallet.net().freeze_events));
    let earlier = known
        .values()
        .filter(|(_, coin)| coin.claimed_by.is_none())
        .map(|(listing, _)| listing.output.clone());
    for output in freeze_events.into_iter().chain(earlier) {
        let output = FrozenOutput { thaw: None, ..output };
        listings.entry(output.outpoint).or_insert(Listing { output, source: String::new(), votes: 0 });
    }
    known.retain(|outpoint, _| listings.contains_key(outpoint));
    for (outpoint, (_, coin)) in known.iter_mut() {
        coin.thaw = listings[outpoint].output.thaw.clone();
    }
    listings.retain(|outpoint, listing| {
        !known.get(outpoint).is_some_and(|(_, coin)| is_settled(coin, listing, nodes.len()))
    });
    let coins = examine_all(&nodes, listings.values()).await;
    for (listing, coin) in listings.into_values().zip(coins) {
        let has_room = known.len() < FROZEN_MONITORED_MAX * nodes.len() || known.contains_key(&coin.outpoint);
        if has_room && (listing.votes > 0 || coin.claimed_by.is_none()) {
            known.insert(coin.outpoint, (listing, coin));
        }
    }
    // No event tells of a testimony.
    let has_testimonies = |coin: &FrozenCoin| coin.thaw.as_ref().is_none_or(|thaw| thaw.missing.is_empty());
    Ok(known.values().all(|(listing, coin)| is_settled(coin, listing, nodes.len()) && has_testimonies(coin)))
}
