//! The HTTP API over the shared [`World`], with a conduct for each node.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Path, Query, Request, State};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use permit_api::{
    Activity, ActivityQuery, ApiError, BlockInfo, ErrorBody, Event, FrozenOutput, Health, LayerInfo, Page,
    PaymentInfo, PaymentStatus, Rival, Status, Submitted, Subscription, ThawInfo, ThawRequest, ThawVerdict,
    code,
};
use permit_ledger::epoch::Handover;
use permit_ledger::payment::Coin;
use permit_ledger::{
    Address, BlockId, Certificate, ChainId, Epoch, Fork, Round, Seal, Seat, Transaction, Txid,
};

use super::World;

const PAGE_ENTRIES: usize = 7;
const HANDOVER_PAGE_ENTRIES: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Conduct {
    Honest,
    /// Answers nothing that can be read.
    Down,
    /// Never answers.
    Hangs,
    /// Says that it is busy to all but one of so many requests.
    Busy(usize),
    OtherChain,
    /// Takes a payment, and then goes down without a reply.
    LosesReply,
    /// Says that it took a payment, drops it, and says that nothing has happened to anyone.
    Withholds,
    /// Says that a payment is a double spend, and keeps it.
    Refuses,
    /// Says that a payment has this status, shows no certificate, and keeps it.
    Claims(PaymentStatus),
    /// Tells the world's forgeries as well.
    Forges,
    /// Always has more history, and more frozen coins.
    Endless,
    /// No longer has the outcomes before this one.
    Pruned(u64),
    /// Tells one page of history, and has pruned the rest by the time that it is asked for.
    PrunesMidway,
    /// Has the history, and not the layers that events start from.
    PrunedEvents,
    /// Stands behind a proxy that holds back a stream's events, and with `true` the head of its answer too.
    Buffered(bool),
    /// Has no room for another stream.
    NoStreams,
    /// Says that it is in epoch 0, as it was when it was asked just before the handovers.
    StaleStatus,
    /// Says that it is stuck or behind, and that nothing has happened to anyone.
    Lags(Health),
}

impl Conduct {
    fn hides_history(self) -> bool {
        matches!(self, Self::Withholds | Self::Lags(_))
    }
}

#[derive(Clone)]
pub struct Node {
    pub world: Arc<Mutex<World>>,
    pub index: usize,
}

fn certified(certificate: &Certificate) -> PaymentInfo {
    PaymentInfo {
        certificate: Some(certificate.clone()),
        ..PaymentInfo::new(certificate.txid, certificate.claim.into())
    }
}

fn pending(payment: &Transaction) -> PaymentInfo {
    PaymentInfo {
        transaction: Some(payment.clone()),
        ..PaymentInfo::new(payment.id(), PaymentStatus::Pending)
    }
}

fn concerns(info: &PaymentInfo, addresses: &[Address]) -> bool {
    info.payment().is_none_or(|payment| payment.addresses().any(|address| addresses.contains(&address)))
}

fn refusal(code: &str) -> Response {
    (StatusCode::CONFLICT, Json(ErrorBody::from(ApiError::new(code, format!("{code} \x1b[2J")))))
        .into_response()
}

fn pruned() -> Response {
    (StatusCode::GONE, Json(ErrorBody::from(ApiError::new(code::PRUNED, "that is pruned")))).into_response()
}

impl Node {
    pub fn router(self) -> Router {
        Router::new()
            .route("/v1/status", get(status))
            .route("/v1/transactions", post(submit))
            .route("/v1/transactions/{txid}", get(payment))
            .route("/v1/releases", post(release))
            .route("/v1/activity", post(activity))
            .route("/v1/events", post(events))
            .route("/v1/blocks/{id}", get(block))
            .route("/v1/frozen", get(frozen))
            .route("/v1/handovers", get(handovers))
            .route("/v1/thaws", post(thaw))
            .layer(from_fn_with_state(self.clone(), gate))
            .with_state(self)
    }

    fn world(&self) -> (MutexGuard<'_, World>, Conduct) {
        let world = self.world.lock().unwrap();
        let conduct = world.conducts[self.index];
        (world, conduct)
    }
}

