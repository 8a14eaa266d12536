//! The frozen coins of the whole network, checked as far as certificates reach.

use std::collections::BTreeMap;

use futures::future::join_all;
use futures::{StreamExt, stream};
use permit_api::{FrozenOutput, Rival};
use permit_ledger::limits::VALIDATORS_MAX;
use permit_ledger::{
    Address, Amount, BlockId, Certificate, Claim, Coin, Height, OutPoint, Round, Seat, Txid,
};
use serde::Serialize;

use super::{Node, briefly};
use crate::limits::FROZEN_COINS_MAX;
use crate::state::rank;
use crate::{Error, Party, Status, Wallet};

const EXAMINED_AT_ONCE: usize = 8;

/// A block on one side of a fork.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct ForkBlock {
    /// Its id.
    pub id: BlockId,
    /// Its round.
    pub round: Round,
    /// That round's leader.
    pub leader: Seat,
}

/// One of the payments that spend a frozen coin.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct RivalPayment {
    /// Its id.
    pub txid: Txid,
    /// What its newest certificate says, or `Unknown` if no node showed one.
    pub status: Status,
    /// Its place in the log, once it is released.
    pub number: Option<u64>,
    /// Its outputs, from that certificate.
    pub payees: Vec<Party>,
    /// The blocks that hold it, as a node says. The seal of any of them releases it.
    pub blocks: Vec<ForkBlock>,
}

/// A coin that a fork froze.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct FrozenCoin {
    /// Its name.
    pub outpoint: OutPoint,
    /// Who signed the rival payments.
    pub owner: Address,
    /// The owner's name among the contacts.
    pub name: Option<String>,
    /// Whether it is this wallet's.
    pub own: bool,
    /// What it holds.
    pub amount: Amount,
    /// The height of the fork.
    pub height: Height,
    /// The ids of the rivals.
    pub txids: Vec<Txid>,
    /// The rivals.
    pub rivals: Vec<RivalPayment>,
    /// The leader that signed two blocks of the fork in one round, if a node showed both signatures.
    pub equivocator: Option<Seat>,
    /// The node on whose word alone all this rests, if there is no certificate for it.
    pub claimed_by: Option<String>,
}

impl FrozenCoin {
    /// Whether a certificate shows that a seal has ended the freeze.
    pub fn is_released(&self) -> bool {
        self.rivals.iter().any(|rival| matches!(rival.status, Status::Ordered | Status::Dropped))
    }

    /// What caused the fork, in words. `name` gives a validator's name.
    pub fn cause(&self, name: impl Fn(Seat) -> String) -> String {
        let blocks: Vec<_> = self.rivals.iter().flat_map(|rival| &rival.blocks).collect();
        let height = self.height;
        match (self.equivocator, &blocks[..]) {
            (Some(seat), _) => {
                format!("Fork at height {height}: {} signed two blocks in one round.", name(seat))
            }
            (None, [first, .., last]) if first.round != last.round => format!(
                "Fork at height {height}: the blocks of rounds {} and {} stand on the same parent.",
                first.round, last.round
            ),
            (None, [_]) => format!("Fork at height {height}: another coin of this payment was spent twice."),
            (None, _) => format!("Fork at height {height}."),
        }
    }

    /// What can release it, or what did, in words.
    pub fn prospect(&self) -> String {
        match (self.rivals.iter().find(|rival| rival.status == Status::Ordered), &self.claimed_by) {
            (Some(winner), _) => format!(
                "Released: someone showed the seal of its block, so payment {} went through.",
                winner.txid.short()
            ),
            _ if self.is_released() => "Released: a seal was shown for another block of the fork.".to_owned(),
            (None, Some(node)) => format!("This is only the claim of {node}, which showed no certificate."),
            (None, None) => {
                "Only a seal of one of these blocks can release it. A payee who was told \"confirmed\" holds \
                one, and their wallet submits it. If there is none, the coin stays frozen for good."
                    .to_owned()
            }
        }
    }
}

/// A frozen output, with the first node that listed it and how many did.
pub(super) struct Listing {
    pub output: FrozenOutput,
    pub teller: String,
    pub votes: usize,
}

impl Wallet {
    /// The coins that are frozen now, on the whole network, newest fork first. Sync first.
    pub async fn frozen(&self) -> Result<Vec<FrozenCoin>, Error> {
        let mut nodes = self.nodes()?;
        nodes.retain(Node::is_live);
        let listings = list(&mut nodes).await?;
        let mut coins = examine_all(&nodes, listings.values()).await;
        coins.retain(|coin| !coin.is_released());
        coins.sort_by_key(|coin| std::cmp::Reverse(coin.height));
        Ok(coins)
    }
}

