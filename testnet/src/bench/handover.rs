//! How long a change of the committee holds payments up.
//!
//! Payments come at short intervals, from before an amendment is submitted until after its epoch has begun. Each is
//! timed as in the latency benchmark, with the fetching and checking of the handover.

use std::time::Duration;

use anyhow::Context;
use permit_genesis::amendment::Change;
use permit_ledger::{Seat, Verifier};
use serde::Serialize;
use tokio::task::JoinSet;
use tokio::time::{Instant, interval, sleep};

use super::latency::time_payment;
use super::rig::{Rig, Settings};
use super::samples::{Samples, rounded};
use crate::Amending;

const PAYMENTS_PER_DELAY: u32 = 3;
const INTERVAL_MIN: Duration = Duration::from_millis(10);
/// How many payments come before the amendment, and after the new epoch has begun everywhere.
const MARGIN_PAYMENTS: u32 = 8 * PAYMENTS_PER_DELAY;
/// Each has a stream of events, and a node serves only so many. A stall still shows in those that wait.
const WAITING_MAX: usize = 64;

/// The result of [`handover`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct HandoverReport {
    /// How many were made.
    pub handovers: u64,
    /// How many payments were timed.
    pub payments: usize,
    /// The median of those that came once a new epoch had begun.
    pub usual_ms: f64,
    /// The slowest of all.
    pub slowest_ms: f64,
    /// The difference, in link delays, if there is one.
    pub held_up_delays: Option<f64>,
}

#[derive(Default)]
struct Times {
    all: Samples,
    usual: Samples,
}

impl Times {
    fn add(&mut self, (time, is_after): (anyhow::Result<Duration>, bool)) -> anyhow::Result<()> {
        let time = time?;
        self.all.push(time);
        if is_after {
            self.usual.push(time);
        }
        Ok(())
    }
}

/// Gives the last seats to newcomers under load, and stops those who had them. Validator 0 stays for the client.
async fn replace(rig: &mut Rig, settings: &Settings, seats: usize, times: &mut Times) -> anyhow::Result<()> {
    let (testnet, entry, mut change) = (rig.testnet.clone(), rig.entry()?, Change::default());
    let present = testnet.genesis().validators_in(rig.verifier.chain().terms());
    change.remove = present.into_iter().rev().take(seats).map(|validator| validator.name).collect();
    let amending = Amending::prepare(&testnet, change, seats, &settings.program, drop).await?;

    let period = INTERVAL_MIN.max(settings.link_delay / PAYMENTS_PER_DELAY);
    let mut finishing = std::pin::pin!(async {
        sleep(period * MARGIN_PAYMENTS).await;
        amending.finish(drop).await
    });
    let (mut turns, mut tasks, mut amended, mut after) = (interval(period), JoinSet::new(), None, 0);
    while after < MARGIN_PAYMENTS {
        tokio::select! {
            finished = &mut finishing, if amended.is_none() => amended = Some(finished?),
            Some(timed) = tasks.join_next() => times.add(timed?)?,
            _ = turns.tick(), if tasks.len() < WAITING_MAX => {
                let payment = rig.sign(1, 2).pop().context("no coin is left")?;
                let (entry, verifier, is_after) = (entry.clone(), rig.verifier.clone(), amended.is_some());
                tasks.spawn(async move { (time_payment(&verifier, &entry, &entry, payment).await, is_after) });
                after += u32::from(is_after);
            }
        }
    }
    tasks.join_all().await.into_iter().try_for_each(|timed| times.add(timed))?;
    rig.settle().await?;
    let amended = amended.context("the testnet was not amended")?;
    rig.verifier = Verifier::with_tables(amended.chain);
    for seat in amended.retired.into_iter().filter(|seat| *seat != Seat(0) && !rig.launch.down.contains(seat))
    {
        rig.running.stop_one(seat).await?;
    }
    Ok(())
}

/// Replaces so many validators, again and again until the time is over.
pub async fn handover(settings: &Settings, seats: usize) -> anyhow::Result<HandoverReport> {
    let (mut rig, mut times) = (Rig::start(settings).await?, Times::default());
    let (end, mut handovers) = (Instant::now() + settings.duration, 0);
    while handovers == 0 || Instant::now() < end {
        handovers += 1;
        rig.tell(format!("timing payments around handover {handovers}"));
        replace(&mut rig, settings, seats.min(settings.validators), &mut times).await?;
    }
    rig.stop().await;
    let both = times.usual.percentile_ms(50).zip(times.all.percentile_ms(100));
    let ((usual_ms, slowest_ms), delay) = (both.context("no payment was timed")?, settings.link_delay);
    let held_up_delays =
        (!delay.is_zero()).then(|| rounded((slowest_ms - usual_ms) / 1000.0 / delay.as_secs_f64()));
    Ok(HandoverReport { handovers, payments: times.all.len(), usual_ms, slowest_ms, held_up_delays })
}
