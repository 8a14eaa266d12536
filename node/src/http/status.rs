//! How the node is doing.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use permit_api::{Health, ObserverStatus, PassReason, PeerProgress, Slowness, Status, ValidatorStatus};
use permit_genesis::Validator;
use permit_ledger::{PublicKey, Seat};
use serde::Serialize;
use utoipa::ToSchema;

use super::totals::Totals;
use super::{Failure, StoreReader};
use crate::consensus::{PassedOver, PeerReport, Role};
use crate::net::{Member, Roster};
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
    pub(super) key: PublicKey,
    pub(super) roster: Arc<Roster>,
    pub(super) store: StoreReader,
    pub(super) metrics: Arc<Metrics>,
    pub(super) totals: Totals,
}

/// A peer on version 1 of the wire says nothing of itself.
fn progress(peer: &PeerReport) -> Option<PeerProgress> {
    let said = peer.progress.map(|(said, behind)| PeerProgress {
        newest_rules: Some(said.newest_rules),
        behind,
        can_vote: said.can_vote,
        _more: (),
    });
    let old = PeerProgress { newest_rules: None, behind: 0, can_vote: false, _more: () };
    said.or(peer.is_old.then_some(old)).filter(|_| peer.connected)
}

impl Monitor {
    pub(crate) fn new(
        key: PublicKey,
        roster: Arc<Roster>,
        store: StoreReader,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self { key, roster, store, metrics, totals: Totals::default() }
    }

    fn validator(&self, seat: Seat, validator: Validator, peer: &PeerReport) -> ValidatorStatus {
        let member = self.roster.get(&peer.key);
        let endpoint_override = member.as_ref().and_then(|member| member.listing.endpoint_override.clone());
        let problems = member.map(|member| member.problems).unwrap_or_default();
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
            name: validator.name,
            key: Some(peer.key),
            endpoint: validator.endpoint,
            endpoint_override,
            round_trip_ms: problems.round_trip_ms().filter(|_| peer.connected),
            clock_ahead_ms: peer.clock_ahead_ms,
            progress: progress(peer),
            connected: peer.connected,
            missed_turns: peer.missed_turns,
            equivocated: self.metrics.equivocations(&peer.key) > 0,
            duplicated: problems.duplicate().is_some(),
            link_error: problems.last_failure().filter(|_| !peer.connected),
            _more: (),
        }
    }

    /// An observer of the settings is listed with or without a link.
    fn observer(&self, view: &View, key: PublicKey, member: Member) -> Option<ObserverStatus> {
        let link = view.peers.iter().find(|peer| peer.key == key && peer.connected);
        let is_outsider = key != self.key && view.chain.committee().seat_of(&key).is_none();
        (is_outsider && (member.listing.is_invited || link.is_some())).then(|| ObserverStatus {
            name: member.listing.name,
            key: Some(key),
            progress: link.and_then(progress),
            connected: link.is_some(),
            round_trip_ms: link.and(member.problems.round_trip_ms()),
            duplicated: member.problems.duplicate().is_some(),
            link_error: member.problems.last_failure().filter(|_| link.is_none()),
            _more: (),
        })
    }

    pub(super) fn status(&self, view: &View) -> Status {
        let (chain, totals, genesis) = (&view.chain, view.top.totals(), &self.store.genesis);
        let seated = chain.committee().seats().zip(genesis.validators_in(chain.terms())).zip(&view.peers);
        let validators: Vec<_> =
            seated.map(|((seat, each), peer)| self.validator(seat, each, peer)).collect();
        let observers = self
            .roster
            .all()
            .into_iter()
            .filter_map(|(key, member)| self.observer(view, key, member))
            .collect();
        let params = genesis.params_in(chain.terms());
        let (health, summary) = self.diagnose(view);
        Status {
            chain_id: *chain.id(),
            network: genesis.name().to_owned(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            seat: (view.role != Role::Observer).then_some(view.seat),
            key: Some(self.key),
            voting: view.role == Role::Voter,
            first_height: self.store.archive.base().height.next(),
            observers,
            epoch: chain.epoch(),
            rules: chain.terms().rules(),
            delta_ms: Some(params.delta_ms),
            min_fee: Some(params.min_fee),
            max_block_bytes: Some(params.max_block_bytes),
            amendment: view.amendment.clone(),
            round: view.round,
            round_in_epoch: Some(view.round.in_epoch()),
            leader: chain.committee().leader(view.round),
            height: view.height,
            ordered_height: totals.height,
            log_length: totals.log_length,
            pending: view.pending_count,
            peers: validators
                .iter()
                .filter(|validator| validator.connected && validator.seat != view.seat)
                .count(),
            supply: totals.supply,
            health,
            summary,
            validators,
            _more: (),
        }
    }
}

/// The chain, the epoch, the round, the heights, the supply, and each validator as this node sees it.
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