/// All that any node lists. Those that do not answer are taken out of `nodes`.
pub(super) async fn list(nodes: &mut Vec<Node>) -> Result<BTreeMap<OutPoint, Listing>, Error> {
    let pages = join_all(nodes.iter().map(|node| briefly(&node.client, node.client.frozen(None)))).await;
    let (mut listings, mut failures) = (BTreeMap::new(), Vec::new());
    for (node, page) in std::mem::take(nodes).into_iter().zip(pages) {
        match page {
            Ok(page) => {
                for output in page.entries.into_iter().take(FROZEN_COINS_MAX) {
                    let teller = node.url().to_owned();
                    listings.entry(output.outpoint).or_insert(Listing { output, teller, votes: 0 }).votes +=
                        1;
                }
                nodes.push(node);
            }
            Err(error) => failures.push(node.blame(&error.into())),
        }
    }
    if nodes.is_empty() { Err(Error::Offline(failures)) } else { Ok(listings) }
}

pub(super) async fn examine_all(nodes: &[Node], listings: impl Iterator<Item = &Listing>) -> Vec<FrozenCoin> {
    let examinations: Vec<_> = listings.map(|listing| examine(nodes, listing)).collect();
    stream::iter(examinations).buffered(EXAMINED_AT_ONCE).collect().await
}

async fn examine(nodes: &[Node], Listing { output, teller, .. }: &Listing) -> FrozenCoin {
    let (mut rivals, mut proven) = (Vec::new(), None);
    for rival in output.rivals.iter().take(VALIDATORS_MAX) {
        let certificate = newest_certificate(nodes, rival.txid, output.outpoint).await;
        let inputs = certificate.iter().flat_map(|certificate| certificate.transaction.inputs());
        let was_frozen =
            certificate.as_ref().is_some_and(|c| matches!(c.claim, Claim::Frozen | Claim::Dropped));
        proven = proven.or(inputs.copied().find(|coin| was_frozen && coin.outpoint == output.outpoint));
        rivals.push(describe(nodes, rival, certificate).await);
    }
    let Coin { owner, amount, outpoint } =
        proven.unwrap_or(Coin { owner: output.owner, outpoint: output.outpoint, amount: output.amount });
    let equivocator = equivocator(nodes, &rivals).await;
    let state = nodes[0].wallet.state();
    FrozenCoin {
        outpoint,
        owner,
        name: state.name_of(&owner),
        own: state.addresses.owns(&owner),
        amount,
        height: output.height,
        txids: rivals.iter().map(|rival| rival.txid).collect(),
        rivals,
        equivocator,
        claimed_by: proven.is_none().then(|| teller.clone()),
    }
}

/// Of a payment that spends `coin`.
async fn newest_certificate(nodes: &[Node], txid: Txid, coin: OutPoint) -> Option<Certificate> {
    let answers = join_all(nodes.iter().map(|node| briefly(&node.client, node.client.payment(&txid)))).await;
    let certificates = answers.into_iter().filter_map(|answer| answer.ok()??.certificate);
    let good = |certificate: &Certificate| {
        certificate.txid == txid
            && certificate.transaction.inputs().iter().any(|input| input.outpoint == coin)
            && certificate.verify(&nodes[0].verifier).is_ok()
    };
    certificates.filter(good).max_by_key(rank)
}

async fn describe(nodes: &[Node], rival: &Rival, certificate: Option<Certificate>) -> RivalPayment {
    let mut blocks = Vec::new();
    for id in rival.blocks.iter().take(VALIDATORS_MAX) {
        for node in nodes {
            if let Ok(Some(block)) = briefly(&node.client, node.client.block(id)).await
                && block.header.id() == *id
            {
                let round = block.header.round;
                blocks.push(ForkBlock {
                    id: *id,
                    round,
                    leader: node.verifier.chain().committee().leader(round),
                });
                break;
            }
        }
    }
    let (status, number) = match certificate.as_ref().map(|certificate| certificate.claim) {
        None => (Status::Unknown, None),
        Some(Claim::Confirmed) => (Status::Confirmed, None),
        Some(Claim::Ordered(number)) => (Status::Ordered, Some(number)),
        Some(Claim::Frozen) => (Status::Frozen, None),
        Some(Claim::Dropped) => (Status::Dropped, None),
    };
    let state = nodes[0].wallet.state();
    let outputs = certificate.iter().flat_map(|certificate| certificate.transaction.outputs());
    RivalPayment {
        txid: rival.txid,
        status,
        number,
        payees: outputs.map(|output| state.party(*output)).collect(),
        blocks,
    }
}

async fn equivocator(nodes: &[Node], rivals: &[RivalPayment]) -> Option<Seat> {
    let blocks: Vec<_> = rivals.iter().flat_map(|rival| &rival.blocks).collect();
    let twin = blocks.iter().find(|a| blocks.iter().any(|b| a.round == b.round && a.id != b.id))?;
    for node in nodes {
        let Ok(page) = briefly(&node.client, node.client.equivocations(twin.round)).await else { continue };
        let proof = page.entries.into_iter().find(|entry| entry.proof.first.header.round == twin.round);
        if proof.is_some_and(|entry| node.verifier.verify(entry.proof).is_ok()) {
            return Some(twin.leader);
        }
    }
    None
}
