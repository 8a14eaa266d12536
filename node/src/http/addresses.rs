//! The coins and the history of addresses.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use foldhash::HashSet;
use permit_api::{Activity, ActivityQuery, Page, PaymentInfo, code};
use permit_ledger::payment::Coin;
use permit_ledger::{Address, OutPoint, Transaction};
use tokio::sync::Semaphore;

use super::request::{self, Paging, Parameters, Payload, Segment};
use super::{Failure, StoreReader, describe};
use crate::limits::HISTORY_PAGE_BYTES;
use crate::runtime::{Detail, Stopped, Views};
use crate::store::StoreError;

/// An address's live coins at the ordered height, genesis coins included.
#[utoipa::path(get, path = "/v1/addresses/{address}/coins", params(("address" = String, Path), Paging),
    responses((status = 200, description = "A page of coins", body = Page<Coin, String>)))]
pub(super) async fn coins(
    State((store, views)): State<(StoreReader, Views)>,
    Segment(owner): Segment,
    Parameters(paging): Parameters<Paging>,
) -> Result<Json<Page<Coin, OutPoint>>, Failure> {
    let (owner, from, limit) = (request::parse("address", &owner)?, paging.start()?, paging.limit()?);
    let coins = views.get(Detail::Coins).await?.coins.as_ref().map(|live| live.owned_by(owner, from));
    let coins = coins.into_iter().flatten();
    store.read(move |_| Ok(Json(Page::take(coins.map(|coin| (coin.outpoint(), coin)), limit)))).await
}

fn require_index(store: &StoreReader) -> Result<(), Failure> {
    match store.archive.is_indexed() {
        true => Ok(()),
        false => Err(Failure::new(
            code::NO_INDEX,
            "this node keeps no index of addresses; ask another, or set index = true",
        )),
    }
}

fn read_history(
    store: &StoreReader,
    addresses: &HashSet<Address>,
    from: u64,
    limit: usize,
) -> Result<Page<PaymentInfo, u64>, StoreError> {
    let (mut entries, mut bytes) = (Vec::new(), 0);
    let next = store.archive.history(addresses, from, limit, |located| {
        let info = describe::outcome(store, &located)?;
        bytes += info
            .certificate
            .as_ref()
            .map_or(0, |certificate| certificate.transaction.bytes() + certificate.seal.bytes());
        entries.push(info);
        Ok(bytes >= HISTORY_PAGE_BYTES)
    })?;
    Ok(Page { entries, next, _more: () })
}

/// The outcomes of the payments from or to an address, oldest first, with their certificates.
#[utoipa::path(get, path = "/v1/addresses/{address}/history", params(("address" = String, Path), Paging),
    responses((status = 200, description = "A page of outcomes", body = Page<PaymentInfo, u64>)))]
pub(super) async fn history(
    State(store): State<StoreReader>,
    Segment(address): Segment,
    Parameters(paging): Parameters<Paging>,
) -> Result<Json<Page<PaymentInfo, u64>>, Failure> {
    let (address, from, limit) =
        (request::parse("address", &address)?, paging.start()?.unwrap_or(0), paging.limit()?);
    require_index(&store)?;
    store
        .read(move |store| read_history(store, &[address].into_iter().collect(), from, limit))
        .await
        .map(Json)
}

/// The history of many addresses at once, and their payments that are still on the way.
#[utoipa::path(post, path = "/v1/activity", request_body = ActivityQuery,
    responses((status = 200, description = "Their outcomes, and their payments on the way", body = Activity)))]
pub(super) async fn activity(
    State((store, views, pool_readers)): State<(StoreReader, Views, Arc<Semaphore>)>,
    payload: Payload,
) -> Result<Json<Activity>, Failure> {
    require_index(&store)?;
    let ActivityQuery { addresses, from, limit, .. } = store.read(move |_| Ok(payload.json())).await??;
    request::check_watched(addresses.len())?;
    let turn = pool_readers.acquire_owned().await.map_err(|_| Stopped)?;
    // Taken before the history is read, so that a payment on its way into the history is in one or both.
    let view = views.get(Detail::Pool).await?;
    store
        .read(move |store| {
            let (addresses, totals): (HashSet<_>, _) = (addresses.into_iter().collect(), *view.top.totals());
            let chosen =
                |payment: &Transaction| payment.addresses().any(|address| addresses.contains(&address));
            let pool: Vec<_> = view.pool.iter().filter(|payment| chosen(payment)).cloned().collect();
            let blocks = view.unordered.clone();
            drop((view, turn));
            let Page { mut entries, next, .. } =
                read_history(store, &addresses, from, request::page_size(limit))?;
            entries.retain(|info| info.height <= Some(totals.height));
            let next = next.filter(|next| *next < totals.entry_count);
            let mut unordered = Vec::new();
            if next.is_none() {
                unordered = describe::unordered(&store.chain(), &blocks, chosen);
                let in_blocks: HashSet<_> = unordered.iter().map(|info| info.txid).collect();
                unordered.extend(
                    pool.iter().filter(|payment| !in_blocks.contains(&payment.id())).map(describe::pending),
                );
            }
            let cursor = next.unwrap_or(totals.entry_count.max(from));
            Ok(Json(Activity { entries, next, cursor, unordered, ordered_height: totals.height, _more: () }))
        })
        .await
}
