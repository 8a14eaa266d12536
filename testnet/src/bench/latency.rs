//! How long a payment takes for its user: from its submission at a healthy validator until the client has checked
//! that validator's certificate.
//!
//! Each payment has a task of its own, so that a stall shows. First they come at random moments, as a steady load, and
//! then so far apart that the network rests between them. At rest, every other one is timed as the paper counts
//! instead: from the leader to the seal at the next leader.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use permit_api::{Client, Event, Subscription};
use permit_ledger::{Round, Seat, Transaction, Verifier};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval, sleep_until, timeout};

use super::rig::{Rig, Settings};
use super::samples::{Samples, rounded};

/// A payment's three rounds take at most six delays, and then the network rests again.
const INTERVAL_DELAYS: u32 = 10;
const INTERVAL_PER_VALIDATOR: Duration = Duration::from_millis(10);
/// How long to go on for a first time to the seal. With a validator down, the network may always rest just before it.
const EXTRA_ROTATIONS: usize = 4;
const PAYMENT_TIME_MAX: Duration = Duration::from_secs(60);

/// The steady load.
#[derive(Debug, Clone, Copy)]
pub struct Stream {
    /// Payments a second, on average.
    pub rate: u32,
    /// How long it runs before payments count.
    pub warm_up: Duration,
}

/// What some payments took.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it")]
pub struct Times {
    pub payments: usize,
    pub mean_ms: f64,
    pub p50_ms: f64,
    pub p90_ms: f64,
    pub p99_ms: f64,
    /// In link delays, if there is one.
    pub mean_delays: Option<f64>,
    pub p50_delays: Option<f64>,
    pub p90_delays: Option<f64>,
}

/// The result of [`latency`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LatencyReport {
    /// The user's time under the steady load, at each healthy validator in turn.
    pub under_load: Option<Times>,
    /// The user's time at rest, at a validator that does not lead.
    pub at_rest: Option<Times>,
    /// The paper's time, in rounds whose leader and next leader are healthy.
    pub leader_to_seal: Option<Times>,
}

impl Times {
    fn of(mut samples: Samples, link_delay: Duration) -> Option<Self> {
        let in_delays =
            |ms: f64| (!link_delay.is_zero()).then(|| rounded(ms / 1000.0 / link_delay.as_secs_f64()));
        let (mean_ms, p50_ms, p90_ms) =
            (samples.mean_ms()?, samples.percentile_ms(50)?, samples.percentile_ms(90)?);
        Some(Self {
            payments: samples.len(),
            mean_ms,
            p50_ms,
            p90_ms,
            p99_ms: samples.percentile_ms(99)?,
            mean_delays: in_delays(mean_ms),
            p50_delays: in_delays(p50_ms),
            p90_delays: in_delays(p90_ms),
        })
    }
}

/// From its submission at `entry` until the certificate from `watched` is checked.
pub(super) async fn time_payment(
    verifier: &Verifier,
    entry: &Client,
    watched: &Client,
    payment: Transaction,
) -> anyhow::Result<Duration> {
    let subscription = Subscription { txids: vec![payment.id()], ..Subscription::default() };
    let mut events = watched.events(&subscription).await?;
    while !matches!(events.next().await?, Event::Live { .. }) {}
    let started = Instant::now();
    let confirmed = async {
        loop {
            if let Event::Payment(info) = events.next().await?
                && let Some(certificate) = info.certificate
            {
                let is_later = certificate.epoch() > verifier.chain().epoch();
                let verifier = if is_later { &watched.follow(verifier).await? } else { verifier };
                let claim = certificate.verify(verifier)?.claim;
                ensure!(claim.is_final(), "a payment was {}", info.status);
                return Ok(started.elapsed());
            }
        }
    };
    let both = async { tokio::try_join!(async { Ok(entry.submit(&payment).await?) }, confirmed) };
    Ok(timeout(PAYMENT_TIME_MAX, both).await.context("a payment stalled")??.1)
}

struct Probe {
    verifier: Verifier,
    /// The healthy validators.
    nodes: Vec<(Seat, Client)>,
}

impl Probe {
    fn node(&self, seat: Seat) -> Option<&Client> {
        self.nodes.iter().find(|(each, _)| *each == seat).map(|(_, node)| node)
    }

