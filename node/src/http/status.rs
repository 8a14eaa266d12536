//! How the node is doing.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use permit_api::{Health, ObserverStatus, PassReason, Slowness, Status, ValidatorStatus};
use permit_ledger::{PublicKey, Seat};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Failure, StoreReader};
use crate::consensus::{Identity, PassedOver, PeerReport, Role};
use crate::net::Roster;
use crate::runtime::{Detail, Metrics, View, Views};

#[derive(Serialize, ToSchema)]
struct HealthAnswer {
    /// Whether payments go through.
    health: Health,
    /// The same in words.
    summary: String,
}

/// Makes a status from a view.
pub(crate) struct Monitor {
    network_name: String,
    key: PublicKey,
    pub(super) seat: Seat,
    pub(super) delta: Duration,
    pub(super) roster: Arc<Roster>,
    pub(super) store: StoreReader,
    pub(super) metrics: Arc<Metrics>,
}

impl Monitor {
    pub(crate) fn new(
        network_name: &str,
        me: &Identity,
        roster: Arc<Roster>,
        store: StoreReader,
        metrics: Arc<Metrics>,
    ) -> Self {
        let (network_name, key) = (network_name.to_owned(), me.key.public());
        Self { network_name, key, seat: me.seat, delta: me.delta, roster, store, metrics }
    }

    fn validator(&self, seat: Seat, peer: &PeerReport) -> ValidatorStatus {
        let member = &self.roster[seat];
        let (passed_over, slowness) = match peer.passed_over {
            None => (None, None),
            Some(PassedOver::Unreachable) => (Some(PassReason::Unreachable), None),
            Some(PassedOver::Silent) => (Some(PassReason::Silent), None),
            Some(PassedOver::Slow { took, usual, until }) => {
                let [turn_ms, usual_ms] = [took, usual].map(|time| time.as_millis() as u64);
                (Some(PassReason::Slow), Some(Slowness { turn_ms, usual_ms, until_round: until, _more: () }))
            }
        };
        ValidatorStatus {
            passed_over,
            slowness,
            seat,
            name: member.name(),
            key: self.store.verifier.chain().committee().key(seat).copied(),
            connected: peer.connected,
            missed_turns: peer.missed_turns,
            equivocated: self.metrics.equivocations(seat) > 0,
            duplicated: member.problems.duplicate().is_some(),
            link_error: member.problems.last_failure().filter(|_| !peer.connected),
            _more: (),
        }
    }

    fn observer(&self, seat: Seat, peer: &PeerReport) -> ObserverStatus {
        let member = &self.roster[seat];
        ObserverStatus {
            name: member.name(),
            connected: peer.connected,
            duplicated: member.problems.duplicate().is_some(),
            link_error: member.problems.last_failure().filter(|_| !peer.connected),
            _more: (),
        }
    }

    pub(super) fn status(&self, view: &View) -> Status {
        let (chain, totals) = (self.store.verifier.chain(), view.top.totals());
        let (peers, size) = (|| (0..).map(Seat).zip(&view.peers), chain.committee().size());
        let validators: Vec<_> = peers().take(size).map(|(seat, peer)| self.validator(seat, peer)).collect();
        let guests = self.roster.iter().skip(size).filter(|(seat, _)| *seat != self.seat);
        let mut observers: Vec<_> =
            guests.map(|(seat, _)| self.observer(seat, &view.peers[seat.index()])).collect();
        observers.sort_by(|one, other| one.name.cmp(&other.name));
        let (health, summary) = self.diagnose(view);
        Status {
            chain_id: *chain.id(),
            network: self.network_name.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            seat: (view.role != Role::Observer).then_some(self.seat),
            key: Some(self.key),
            voting: view.role == Role::Voter,
            first_height: self.store.archive.base().height.next(),
            observers,
            round: view.round,
            leader: chain.committee().leader(view.round),
            height: view.height,
            ordered_height: totals.height,
            log_length: totals.log_length,
            pending: view.pending_count,
            peers: validators
                .iter()
                .filter(|validator| validator.connected && validator.seat != self.seat)
                .count(),
            supply: totals.supply,
            health,
            summary,
            validators,
            _more: (),
        }
    }
}

/// The chain, the round, the heights, the supply, and each validator as this node sees it.
#[utoipa::path(get, path = "/v1/status",
    responses((status = 200, description = "The status", body = Status)))]
pub(super) async fn status(
    State((monitor, views)): State<(Arc<Monitor>, Views)>,
) -> Result<Json<Status>, Failure> {
    Ok(Json(monitor.status(&*views.get(Detail::None).await?)))
}

/// 200 at rest, at work or catching up, and 503 when stuck.
#[utoipa::path(get, path = "/healthz", security(()),
    responses((status = 200, description = "The node is at rest, at work or catching up", body = HealthAnswer),
        (status = 503, description = "The node is stuck", body = HealthAnswer)))]
pub(super) async fn health(
    State((monitor, views)): State<(Arc<Monitor>, Views)>,
) -> Result<Response, Failure> {
    let (health, summary) = monitor.diagnose(&*views.get(Detail::None).await?);
    let code = if health == Health::Stuck { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK };
    Ok((code, Json(HealthAnswer { health, summary })).into_response())
}
