//! The frozen coins of the whole network, checked as far as certificates reach.

use std::collections::{BTreeMap, BTreeSet};

use futures::future::join_all;
use futures::{StreamExt, stream};
use permit_api::{BlockInfo, FrozenOutput, Rival, ThawInfo, ThawVerdict};
use permit_ledger::limits::VALIDATORS_MAX;
use permit_ledger::payment::Coin;
use permit_ledger::{BlockId, Certificate, Claim, Epoch, Height, OutPoint, Seat, Terms, Txid, Verifier};
use tokio::time::timeout;

use super::node::{Node, with_timeout};
use crate::book::named_coin;
use crate::error::excerpt;
use crate::limits::{FROZEN_LISTED_MAX, QUESTION_TIMEOUT};
use crate::state::{State, rank};
use crate::{Ending, Error, ForkBlock, FrozenCoin, RivalPayment, Status, Wallet};

const EXAMINED_AT_ONCE: usize = 8;

/// A frozen output, with the first node that listed it and how many did. Its `thaw` is the best that any node sees.
pub(super) struct Listing {
    pub output: FrozenOutput,
    pub source: String,
    pub votes: usize,
}

/// The most hopeful and then the best informed, so that no single node can talk the user out of a thaw. Its names
/// are printable.
pub(super) fn best_outlook(outlooks: impl Iterator<Item = ThawInfo>) -> Option<ThawInfo> {
    let doubt = |verdict| match verdict {
        ThawVerdict::Runs | ThawVerdict::Returns => 0,
        ThawVerdict::AwaitsTestimony => 1,
        _ => 2,
    };
    let best = outlooks.min_by_key(|outlook| (doubt(outlook.verdict), outlook.missing.len()))?;
    Some(ThawInfo {
        missing: best.missing.iter().take(VALIDATORS_MAX).map(|name| excerpt(name)).collect(),
        ..best
    })
}

impl Wallet {
    /// The coins that are frozen now, on the whole network, newest fork first. Sync first.
    pub async fn frozen(&self) -> Result<Vec<FrozenCoin>, Error> {
        let (nodes, listings) = self.list_frozen().await?;
        let mut coins = examine_all(&nodes, listings.values()).await;
        coins.retain(|coin| !coin.is_released());
        coins.sort_by_key(|coin| std::cmp::Reverse(coin.height));
        Ok(coins)
    }

    /// The frozen coin `TXID:INDEX`, whoever owns it. The first digits of the id are enough. Sync first.
    pub async fn find_frozen(&self, name: &str) -> Result<FrozenCoin, Error> {
        let (nodes, listings) = self.list_frozen().await?;
        let outpoint = named_coin(listings.keys().copied(), name, Error::NotFrozen)?;
        Ok(examine_one(&nodes, &listings[&outpoint]).await)
    }

    /// The nodes that answer, and what they list.
    pub(super) async fn list_frozen(&self) -> Result<(Vec<Node>, BTreeMap<OutPoint, Listing>), Error> {
        let mut nodes = self.nodes()?;
        nodes.retain(Node::is_usable);
        let listings = list(&mut nodes).await?;
        Ok((nodes, listings))
    }
}

/// All that any node lists. Those that do not answer are taken out of `nodes`.
pub(super) async fn list(nodes: &mut Vec<Node>) -> Result<BTreeMap<OutPoint, Listing>, Error> {
    let lists = join_all(nodes.iter().map(Node::frozen_outputs)).await;
    let (mut listings, mut failures) = (BTreeMap::new(), Vec::new());
    for (node, outputs) in std::mem::take(nodes).into_iter().zip(lists) {
        match outputs {
            Ok(outputs) => {
                for (outpoint, mut output) in outputs {
                    let (source, thaw) = (node.url().to_owned(), output.thaw.take());
                    let listing = listings.entry(outpoint).or_insert(Listing { output, source, votes: 0 });
                    listing.output.thaw = best_outlook(listing.output.thaw.take().into_iter().chain(thaw));
                    listing.votes += 1;
                }
                nodes.push(node);
            }
            Err(error) => failures.push(node.describe_error(&error)),
        }
    }
    if nodes.is_empty() { Err(Error::Offline(failures)) } else { Ok(listings) }
}

impl Node {
    /// The wallet's verifier, once this node has had its chance to prove an epoch.
    async fn verifier_of(&self, epoch: Epoch) -> Option<Verifier> {
        timeout(QUESTION_TIMEOUT, self.reach(epoch)).await.ok()?.and_then(|()| self.verifier()).ok()
    }

