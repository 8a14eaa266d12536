//! Offering payments at a fixed rate, whatever the network does, so that a stall shows in the percentiles.
//!
//! A payment's time runs from when its batch was due to when the client has checked a seal of its block, or has
//! seen its layer ordered. A batch that is refused takes the next turn again, with its time still running.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use anyhow::{bail, ensure};
use permit_api::limits::BATCH_PAYMENTS_MAX;
use permit_api::{BatchAnswer, ClientError, Event, SealInfo, Subscription, code};
use permit_ledger::{BlockId, Transaction, Txid};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::rig::Rig;
use super::samples::Samples;

/// The client gathers what is due into one request this often.
const BATCH_INTERVAL: Duration = Duration::from_millis(20);
const STALL_MAX: Duration = Duration::from_secs(60);

/// What came of one run.
#[derive(Default)]
pub(super) struct Run {
    /// From due to confirmed, of every payment that was offered in time.
    pub(super) latencies: Samples,
    /// The payments that the client saw confirmed, for each second from the first block's seal to the end.
    pub(super) confirmed_per_s: f64,
    /// Offers that got 429.
    pub(super) refused: u64,
}

#[derive(Default)]
struct Tally {
    /// Offered and not confirmed, with the time that counts for those that were offered in time.
    waiting: HashMap<Txid, Option<Instant>>,
    blocks: HashMap<BlockId, Vec<Txid>>,
    first_confirmed_at: Option<Instant>,
    /// After the first and before the end.
    confirmed: usize,
    run: Run,
}

impl Tally {
    fn confirm(&mut self, block: &BlockId, end: Instant) {
        let now = Instant::now();
        for txid in self.blocks.remove(block).unwrap_or_default() {
            let Some(due) = self.waiting.remove(&txid) else { continue };
            self.confirmed += usize::from(*self.first_confirmed_at.get_or_insert(now) < now && now <= end);
            if let Some(due) = due {
                self.run.latencies.push(now - due);
            }
        }
    }
}

/// Gives `None` if the whole batch is in, and otherwise for how many of its payments the node was too busy. Any other
/// refusal is an error, but for that of a node that is yet to see an earlier batch.
fn turned_away(answer: Result<BatchAnswer, ClientError>, batch: usize) -> anyhow::Result<Option<usize>> {
    match answer {
        Ok(BatchAnswer { refused, .. }) => {
            match refused.iter().find(|no| ![code::BUSY, code::INPUT_NOT_LIVE].contains(&&*no.error.code)) {
                Some(refusal) => bail!("the node refused a payment: {}", refusal.error),
                None if refused.is_empty() => Ok(None),
                None => Ok(Some(refused.iter().filter(|no| no.error.code == code::BUSY).count())),
            }
        }
        Err(error) if error.is(code::BUSY) => Ok(Some(batch)),
        Err(error) => Err(error.into()),
    }
}

/// Offers `rate` payments a second for `duration`. Those left over go in afterwards, uncounted, since later
/// payments spend their outputs.
pub(super) async fn offer(
    rig: &Rig,
    payments: Vec<Transaction>,
    rate: f64,
    duration: Duration,
) -> anyhow::Result<Run> {
    let batch_size = ((rate * BATCH_INTERVAL.as_secs_f64()).ceil() as usize).clamp(1, BATCH_PAYMENTS_MAX);
    let interval = Duration::from_secs_f64(batch_size as f64 / rate);
    let batches: Vec<_> = payments.chunks(batch_size).collect();
    let node = rig.entry()?;
    let mut events = node.events(&Subscription { block_txids: true, ..Subscription::default() }).await?;
    while !matches!(events.next().await?, Event::Live { .. }) {}

    let (mut tally, mut requests) = (Tally::default(), JoinSet::new());
    let (mut unsent, mut offered): (BTreeSet<_>, _) = ((0..batches.len()).collect(), 0);
    let (mut due, mut heard_at) = (Instant::now(), Instant::now());
    let end = due + duration;
    while !(unsent.is_empty() && requests.is_empty() && tally.waiting.is_empty()) {
        tokio::select! {
            () = sleep_until(due) => {
                if let Some(place) = unsent.pop_first() {
                    if place == offered {
                        offered += 1;
                        tally.waiting.extend(batches[place].iter().map(|payment| (payment.id(), (due < end).then_some(due))));
                    }
                    let (node, batch, counts) = (node.clone(), batches[place].to_vec(), due < end);
                    requests.spawn(async move { (place, counts, node.submit_batch(&batch).await) });
                }
                due += interval;
                ensure!(heard_at.elapsed() < STALL_MAX, "the network stalled with {} payments waiting", tally.waiting.len());
            }
            Some(joined) = requests.join_next() => {
                let (place, counts, answer) = joined?;
                if let Some(busy) = turned_away(answer, batches[place].len())? {
                    tally.run.refused += if counts { busy as u64 } else { 0 };
                    unsent.insert(place);
                }
            }
            event = events.next() => match event? {
                Event::Block(block) => drop(tally.blocks.insert(block.id, block.txids.unwrap_or_default())),
                Event::Seal(SealInfo { seal, .. }) if tally.blocks.get(&seal.block).is_some_and(|txids| !txids.is_empty()) => {
                    tally.confirm(&rig.verifier.verify(seal)?.block, end);
                    heard_at = Instant::now();
                }
                Event::Layer(layer) => layer.blocks.iter().for_each(|block| tally.confirm(&block.id, end)),
                _ => {}
            },
        }
    }
    let span = tally.first_confirmed_at.map_or(duration, |first| end.saturating_duration_since(first));
    // If the first seal comes just before the end, the blocks that follow it at once would give any rate at all.
    let span = span.max(duration / 2);
    Ok(Run {
        confirmed_per_s: tally.confirmed as f64 / span.as_secs_f64().max(f64::MIN_POSITIVE),
        ..tally.run
    })
}