async fn gate(State(node): State<Node>, request: Request, next: Next) -> Response {
    let (conduct, requests) = {
        let (mut world, conduct) = node.world();
        world.requests[node.index] += 1;
        (conduct, world.requests[node.index])
    };
    match conduct {
        Conduct::Busy(period) if requests % period != 0 => refusal(code::BUSY),
        Conduct::Down => StatusCode::BAD_GATEWAY.into_response(),
        Conduct::Hangs => std::future::pending().await,
        _ => next.run(request).await,
    }
}

async fn status(State(node): State<Node>) -> Json<Status> {
    let (world, conduct) = node.world();
    let (id, totals) = (*world.chain.genesis.chain().id(), *world.chain.ledger.top().totals());
    Json(Status {
        version: String::new(),
        chain_id: if conduct == Conduct::OtherChain { ChainId::from_bytes([7; 32]) } else { id },
        network: "mock".into(),
        seat: None,
        key: None,
        voting: false,
        first_height: permit_ledger::Height(1),
        observers: Vec::new(),
        epoch: if conduct == Conduct::StaleStatus { Epoch(0) } else { world.chain.terms().epoch() },
        rules: world.chain.terms().rules(),
        delta_ms: None,
        min_fee: None,
        max_block_bytes: None,
        amendment: None,
        round: Round(0),
        round_in_epoch: None,
        leader: Seat(0),
        height: totals.height,
        ordered_height: totals.height,
        log_length: totals.log_length,
        pending: world.pool.len(),
        peers: 3,
        supply: totals.supply,
        health: if let Conduct::Lags(health) = conduct { health } else { Health::AtRest },
        summary: "cut off".into(),
        validators: Vec::new(),
        _more: (),
    })
}

async fn submit(State(node): State<Node>, Json(payment): Json<Transaction>) -> Response {
    let (mut world, conduct) = node.world();
    let answer = |status| Json(Submitted { txid: payment.id(), status, _more: () }).into_response();
    world.seen.push(payment.clone());
    match conduct {
        Conduct::Withholds => return answer(PaymentStatus::Pending),
        Conduct::Refuses => return refusal(code::DOUBLE_SPEND),
        Conduct::Claims(status) => return answer(status),
        _ => {}
    }
    let taken = world.take(&payment);
    if conduct == Conduct::LosesReply {
        world.conducts[node.index] = Conduct::Down;
        return StatusCode::BAD_GATEWAY.into_response();
    }
    taken.map_or_else(refusal, answer)
}

async fn payment(State(node): State<Node>, Path(txid): Path<Txid>) -> Response {
    let (world, conduct) = node.world();
    match (conduct, world.certificate(&txid)) {
        (Conduct::Claims(status), _) => Json(PaymentInfo::new(txid, status)).into_response(),
        (Conduct::Withholds, _) | (_, None) => refusal(code::NOT_FOUND),
        (_, Some(certificate)) => Json(certified(certificate)).into_response(),
    }
}

async fn block(State(node): State<Node>, Path(id): Path<BlockId>) -> Json<BlockInfo> {
    let block = node.world().0.chain.blocks.iter().find(|block| block.id() == id).unwrap().clone();
    let (header, txids, seal) = (block.header().clone(), None, None);
    Json(BlockInfo {
        id,
        header,
        leader: Seat(0),
        payments: 1,
        txids,
        releases: block.body().releases.iter().map(|seal| seal.block).collect(),
        thaws: block.body().thaws.iter().map(|thaw| thaw.height).collect(),
        amends: None,
        seal,
        ordered: true,
        _more: (),
    })
}

async fn release(State(node): State<Node>, Json(seal): Json<Seal>) -> Json<()> {
    let (mut world, conduct) = node.world();
    if conduct != Conduct::Withholds && world.chain.ledger.top().frozen().awaits(&seal) {
        let block = world.chain.block(Vec::new(), vec![seal]);
        world.chain.order(vec![block]);
    }
    Json(())
}

async fn handovers(
    State(node): State<Node>,
    Query(query): Query<HashMap<String, u64>>,
) -> Json<Page<Handover, Epoch>> {
    let (world, _) = node.world();
    let later = world.chain.verifier.chain().handovers_since(Epoch(query["from"]).previous());
    Json(Page::take(later.map(|handover| (handover.epoch(), handover.clone())), HANDOVER_PAGE_ENTRIES))
}

