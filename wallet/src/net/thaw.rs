//! Asking the nodes to thaw a fork, and waiting for the certificates of what that did.

use std::time::Duration;

use futures::future::join_all;
use permit_api::{ClientError, code};
use permit_ledger::OutPoint;
use tokio::time::{Instant, sleep};

use super::frozen::{best_outlook, examine_one};
use super::node::{Node, deadline, with_timeout};
use crate::limits::POLL_PAUSES;
use crate::{Error, FrozenCoin, Status, Wallet};

impl Wallet {
    /// Asks every node to thaw the fork that froze a coin, whoever owns it, and waits until certificates show the
    /// outcome or the time is up. It gives the coin as it then stands. Sync first.
    pub async fn thaw(&self, coin: OutPoint, timeout: Duration) -> Result<FrozenCoin, Error> {
        let (deadline, (mut pause, longest)) = (deadline(timeout), POLL_PAUSES);
        let (nodes, mut listings) = self.list_frozen().await?;
        let mut listing = listings.remove(&coin).ok_or_else(|| Error::NotFrozen(coin.to_string()))?;
        let mut was_taken = false;
        loop {
            let coin = examine_one(&nodes, &listing).await;
            // The thaw can fall between the questions about two rivals.
            let is_over =
                coin.is_released() && coin.rivals.iter().all(|rival| rival.status != Status::Frozen);
            if is_over || (was_taken && Instant::now() >= deadline) {
                return Ok(coin);
            }
            // A node forgets the request when it restarts, so it is made again and again.
            let asked = nodes.iter().map(|node| with_timeout(&node.client, node.client.thaw(coin.height)));
            let answers = join_all(asked).await;
            let outlook = best_outlook(answers.iter().flatten().cloned());
            let is_hopeless =
                answers.iter().all(|answer| answer.as_ref().is_err_and(|error| error.is(code::CANNOT_THAW)));
            was_taken |= outlook.is_some() || coin.is_released();
            if is_hopeless || !was_taken {
                let cause = |(node, answer): (&Node, Result<_, ClientError>)| {
                    Some(node.describe_error(&answer.err()?.into()))
                };
                return Err(Error::NoThaw(nodes.iter().zip(answers).filter_map(cause).collect()));
            }
            listing.output.thaw = outlook.or(listing.output.thaw);
            sleep(pause).await;
            pause = longest.min(2 * pause);
        }
    }
}
