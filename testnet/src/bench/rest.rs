//! What a network costs while nobody pays.

use std::time::Duration;

use anyhow::Context;
use permit_consensus::SWAP_DELTAS;
use serde::Serialize;
use tokio::time::sleep;

use super::process;
use super::rig::{Rig, Settings};
use super::samples::rounded;

/// The last seal forms at a leader that has nothing to build, and reaches the others with the next swap of evidence.
/// The archive is written a few seconds after that.
const LAST_FLUSH: Duration = Duration::from_secs(8);

/// The result of [`rest`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RestReport {
    /// Of one core, by the validator that used the most.
    pub cpu_percent: f64,
    /// By all validators together.
    pub written_bytes: u64,
    /// How many rounds began.
    pub rounds: u64,
}

/// Measures a network that has had payments, and has none now.
pub async fn rest(settings: &Settings) -> anyhow::Result<RestReport> {
    let rig = Rig::start(settings).await?;
    let winding_down = rig.testnet.genesis().delta() * SWAP_DELTAS + LAST_FLUSH;
    rig.tell(format!("resting for {:.0?}", winding_down + settings.duration));
    sleep(winding_down).await;
    let usage = || {
        let used = rig
            .running
            .pids()
            .into_iter()
            .map(|(_, pid)| process::cpu_time(pid).zip(process::written_bytes(pid)));
        used.collect::<Option<Vec<_>>>().context("this system does not tell what a process uses")
    };
    let (first_round, before) = (rig.entry()?.status().await?.round, usage()?);
    sleep(settings.duration).await;
    let used: Vec<_> = usage()?
        .into_iter()
        .zip(before)
        .map(|(after, before)| (after.0 - before.0, after.1 - before.1))
        .collect();
    let rounds = rig.entry()?.status().await?.round.0 - first_round.0;
    rig.stop().await;
    let cpu_time = used.iter().map(|(cpu_time, _)| *cpu_time).max().unwrap_or_default();
    let written_bytes = used.iter().map(|(_, written)| written).sum();
    Ok(RestReport {
        cpu_percent: rounded(100.0 * cpu_time.div_duration_f64(settings.duration)),
        written_bytes,
        rounds,
    })
}