/// The blocks of a fork here are of different rounds, so a thaw needs no testimony.
fn outlook(world: &World, fork: &Fork, coin: Option<&Coin>) -> ThawInfo {
    let thaw = fork.thaw(world.chain.terms().committee(), &[]);
    let block = thaw.as_ref().and_then(|thaw| thaw.block);
    let verdict = world.thaw_verdict.unwrap_or(match (thaw, block) {
        (None, _) => ThawVerdict::OldRules,
        (_, None) => ThawVerdict::Returns,
        _ => ThawVerdict::Runs,
    });
    let run =
        fork.payments.iter().filter(|payment| block.is_some_and(|block| payment.blocks.contains(&block)));
    let run =
        run.filter(|payment| coin.is_none_or(|coin| payment.transaction.body().inputs().contains(coin)));
    let missing = Vec::from_iter((verdict == ThawVerdict::AwaitsTestimony).then(|| "v1\x1b[2J".to_owned()));
    ThawInfo {
        verdict,
        block,
        txids: run.map(|payment| payment.transaction.id()).collect(),
        missing,
        requested: false,
        _more: (),
    }
}

async fn thaw(State(node): State<Node>, Json(request): Json<ThawRequest>) -> Response {
    let (mut world, conduct) = node.world();
    let fork = world.chain.ledger.top().frozen().at(request.height).cloned();
    let Some(fork) = fork.filter(|_| conduct != Conduct::Withholds) else { return refusal(code::NOT_FOUND) };
    let outlook = ThawInfo { requested: true, ..outlook(&world, &fork, None) };
    match outlook.verdict {
        ThawVerdict::OldRules | ThawVerdict::Split => return refusal(code::CANNOT_THAW),
        ThawVerdict::AwaitsTestimony => {}
        _ => {
            let thaws = Vec::from_iter(fork.thaw(world.chain.terms().committee(), &[]));
            let block = world.chain.block_of(permit_ledger::Body { thaws, ..Default::default() });
            world.chain.order(vec![block]);
        }
    }
    Json(outlook).into_response()
}

async fn activity(State(node): State<Node>, Json(query): Json<ActivityQuery>) -> Response {
    let (mut world, conduct) = node.world();
    match conduct {
        Conduct::Pruned(first) if query.from < first => return pruned(),
        Conduct::PrunesMidway if query.from > 0 => return pruned(),
        _ => {}
    }
    let all = (0..)
        .zip(&world.chain.outcomes)
        .skip(query.from as usize)
        .map(|(at, outcome)| (at, certified(outcome)));
    let page: Page<_, u64> =
        Page::take(all.filter(|(_, info)| concerns(info, &query.addresses)), PAGE_ENTRIES);
    let unordered = world.pool.iter().map(pending).chain(world.confirmed.iter().map(certified));
    let mut activity = Activity {
        entries: page.entries,
        next: page.next,
        cursor: page.next.unwrap_or(world.chain.outcomes.len() as u64),
        unordered: unordered.filter(|info| page.next.is_none() && concerns(info, &query.addresses)).collect(),
        ordered_height: world.chain.ledger.top().height(),
        _more: (),
    };
    match conduct {
        _ if conduct.hides_history() => (activity.entries, activity.unordered) = (Vec::new(), Vec::new()),
        Conduct::Forges => activity.unordered.extend(world.forgeries.iter().cloned()),
        Conduct::Endless => (activity.next, activity.cursor) = (Some(query.from), query.from),
        _ => {}
    }
    world.entries_told += activity.entries.len();
    Json(activity).into_response()
}

struct HeldStream(Node);

impl Drop for HeldStream {
    fn drop(&mut self) {
        if let Ok(mut world) = self.0.world.lock() {
            world.streams_given_up += 1;
        }
    }
}