    /// Says too whether it is the paper's time.
    async fn time_at_rest(
        self: Arc<Self>,
        number: usize,
        payment: Transaction,
    ) -> anyhow::Result<(Duration, bool)> {
        let round = self.nodes[0].1.status().await?.round;
        let leaders =
            [round, Round::next(round)].map(|round| self.verifier.chain().committee().leader(round));
        let direct = self.node(leaders[0]).zip(self.node(leaders[1])).filter(|_| number.is_multiple_of(2));
        let mut in_turn = self.nodes.iter().cycle().skip(number / 2).take(self.nodes.len());
        let other = &in_turn.find(|(seat, _)| *seat != leaders[0]).unwrap_or(&self.nodes[0]).1;
        let (entry, watched) = direct.unwrap_or((other, other));
        Ok((time_payment(&self.verifier, entry, watched, payment).await?, direct.is_some()))
    }
}

async fn under_load(
    rig: &mut Rig,
    probe: &Arc<Probe>,
    stream: Stream,
    duration: Duration,
) -> anyhow::Result<Samples> {
    let per_s = f64::from(stream.rate);
    let [uncounted, counted] = [stream.warm_up, duration].map(|span| (span.as_secs_f64() * per_s) as usize);
    let payments = rig.sign(uncounted + counted, 2);
    rig.tell(format!("timing {counted} payments at {per_s} a second, after {uncounted} to warm up"));
    let (mut random, mut due, mut tasks) = (ChaCha8Rng::seed_from_u64(0), Instant::now(), JoinSet::new());
    for (number, payment) in payments.into_iter().enumerate() {
        due += Duration::from_secs_f64(-(1.0 - random.random::<f64>()).ln() / per_s);
        sleep_until(due).await;
        let probe = probe.clone();
        tasks.spawn(async move {
            let node = &probe.nodes[number % probe.nodes.len()].1;
            anyhow::Ok(
                Some(time_payment(&probe.verifier, node, node, payment).await?)
                    .filter(|_| number >= uncounted),
            )
        });
    }
    let mut samples = Samples::default();
    for time in tasks.join_all().await {
        time?.into_iter().for_each(|time| samples.push(time));
    }
    rig.settle().await?;
    Ok(samples)
}

/// The user's times and the paper's.
async fn at_rest(rig: &mut Rig, probe: &Arc<Probe>, settings: &Settings) -> anyhow::Result<[Samples; 2]> {
    // A leader that is passed over adds a timeout certificate to some payments' rounds.
    let delays = INTERVAL_DELAYS + 3 * (settings.validators - probe.nodes.len()) as u32;
    let period = settings.link_delay * delays + INTERVAL_PER_VALIDATOR * settings.validators as u32;
    let count =
        (settings.duration.div_duration_f64(period).ceil() as usize).clamp(2, settings.outputs.max(2));
    let payments = rig.sign(count, 2);
    rig.tell(format!("timing {count} payments, one every {period:.0?}"));
    let (mut turns, mut tasks) = (interval(period), JoinSet::new());
    turns.tick().await;
    for (number, payment) in payments.into_iter().enumerate() {
        turns.tick().await;
        tasks.spawn(probe.clone().time_at_rest(number, payment));
    }
    let mut samples = [Samples::default(), Samples::default()];
    for timing in tasks.join_all().await {
        let (time, is_direct) = timing?;
        samples[usize::from(is_direct)].push(time);
    }
    // In a short run, every payment that was meant for the seal may have met a faulty leader.
    for _ in 0..EXTRA_ROTATIONS * settings.validators {
        if samples[1].len() > 0 {
            break;
        }
        turns.tick().await;
        let payment = rig.sign(1, 2).pop().context("no coin is left")?;
        let (time, is_direct) = probe.clone().time_at_rest(0, payment).await?;
        samples[usize::from(is_direct)].push(time);
    }
    Ok(samples)
}

/// Measures under the load, and then at rest.
pub async fn latency(settings: &Settings, stream: Stream) -> anyhow::Result<LatencyReport> {
    let mut rig = Rig::start(settings).await?;
    let healthy = rig.testnet.seats().filter(|seat| rig.is_healthy(*seat));
    let nodes = healthy.map(|seat| Ok((seat, rig.testnet.client(seat)?))).collect::<anyhow::Result<_>>()?;
    let probe = Arc::new(Probe { verifier: rig.verifier.clone(), nodes });
    let loaded = under_load(&mut rig, &probe, stream, settings.duration).await?;
    let [resting, direct] = at_rest(&mut rig, &probe, settings).await?;
    rig.stop().await;
    let [under_load, at_rest, leader_to_seal] =
        [loaded, resting, direct].map(|samples| Times::of(samples, settings.link_delay));
    Ok(LatencyReport { under_load, at_rest, leader_to_seal })
}
