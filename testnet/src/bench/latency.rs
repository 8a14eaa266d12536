//! How long one payment takes on a network at rest.
//!
//! Payments go out at a fixed interval, each on a task of its own, so that a stall shows. Every other one goes
//! straight to the leader and is watched at the next leader, where its seal forms. The others go to a validator
//! that is neither, which is the longest way, and are watched there. Both times include the HTTP request and
//! the event, and the second the check of the certificate too.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use permit_api::{Client, Event, Subscription};
use permit_ledger::{Round, Seat, Transaction, Verifier};
use serde::Serialize;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval, timeout};

use super::rig::{Rig, Settings};
use super::samples::{Samples, rounded};

/// A payment's three rounds take six delays, and then the network rests again.
const INTERVAL_DELAYS: u32 = 10;
const INTERVAL_PER_VALIDATOR: Duration = Duration::from_millis(10);
/// How long to go on for a first time to the seal. With a validator down, the network may always rest just before it.
const EXTRA_ROTATIONS: usize = 4;
const PAYMENT_TIME_MAX: Duration = Duration::from_secs(60);

/// The result of [`latency`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct LatencyReport {
    /// From the submission at the leader to the seal, in rounds whose leader and next leader are correct.
    pub seal_p50_ms: Option<f64>,
    /// The same.
    pub seal_p99_ms: Option<f64>,
    /// From the submission at another validator to a checked certificate from it.
    pub client_p50_ms: Option<f64>,
    /// The same.
    pub client_p99_ms: Option<f64>,
    /// The median to the seal, in link delays, if there is a link delay.
    pub seal_delays: Option<f64>,
    /// The same for the client.
    pub client_delays: Option<f64>,
    /// How many payments were timed.
    pub payments: usize,
}

struct Probe {
    verifier: Verifier,
    /// The correct validators.
    nodes: Vec<(Seat, Client)>,
}

enum Timing {
    Seal(Duration),
    Client(Duration),
}

#[derive(Default)]
struct Timings {
    seal: Samples,
    client: Samples,
}

impl Timings {
    fn push(&mut self, timing: Timing) {
        match timing {
            Timing::Seal(time) => self.seal.push(time),
            Timing::Client(time) => self.client.push(time),
        }
    }
}

impl Probe {
    fn node(&self, seat: Seat) -> Option<&Client> {
        self.nodes.iter().find(|(each, _)| *each == seat).map(|(_, node)| node)
    }

    async fn time(self: Arc<Self>, number: usize, payment: Transaction) -> anyhow::Result<Timing> {
        timeout(PAYMENT_TIME_MAX, self.pay(number, payment)).await.context("a payment stalled")?
    }

    async fn pay(&self, number: usize, payment: Transaction) -> anyhow::Result<Timing> {
        let round = self.nodes[0].1.status().await?.round;
        let leaders =
            [round, Round::next(round)].map(|round| self.verifier.chain().committee().leader(round));
        let direct = self.node(leaders[0]).zip(self.node(leaders[1])).filter(|_| number.is_multiple_of(2));
        let mut in_turn = self.nodes.iter().cycle().skip(number / 2).take(self.nodes.len());
        let other = &in_turn.find(|(seat, _)| !leaders.contains(seat)).unwrap_or(&self.nodes[0]).1;
        let (entry, watched) = direct.unwrap_or((other, other));

        let mut events =
            watched.events(&Subscription { txids: vec![payment.id()], ..Subscription::default() }).await?;
        while !matches!(events.next().await?, Event::Live { .. }) {}
        let started = Instant::now();
        let confirmed = async {
            loop {
                if let Event::Payment(info) = events.next().await?
                    && let Some(certificate) = info.certificate
                {
                    let told_after = started.elapsed();
                    let claim = certificate.verify(&self.verifier)?.claim;
                    ensure!(claim.is_final(), "a payment was {}", info.status);
                    return Ok(match direct {
                        Some(_) => Timing::Seal(told_after),
                        None => Timing::Client(started.elapsed()),
                    });
                }
            }
        };
        Ok(tokio::try_join!(async { Ok(entry.submit(&payment).await?) }, confirmed)?.1)
    }
}

/// Measures the time to the seal and to the client.
pub async fn latency(settings: &Settings) -> anyhow::Result<LatencyReport> {
    let mut rig = Rig::start(settings).await?;
    // A leader that is down adds a timeout certificate to some payments' rounds.
    let delays = INTERVAL_DELAYS + 3 * (settings.down + settings.byzantine) as u32;
    let period = settings.link_delay * delays + INTERVAL_PER_VALIDATOR * settings.validators as u32;
    let count =
        (settings.duration.div_duration_f64(period).ceil() as usize).clamp(2, settings.outputs.max(2));
    let correct = rig.testnet.seats().filter(|seat| rig.is_correct(*seat));
    let nodes = correct.map(|seat| Ok((seat, rig.testnet.client(seat)?))).collect::<anyhow::Result<_>>()?;
    let probe = Arc::new(Probe { verifier: rig.verifier.clone(), nodes });

    let payments = rig.sign(count, 2);
    rig.tell(format!("timing {count} payments, one every {period:.0?}"));
    let (mut turns, mut tasks) = (interval(period), JoinSet::new());
    turns.tick().await;
    for (number, payment) in payments.into_iter().enumerate() {
        turns.tick().await;
        tasks.spawn(probe.clone().time(number, payment));
    }
    let mut timings = Timings::default();
    for timing in tasks.join_all().await {
        timings.push(timing?);
    }
    // In a short run, every payment that was meant for the seal may have met a faulty leader.
    for _ in 0..EXTRA_ROTATIONS * settings.validators {
        if timings.seal.len() > 0 {
            break;
        }
        turns.tick().await;
        let payment = rig.sign(1, 2).pop().context("no coin is left")?;
        timings.push(probe.clone().time(0, payment).await?);
    }
    rig.stop().await;

    let Timings { mut seal, mut client } = timings;
    let delay_ms = Some(settings.link_delay.as_secs_f64() * 1000.0).filter(|ms| *ms > 0.0);
    let in_delays = |ms: Option<f64>| ms.zip(delay_ms).map(|(ms, delay)| rounded(ms / delay));
    let (seal_p50_ms, client_p50_ms) = (seal.percentile_ms(50), client.percentile_ms(50));
    Ok(LatencyReport {
        seal_p50_ms,
        seal_p99_ms: seal.percentile_ms(99),
        client_p50_ms,
        client_p99_ms: client.percentile_ms(99),
        seal_delays: in_delays(seal_p50_ms),
        client_delays: in_delays(client_p50_ms),
        payments: seal.len() + client.len(),
    })
}
