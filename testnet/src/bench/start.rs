//! Whether a node's memory and start time grow with its ledger, while the number of live coins stays the same.

use std::time::Duration;

use anyhow::Context;
use permit_ledger::Seat;
use serde::Serialize;
use tokio::time::{Instant, sleep};

use super::rig::{Rig, Settings};
use super::samples::Samples;
use super::{load, process, workload};

/// It serves wallets, so it has the most to keep.
const MEASURED: Seat = Seat(0);
const STARTS: usize = 5;
/// Payments that are signed at a time.
const PART: usize = 100_000;

/// One length of the ledger, in the result of [`start`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct StartReport {
    /// How many payments have been made.
    pub payments: usize,
    /// The most that the node has used since it last started, under full load.
    pub peak_rss_mb: u64,
    /// From the start of its process until its API answers: the median of a few.
    pub start_ms: Option<f64>,
    /// What it uses then.
    pub started_rss_mb: u64,
}

async fn measure(rig: &mut Rig, payments: usize) -> anyhow::Result<StartReport> {
    let peak_rss_mb = |rig: &Rig| {
        let pid = rig.running.pids().into_iter().find_map(|(seat, pid)| (seat == MEASURED).then_some(pid));
        pid.and_then(process::peak_rss_mb).context("this system does not tell what a process uses")
    };
    let (under_load, node, mut times) = (peak_rss_mb(rig)?, rig.entry()?, Samples::default());
    rig.tell(format!("starting validator {MEASURED} {STARTS} times, after {payments} payments"));
    for _ in 0..STARTS {
        rig.running.stop_one(MEASURED).await?;
        let started = Instant::now();
        rig.running.spawn(MEASURED)?;
        let answers = async {
            while node.status().await.is_err() {
                sleep(Duration::from_millis(2)).await;
            }
        };
        tokio::select! {
            () = answers => times.push(started.elapsed()),
            Some(stopped) = rig.running.next_exit() => anyhow::bail!(stopped),
        }
    }
    rig.running.ready().await?;
    Ok(StartReport {
        payments,
        peak_rss_mb: under_load,
        start_ms: times.percentile_ms(50),
        started_rss_mb: peak_rss_mb(rig)?,
    })
}

/// Measures after a tenth of `payments`, and after all. Each has one input and one output.
pub async fn start(settings: &Settings, payments: usize) -> anyhow::Result<Vec<StartReport>> {
    let rate = workload::signature_limit(settings.validators, workload::signature_time());
    let mut rig = Rig::start(settings).await?;
    let (mut made, mut reports) = (0, Vec::new());
    for goal in [payments / 10, payments] {
        while made < goal {
            rig.tell(format!("making payments: {made} of {goal}"));
            let part = rig.sign(PART.min(goal - made), 1);
            made += part.len();
            load::offer(&rig, part, rate, Duration::ZERO).await?;
        }
        rig.settle().await?;
        reports.push(measure(&mut rig, made).await?);
    }
    rig.stop().await;
    Ok(reports)
}