    async fn good_certificate(&self, txid: Txid) -> Option<Certificate> {
        let certificate = with_timeout(&self.client, self.client.payment(&txid)).await.ok()??.certificate?;
        let verifier = self.verifier_of(certificate.epoch()).await?;
        (certificate.txid == txid && certificate.verify(&verifier).is_ok()).then_some(certificate)
    }

    /// Every page of its list.
    async fn frozen_outputs(&self) -> Result<BTreeMap<OutPoint, FrozenOutput>, Error> {
        let (mut outputs, mut from) = (BTreeMap::new(), None);
        loop {
            let page = with_timeout(&self.client, self.client.frozen(from.as_deref())).await?;
            let before = outputs.len();
            outputs.extend(page.entries.into_iter().map(|output| (output.outpoint, output)));
            if outputs.len() > FROZEN_LISTED_MAX {
                return Err(
                    self.invalid_answer(format!("it lists more than {FROZEN_LISTED_MAX} frozen coins"))
                );
            }
            match page.next {
                None => return Ok(outputs),
                Some(_) if outputs.len() == before => {
                    return Err(self.invalid_answer("its list of frozen coins never ends"));
                }
                next => from = next,
            }
        }
    }
}

/// What the nodes can show of one rival.
struct Evidence {
    txid: Txid,
    certificate: Option<Certificate>,
    blocks: Vec<ForkBlock>,
}

/// One coin for each listing, by outpoint. Coins that have the same rivals are asked about once.
pub(super) async fn examine_all(nodes: &[Node], listings: impl Iterator<Item = &Listing>) -> Vec<FrozenCoin> {
    let mut groups = BTreeMap::<Vec<_>, Vec<_>>::new();
    for listing in listings {
        let rivals = listing.output.rivals.iter().map(|rival| (rival.txid, &rival.blocks));
        groups.entry(rivals.collect()).or_default().push(listing);
    }
    let examinations: Vec<_> = groups.values().map(|group| examine(nodes, group)).collect();
    let mut coins = stream::iter(examinations).buffered(EXAMINED_AT_ONCE).concat().await;
    coins.sort_by_key(|coin| coin.outpoint);
    coins
}

pub(super) async fn examine_one(nodes: &[Node], listing: &Listing) -> FrozenCoin {
    examine(nodes, &[listing]).await.swap_remove(0)
}

/// One coin for each listing of a group that has the same rivals.
async fn examine(nodes: &[Node], group: &[&Listing]) -> Vec<FrozenCoin> {
    let mut rivals = Vec::new();
    for Rival { txid, blocks, .. } in group[0].output.rivals.iter().take(VALIDATORS_MAX) {
        let certificate = newest_certificate(nodes, *txid).await;
        rivals.push(Evidence { txid: *txid, certificate, blocks: fork_blocks(nodes, blocks).await });
    }
    let equivocator = equivocator(nodes, &rivals).await;
    let ended_by = ending(nodes, group[0].output.height, &rivals).await;
    let state = nodes[0].wallet.state();
    group
        .iter()
        .map(|listing| FrozenCoin { equivocator, ended_by, ..describe(&state, listing, &rivals) })
        .collect()
}

/// What ended the freeze of the fork at `height`, by the blocks of the layers that gave the rivals their outcomes.
async fn ending(nodes: &[Node], height: Height, rivals: &[Evidence]) -> Option<Ending> {
    let certificates = rivals.iter().filter_map(|rival| rival.certificate.as_ref());
    let decided = certificates.filter(|one| matches!(one.claim, Claim::Ordered(_) | Claim::Dropped));
    let children = decided.filter_map(|certificate| certificate.headers.first());
    let ids: BTreeSet<_> = children.flat_map(|child| child.position.blocks()).copied().collect();
    let (forked, mut ending) = (Vec::from_iter(rivals.iter().flat_map(|rival| &rival.blocks)), None);
    for id in ids {
        let Some(block) = find_block(nodes, id).await else { continue };
        if forked.iter().any(|side| block.releases.contains(&side.id)) {
            return Some(Ending::Release);
        }
        ending = ending.or(block.thaws.contains(&height).then_some(Ending::Thaw));
    }
    ending
}

/// A block as the first node tells it that shows its true header.
async fn find_block(nodes: &[Node], id: BlockId) -> Option<BlockInfo> {
    for node in nodes {
        if let Ok(Some(block)) = with_timeout(&node.client, node.client.block(&id)).await
            && block.header.id() == id
        {
            return Some(block);
        }
    }
    None
}

