//! How the node is doing.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use permit_api::{Health, ObserverStatus, Status, ValidatorStatus};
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
            duplicated: node.roster[seat].trouble.duplicate().is_some(),
            link_error: node.roster[seat].trouble.last_failure().filter(|_| !peer.connected),
            _more: (),
        })
    };
    let validators: Vec<_> = chain.committee().seats().filter_map(validator).collect();
    let guests = node.roster.iter().skip(validators.len()).filter(|(seat, _)| *seat != node.seat);
    let observers = guests.filter_map(|(seat, member)| {
        let connected = consensus.peer(seat)?.connected;
        Some(ObserverStatus {
            name: member.name.clone(),
            connected,
            duplicated: member.trouble.duplicate().is_some(),
            link_error: member.trouble.last_failure().filter(|_| !connected),
            _more: (),
        })
    });
    let (health, summary) = diagnose(node, consensus, &validators);
    Status {
        chain_id: *chain.id(),
        network: node.network_name.clone(),
        version: env!("CARGO_PKG_VERSION").to_owned(),
        seat: (consensus.standing() != Standing::Observing).then_some(node.seat),
        key: Some(consensus.identity().key.public()),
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
        _more: (),
    }
}

/// The chain, the round, the heights, the supply, and each validator as this node sees it.
#[utoipa::path(get, path = "/v1/status",
    responses((status = 200, description = "The status", body = Status)))]
pub(super) async fn status(State(api): State<Api>) -> Result<Json<Status>, Failure> {
    let node = api.node.clone();
    Ok(Json(api.node.ask(move |consensus| describe(&node, consensus)).await?))
}

/// 200 at rest, at work or catching up, and 503 when stuck.
#[utoipa::path(get, path = "/healthz", security(()),
    responses((status = 200, description = "The node is at rest, at work or catching up", body = HealthAnswer),
        (status = 503, description = "The node is stuck", body = HealthAnswer)))]
pub(super) async fn health(api: State<Api>) -> Result<Response, Failure> {
    let Json(Status { health, summary, .. }) = status(api).await?;
    let code = if health == Health::Stuck { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
    Ok((code, Json(HealthAnswer { health, summary })).into_response())
}
