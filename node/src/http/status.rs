//! How the node is doing: in JSON, in words, and for Prometheus.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use permit_api::{ErrorBody, Health, ObserverStatus, Status, ValidatorStatus, code};
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use serde::Serialize;
use utoipa::ToSchema;

use super::health::diagnose;
use super::{Api, Failure};
use crate::consensus::{Consensus, Standing};
use crate::runtime::Handle;

#[derive(Serialize, ToSchema)]
struct HealthAnswer {
    /// Whether payments go through.
    health: Health,
    /// The same in words.
    summary: String,
}

fn describe(node: &Handle, consensus: &Consensus) -> Status {
    let (chain, totals, round) =
        (node.verifier.chain(), consensus.ledger().top().totals(), consensus.state().round);
    let validator = |seat| {
        let peer = consensus.peer(seat)?;
        let equivocated = node.news.equivocations(seat) > 0;
        Some(ValidatorStatus {
            seat,
            name: node.roster[seat].name.clone(),
            connected: peer.connected,
            missed_turns: peer.missed_turns,
            equivocated,
        })
    };
    let validators: Vec<_> = chain.committee().seats().filter_map(validator).collect();
    let guests = node.roster.iter().skip(validators.len()).filter(|(seat, _)| *seat != node.seat);
    let observers = guests.filter_map(|(seat, member)| {
        Some(ObserverStatus { name: member.name.clone(), connected: consensus.peer(seat)?.connected })
    });
    let (health, summary) = diagnose(node, consensus, &validators);
    Status {
        chain_id: *chain.id(),
        network: node.network_name.clone(),
        seat: (consensus.standing() != Standing::Observing).then_some(node.seat),
        voting: consensus.standing() == Standing::Voting,
        first_height: node.archive.base().height.next(),
        observers: observers.collect(),
        round,
        leader: chain.committee().leader(round),
        height: consensus.height(),
        ordered_height: totals.height,
        log_length: totals.log_length,
        pending: consensus.footprint().pending,
        peers: validators
            .iter()
            .filter(|validator| validator.connected && validator.seat != node.seat)
            .count(),
        supply: totals.supply,
        health,
        summary,
        validators,
    }
}

/// The chain, the round, the heights, the supply, and each validator as this node sees it.
#[utoipa::path(get, path = "/v1/status", responses((status = 200, body = Status), (status = "default", body = ErrorBody)))]
pub(super) async fn status(State(api): State<Api>) -> Result<Json<Status>, Failure> {
    let node = api.node.clone();
    Ok(Json(api.node.ask(move |consensus| describe(&node, consensus)).await?))
}

/// 200 at rest, at work or catching up, and 503 when stuck.
#[utoipa::path(get, path = "/healthz", responses((status = 200, body = HealthAnswer), (status = 503, body = HealthAnswer)))]
pub(super) async fn health(api: State<Api>) -> Result<Response, Failure> {
    let Json(Status { health, summary, .. }) = status(api).await?;
    let code = if health == Health::Stuck { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
    Ok((code, Json(HealthAnswer { health, summary })).into_response())
}

/// The library writes a label's value as it is.
fn label(name: &str) -> String {
    name.replace('\\', "\\\\").replace('"', "\\\"")
}

/// Metrics in the OpenMetrics text format.
#[utoipa::path(get, path = "/metrics", responses((status = 200, body = String, content_type = "application/openmetrics-text")))]
pub(super) async fn metrics(State(api): State<Api>) -> Result<Response, Failure> {
    let (Json(now), node) = (status(State(api.clone())).await?, &api.node);
    let mut registry = Registry::with_prefix("permit");
    for (name, help, value) in [
        ("round", "The round that the node is in", now.round.0),
        ("height", "The height of the node's position", now.height.0),
        ("ordered_height", "The height of the highest ordered layer", now.ordered_height.0),
        ("pending_payments", "Payments in the pool", now.pending as u64),
        ("peers", "Connected peers", now.peers as u64),
        ("validators", "The size of the committee", now.validators.len() as u64),
        ("voting", "0 on an observer, and while a validator rejoins", u64::from(now.voting)),
        ("stuck", "1 while payments cannot go through", u64::from(now.health == Health::Stuck)),
        ("frozen_units", "The value of the locked coins, in units of 0.00000001", now.supply.locked.units()),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    registry.register("payments", "Ordered payments", ConstCounter::new(now.log_length));
    let timeouts = now.validators.iter().map(|validator| validator.missed_turns).sum::<u64>();
    registry.register("timeouts", "Rounds that ended in a timeout certificate", ConstCounter::new(timeouts));
    let by_validator = |count: &dyn Fn(&ValidatorStatus) -> u64| {
        let family = Family::<[(&str, String); 1], Counter>::default();
        for validator in &now.validators {
            family.get_or_create(&[("validator", label(&validator.name))]).inc_by(count(validator));
        }
        family
    };
    registry.register(
        "missed_turns",
        "Rounds that timed out, by their leader",
        by_validator(&|validator| validator.missed_turns),
    );
    let equivocations = by_validator(&|validator| node.news.equivocations(validator.seat));
    registry.register("equivocations", "Rounds with two blocks, by their leader", equivocations);
    let pauses = Family::<[(&str, String); 1], Counter>::default();
    for (_, member) in node.roster.iter().filter(|(seat, _)| *seat != node.seat) {
        pauses.get_or_create(&[("peer", label(&member.name))]).inc_by(member.pauses());
    }
    registry.register("peer_pauses", "Times that a peer was past its rate, and was not read from", pauses);
    let confirmation = node.metrics.confirmation_seconds.clone();
    registry.register(
        "confirmation_seconds",
        "From a submission to this node until it sees the seal",
        confirmation,
    );
    registry.register("journal_sync_seconds", "One sync of the journal", node.metrics.sync_seconds.clone());

    let mut text = String::new();
    encode(&mut text, &registry).map_err(|error| Failure::new(code::INTERNAL, error))?;
    Ok(([("content-type", "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
        .into_response())
}