impl Evidence {
    /// Its certificate and the coin as that has it, if it does spend the coin.
    fn spending(&self, outpoint: OutPoint) -> Option<(&Certificate, Coin)> {
        let certificate = self.certificate.as_ref()?;
        Some((
            certificate,
            *certificate.transaction.body().inputs().iter().find(|coin| coin.outpoint() == outpoint)?,
        ))
    }

    fn as_rival(&self, state: &State, outpoint: OutPoint) -> RivalPayment {
        let certificate = self.spending(outpoint).map(|(certificate, _)| certificate);
        let (status, number) = match certificate.map(|certificate| certificate.claim) {
            None => (Status::Unknown, None),
            Some(Claim::Confirmed) => (Status::Confirmed, None),
            Some(Claim::Ordered(number)) => (Status::Ordered, Some(number)),
            Some(Claim::Frozen) => (Status::Frozen, None),
            Some(Claim::Dropped) => (Status::Dropped, None),
        };
        let outputs = certificate.iter().flat_map(|certificate| certificate.transaction.body().outputs());
        let payees = outputs.map(|output| state.party(*output)).collect();
        RivalPayment { txid: self.txid, status, number, payees, blocks: self.blocks.clone() }
    }
}

fn describe(state: &State, listing: &Listing, rivals: &[Evidence]) -> FrozenCoin {
    let FrozenOutput { outpoint, owner, amount, height, .. } = listing.output;
    let mut spends = rivals.iter().filter_map(|rival| rival.spending(outpoint));
    let proven = spends.find(|(certificate, _)| matches!(certificate.claim, Claim::Frozen | Claim::Dropped));
    let (owner, amount) = proven.map_or((owner, amount), |(_, coin)| (coin.owner(), coin.amount()));
    let freeze = proven.filter(|(certificate, _)| certificate.claim == Claim::Frozen);
    let child = freeze.and_then(|(certificate, _)| certificate.headers.first());
    let height = child.map_or(height, |child| child.height.previous());
    let terms = state.chain().ok().map(|chain| chain.terms_at(height));
    FrozenCoin {
        outpoint,
        owner,
        name: state.labels.name_of(&owner),
        own: state.addresses.owns(&owner),
        amount,
        height,
        epoch: terms.map(Terms::epoch).unwrap_or_default(),
        rules: terms.map(Terms::rules).unwrap_or_default(),
        thaw: listing.output.thaw.clone(),
        txids: rivals.iter().map(|rival| rival.txid).collect(),
        rivals: rivals.iter().map(|rival| rival.as_rival(state, outpoint)).collect(),
        equivocator: None,
        ended_by: None,
        claimed_by: proven.is_none().then(|| listing.source.clone()),
    }
}

async fn newest_certificate(nodes: &[Node], txid: Txid) -> Option<Certificate> {
    join_all(nodes.iter().map(|node| node.good_certificate(txid)))
        .await
        .into_iter()
        .flatten()
        .max_by_key(rank)
}

/// Those of the blocks whose headers a node can show.
async fn fork_blocks(nodes: &[Node], ids: &[BlockId]) -> Vec<ForkBlock> {
    let mut blocks = Vec::new();
    for id in ids.iter().take(VALIDATORS_MAX) {
        let Some(block) = find_block(nodes, *id).await else { continue };
        let round = block.header.round;
        for node in nodes {
            let verifier = node.verifier_of(round.epoch()).await;
            if let Some(leader) = verifier.and_then(|verifier| verifier.chain().leader(round)) {
                blocks.push(ForkBlock { id: *id, round, leader });
                break;
            }
        }
    }
    blocks
}

async fn equivocator(nodes: &[Node], rivals: &[Evidence]) -> Option<Seat> {
    let blocks: Vec<_> = rivals.iter().flat_map(|rival| &rival.blocks).collect();
    let twin = blocks.iter().find(|a| blocks.iter().any(|b| a.round == b.round && a.id != b.id))?;
    for node in nodes {
        let Ok(page) = with_timeout(&node.client, node.client.equivocations(twin.round)).await else {
            continue;
        };
        let proof = page.entries.into_iter().find(|entry| entry.proof.first.header.round == twin.round);
        if proof
            .is_some_and(|entry| node.verifier().is_ok_and(|verifier| verifier.verify(entry.proof).is_ok()))
        {
            return Some(twin.leader);
        }
    }
    None
}