/// Tells each certificate and each release once, and ends when the node's conduct changes.
async fn events(State(node): State<Node>, Json(subscription): Json<Subscription>) -> Response {
    let (first, mut told) = (node.world().1, Vec::new());
    if first == Conduct::PrunedEvents {
        return pruned();
    }
    if first == Conduct::NoStreams {
        return refusal(code::BUSY);
    }
    if let Conduct::Buffered(head_too) = first {
        let held = async move {
            let _held = HeldStream(node);
            std::future::pending::<Result<String, Infallible>>().await
        };
        return if head_too {
            held.await.into_response()
        } else {
            Body::from_stream(futures::stream::once(held)).into_response()
        };
    }
    assert!(subscription.addresses.len() <= permit_api::limits::WATCHED_MAX);
    node.world().0.subscribed.extend(&subscription.addresses);
    let mut live = Some(Event::Live { round: Round(0), ordered_height: Default::default(), _more: () });
    let mut forks = node.world().0.chain.ledger.top().frozen().forks().count();
    let news = move || {
        let (world, conduct) = node.world();
        let recent = |certificate: &&Certificate| Some(certificate.headers[0].height) > subscription.from;
        let certificates = world.confirmed.iter().chain(world.chain.outcomes.iter().filter(recent));
        let mut text = String::from(":\n\n");
        let top = world.chain.ledger.top();
        if std::mem::replace(&mut forks, top.frozen().forks().count()) > forks {
            let released = world.chain.outcomes.iter().map(|outcome| outcome.txid).collect();
            let [frozen, dropped] = [Vec::new(), Vec::new()];
            let layer = LayerInfo {
                height: top.height(),
                blocks: Vec::new(),
                log_length: 0,
                frozen,
                released,
                dropped,
                anchor: None,
                _more: (),
            };
            text += &format!("data: {}\n\n", serde_json::json!(Event::Layer(layer)));
        }
        for info in certificates.map(certified).filter(|info| concerns(info, &subscription.addresses)) {
            if !conduct.hides_history() && !told.contains(&(info.txid, info.status)) {
                told.push((info.txid, info.status));
                text += &format!("data: {}\n\n", serde_json::json!(Event::Payment(Box::new(info))));
            }
        }
        text.extend(live.take().map(|live| format!("data: {}\n\n", serde_json::json!(live))));
        (conduct == first).then_some(text)
    };
    Body::from_stream(futures::stream::unfold(news, async |mut news| {
        tokio::time::sleep(Duration::from_millis(10)).await;
        Some((Ok::<_, Infallible>(news()?), news))
    }))
    .into_response()
}

async fn frozen(
    State(node): State<Node>,
    Query(query): Query<HashMap<String, String>>,
) -> Json<Page<FrozenOutput, String>> {
    let (world, conduct) = node.world();
    let output = |coin: Coin, height, rivals: Vec<Rival>, thaw| FrozenOutput {
        outpoint: coin.outpoint(),
        owner: coin.owner(),
        amount: coin.amount(),
        txids: rivals.iter().map(|rival| rival.txid).collect(),
        rivals,
        height,
        thaw,
        _more: (),
    };
    let mut entries = Vec::new();
    for fork in world.chain.ledger.top().frozen().forks().filter(|_| conduct != Conduct::Withholds) {
        for coin in fork.locked().into_values() {
            let spenders =
                fork.payments.iter().filter(|payment| payment.transaction.body().inputs().contains(&coin));
            let rivals = spenders.map(|payment| Rival {
                txid: payment.transaction.id(),
                blocks: payment.blocks.clone(),
                _more: (),
            });
            entries.push(output(
                coin,
                fork.height,
                rivals.collect(),
                Some(outlook(&world, fork, Some(&coin))),
            ));
        }
    }
    for payment in world.seen.iter().filter(|_| conduct == Conduct::Claims(PaymentStatus::Frozen)) {
        let rivals = vec![Rival { txid: payment.id(), blocks: Vec::new(), _more: () }];
        entries.push(output(payment.body().inputs()[0], Default::default(), rivals, None));
    }
    let from = query.get("from").map_or(0, |from| from.parse().unwrap());
    let mut page = Page::take((0..).map(|at: usize| at.to_string()).zip(entries).skip(from), PAGE_ENTRIES);
    if conduct == Conduct::Endless {
        page.next = Some("0".to_owned());
    }
    Json(page)
}
