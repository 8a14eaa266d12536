//! The node's status and timings, for Prometheus.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::extract::{Extension, State};
use axum::response::{IntoResponse, Response};
use permit_api::{Health, PassReason, ValidatorStatus, code};
use permit_ledger::PublicKey;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::tls::Expiry;
use super::{Failure, Monitor};
use crate::runtime::{Detail, Views};

/// Metrics in the OpenMetrics text format.
#[utoipa::path(get, path = "/metrics",
    responses((status = 200, description = "The metrics", body = String, content_type = "application/openmetrics-text")))]
pub(super) async fn metrics(
    State((monitor, views)): State<(Arc<Monitor>, Views)>,
    Extension(expiry): Extension<Option<Expiry>>,
) -> Result<Response, Failure> {
    let view = views.get(Detail::None).await?;
    let now = monitor.status(&view);
    let mut registry = Registry::with_prefix("permit");
    for (name, help, value) in [
        ("round", "The round that the node is in", now.round.0),
        ("epoch", "The epoch that the node is in", now.epoch.0),
        ("round_in_epoch", "The round, counted from the start of that epoch", now.round.in_epoch()),
        ("rules", "The version of the ledger's rules", now.rules.0.into()),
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
    let committee = Family::<[(&str, String); 2], Gauge>::default();
    for validator in &now.validators {
        let key = validator.key.map(|key| key.to_string()).unwrap_or_default();
        committee
            .get_or_create(&[("validator", validator.name.clone()), ("key", key)])
            .set(validator.seat.0.into());
    }
    registry.register("seat", "Each validator's seat in the present committee", committee);
    registry.register("payments", "Ordered payments", ConstCounter::new(now.log_length));
    let timeouts = ConstCounter::new(view.activity.timeouts);
    registry.register("timeouts", "Rounds that ended in a timeout certificate", timeouts);
    let mut by_validator = |name, help, count: &dyn Fn(&ValidatorStatus, &PublicKey) -> u64| {
        let counts = now
            .validators
            .iter()
            .filter_map(|each| Some((each.name.clone(), each.key?, count(each, &each.key?))));
        registry.register(name, help, monitor.totals.family(name, "validator", counts));
    };
    by_validator("missed_turns", "Rounds that timed out, by their leader", &|each, _| each.missed_turns);
    by_validator("equivocations", "Rounds with two blocks, by their leader", &|_, key| {
        monitor.metrics.equivocations(key)
    });
    let clocks = Family::<[(&str, String); 1], Gauge>::default();
    for validator in &now.validators {
        let ahead_s = validator.clock_ahead_ms.unwrap_or(0) / 1000;
        clocks.get_or_create(&[("validator", validator.name.clone())]).set(ahead_s);
    }
    registry.register("clock_ahead_seconds", "How far a leader's clock is ahead, if it is far off", clocks);
    let passed_over = Family::<[(&str, String); 2], Gauge>::default();
    for validator in &now.validators {
        for reason in [PassReason::Unreachable, PassReason::Silent, PassReason::Slow] {
            let labels = [("validator", validator.name.clone()), ("reason", reason.word().to_owned())];
            passed_over.get_or_create(&labels).set((validator.passed_over == Some(reason)).into());
        }
    }
    registry.register("passed_over", "1 while the node does not wait for a leader's blocks", passed_over);
    let members = monitor.roster.all();
    let peers = members.iter().filter(|(key, _)| *key != monitor.key);
    let pauses = peers.map(|(key, member)| (member.listing.name.clone(), *key, member.pauses()));
    let pauses = monitor.totals.family("peer_pauses", "peer", pauses);
    registry.register("peer_pauses", "Times that a peer was past its rate, and was not read from", pauses);
    let signs = members
        .iter()
        .map(|(key, member)| (member.listing.name.clone(), *key, member.problems.duplicate_signs()));
    let signs = monitor.totals.family("duplicate_signs", "node", signs);
    registry.register("duplicate_signs", "Signs that two nodes are running with one key", signs);
    let dropped = ConstCounter::new(monitor.metrics.dropped_log_lines.load(Relaxed));
    registry.register("dropped_log_lines", "Log lines that standard error did not take in time", dropped);
    if let Some(Expiry(seconds)) = expiry {
        let help = "When the HTTPS certificate, or one of its chain, expires";
        registry.register("tls_expiry_timestamp_seconds", help, ConstGauge::new(seconds));
    }
    let confirmation = monitor.metrics.confirmation_seconds.clone();
    registry.register(
        "confirmation_seconds",
        "From a submission to this node until it sees the seal",
        confirmation,
    );
    registry.register(
        "journal_sync_seconds",
        "One sync of the journal",
        monitor.metrics.sync_seconds.clone(),
    );

    let mut text = String::new();
    encode(&mut text, &registry).map_err(|error| Failure::new(code::INTERNAL, error))?;
    Ok(([("content-type", "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
        .into_response())
}
