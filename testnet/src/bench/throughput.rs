//! How many payments a second the network confirms, and how long they take at each load.

use std::time::Duration;

use serde::Serialize;
use tokio::time::Instant;

use super::rig::{Rig, Settings};
use super::samples::rounded;
use super::{load, process, workload};

/// Long enough to take in a flush of the archive.
const PROBE_TIME_MAX: Duration = Duration::from_secs(8);
const STEP_TIME_MAX: Duration = Duration::from_secs(2);
/// Of the rate at which signatures alone would fill the cores. They are at most half of the work, so it is a flood.
const FLOOD_SHARE: f64 = 0.75;
/// Of what the probe found, for the points of the plot.
const STEP_SHARES: [f64; 4] = [0.05, 0.25, 0.5, 0.7];
/// Of what the probe found. The rest is for working off the backlog after a flush or a slow sync.
const SUSTAINED_SHARE: f64 = 0.9;

/// How much to offer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Offer {
    /// A little less than the network takes in a first, short run.
    Sustainable,
    /// Twice what it takes in that run.
    Overload,
    /// This many payments a second.
    Rate(f64),
}

/// Latency at one load.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Point {
    /// What the client offered.
    pub offered_per_s: u64,
    /// What it saw confirmed.
    pub confirmed_per_s: u64,
    /// From when a payment was due to when it was confirmed.
    pub p50_ms: Option<f64>,
    /// The same.
    pub p99_ms: Option<f64>,
}

/// The result of [`throughput`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ThroughputReport {
    /// The run that lasts the whole time.
    #[serde(flatten)]
    pub sustained: Point,
    /// Offers in it that got 429.
    pub refused: u64,
    /// Of the validator that used the most.
    pub peak_rss_mb: Option<u64>,
    /// Cores ÷ (validators × the time of one batched signature check).
    pub signature_limit_per_s: u64,
    /// That time.
    pub signature_us: f64,
    /// By running validator: its CPU time for each payment.
    pub cpu_us_per_payment: Vec<f64>,
    /// What the network took when it was flooded.
    pub saturated_per_s: Option<u64>,
    /// With validators down: how fast one of them caught up afterwards.
    pub catch_up_per_s: Option<u64>,
    /// By load, the sustained run last.
    pub curve: Vec<Point>,
}

/// Signs for at most `supply` payments a second: more than the network can take would be signed in vain.
async fn run(
    rig: &mut Rig,
    rate: f64,
    supply: f64,
    duration: Duration,
) -> anyhow::Result<(Point, u64, Vec<f64>)> {
    let count = (rate.min(supply) * duration.as_secs_f64()).ceil() as usize;
    rig.tell(format!("signing {count} payments"));
    let payments = rig.sign(count, 2);
    rig.tell(format!("offering {rate:.0} a second for {duration:.0?}"));
    let cpu_times =
        || rig.running.pids().into_iter().filter_map(|(_, pid)| process::cpu_time(pid)).collect::<Vec<_>>();
    let before = cpu_times();
    let mut run = load::offer(rig, payments, rate, duration).await?;
    rig.settle().await?;
    let per_payment =
        |(after, before): (Duration, Duration)| rounded((after - before).as_secs_f64() * 1e6 / count as f64);
    let point = Point {
        offered_per_s: rate.round() as u64,
        confirmed_per_s: run.confirmed_per_s.round() as u64,
        p50_ms: run.latencies.percentile_ms(50),
        p99_ms: run.latencies.percentile_ms(99),
    };
    Ok((point, run.refused, cpu_times().into_iter().zip(before).map(per_payment).collect()))
}

/// Measures the rate that the network sustains.
pub async fn throughput(settings: &Settings, offer: Offer) -> anyhow::Result<ThroughputReport> {
    let signature_time = workload::signature_time();
    let limit_with = |validators| workload::signature_limit(validators, signature_time);
    let ceiling = limit_with(settings.validators.saturating_sub(settings.down).max(1));
    let mut rig = Rig::start(settings).await?;

    let (mut curve, mut saturated_per_s) = (Vec::new(), None);
    let (rate, supply) = match offer {
        Offer::Rate(rate) => (rate, ceiling),
        Offer::Sustainable | Offer::Overload => {
            let flood = FLOOD_SHARE * ceiling;
            let (probe, ..) = run(&mut rig, flood, flood, settings.duration.min(PROBE_TIME_MAX)).await?;
            let capacity = probe.confirmed_per_s.max(1) as f64;
            saturated_per_s = Some(probe.confirmed_per_s);
            for share in STEP_SHARES.into_iter().filter(|_| offer == Offer::Sustainable) {
                curve.push(
                    run(&mut rig, share * capacity, ceiling, (settings.duration / 4).min(STEP_TIME_MAX))
                        .await?
                        .0,
                );
            }
            (
                capacity * if offer == Offer::Overload { 2.0 } else { SUSTAINED_SHARE },
                ceiling.min(1.3 * capacity),
            )
        }
    };
    let (sustained, refused, cpu_us_per_payment) = run(&mut rig, rate, supply, settings.duration).await?;
    curve.push(sustained);
    let peak_rss_mb = rig.running.pids().into_iter().filter_map(|(_, pid)| process::peak_rss_mb(pid)).max();

    let mut catch_up_per_s = None;
    if let Some(seat) = rig.launch.down.first().copied() {
        rig.tell(format!("validator {seat} catches up on {} payments", rig.payments));
        let started = Instant::now();
        rig.running.spawn(seat)?;
        rig.settle().await?;
        catch_up_per_s = Some((rig.payments as f64 / started.elapsed().as_secs_f64()) as u64);
    }
    rig.stop().await;
    Ok(ThroughputReport {
        sustained,
        refused,
        peak_rss_mb,
        signature_limit_per_s: limit_with(settings.validators) as u64,
        signature_us: rounded(signature_time.as_secs_f64() * 1e6),
        cpu_us_per_payment,
        saturated_per_s,
        catch_up_per_s,
        curve,
    })
}
