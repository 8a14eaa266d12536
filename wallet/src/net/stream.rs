//! One node's events. A subscription holds a limited number of addresses, so a large wallet opens several.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures::future::{select_all, try_join_all};
use permit_api::limits::WATCHED_MAX;
use permit_api::{Event, EventStream, Subscription};
use permit_ledger::{Address, Height};
use tokio::time::{Instant, timeout};

use super::node::{Node, with_timeout};
use super::scan::Scanned;
use crate::limits::{FROZEN_MONITORED_MAX, REFRESH_INTERVAL, RESCAN_INTERVAL, RETRY_PAUSES};
use crate::state::Update;
use crate::{Error, LinkState, lock};

struct Subscribed {
    events: EventStream,
    /// Whether the replay is over, so that events come as they happen.
    is_live: bool,
    /// The highest layer that it has told.
    height: Height,
}

impl Node {
    async fn subscribe(&self, Scanned { height, addresses }: Scanned) -> Result<Vec<Subscribed>, Error> {
        let addresses = self.wallet.state().addresses.all()[..addresses].to_vec();
        let open = |addresses: &[Address]| {
            let (from, addresses) = (Some(height.next()), addresses.to_vec());
            async move {
                let subscription = Subscription { from, addresses, ..Subscription::default() };
                let events = with_timeout(&self.client, self.client.events(&subscription)).await;
                events.map(|events| Subscribed { events, is_live: false, height })
            }
        };
        let streams = try_join_all(addresses.chunks(WATCHED_MAX).map(open)).await?;
        self.set_state(LinkState::Live);
        self.tick(true);
        Ok(streams)
    }

    /// Wakes those who survey the network.
    fn tick(&self, may_change_frozen: bool) {
        self.wallet
            .net()
            .event_ticks
            .send_modify(|count| *count = count.wrapping_add(may_change_frozen.into()));
    }

    /// Takes in the events that follow a scan. Returns when it is time to scan and subscribe again.
    pub(super) async fn listen(&self, scanned: Scanned, streaming: &AtomicBool) -> Result<(), Error> {
        let mut streams = self.subscribe(scanned).await?;
        let (since, mut due_since) = (Instant::now(), None);
        loop {
            // The stream that is read first takes turns, so that none is starved.
            streams.rotate_left(1);
            let any = select_all(streams.iter_mut().map(|stream| Box::pin(stream.events.next())));
            let next = timeout(REFRESH_INTERVAL, any).await.ok().map(|(event, place, _)| (event, place));
            let is_quiet = next.is_none();
            if let Some((event, place)) = next {
                self.take_event(event?, &mut streams, place).await?;
            }
            if streams.iter().all(|stream| stream.is_live) {
                streaming.store(true, Relaxed);
            }
            // The wallet looks a whole gap ahead, so new addresses can wait until no payment is being told.
            let overdue = due_since.map(|due: Instant| due.elapsed());
            if self.wallet.state().addresses.all().len() > scanned.addresses
                || since.elapsed() > RESCAN_INTERVAL
            {
                due_since.get_or_insert_with(Instant::now);
            }
            if overdue.is_some_and(|overdue| is_quiet || overdue > RETRY_PAUSES.1) {
                return Ok(());
            }
        }
    }

    async fn take_event(&self, event: Event, streams: &mut [Subscribed], place: usize) -> Result<(), Error> {
        match event {
            Event::Payment(info) => self.ingest(vec![*info], streams[place].is_live).await?,
            Event::Live { .. } => streams[place].is_live = true,
            Event::Freeze(output) => {
                let mut freeze_events = lock(&self.wallet.net().freeze_events);
                freeze_events.truncate(FROZEN_MONITORED_MAX - 1);
                freeze_events.push_front(output);
                self.tick(true);
            }
            Event::Layer(layer) => {
                streams[place].height = layer.height;
                let told = streams.iter().map(|stream| stream.height).min().unwrap_or_default();
                self.update(Update::Reached(told)).await?;
                if layer.anchor.is_some() {
                    self.fetch_handovers().await?;
                }
                self.tick(!layer.released.is_empty() || !layer.dropped.is_empty());
            }
            Event::Equivocation(_) => self.tick(true),
            _ => self.tick(false),
        }
        Ok(())
    }
}
