//! Amendments, and the handovers that they have led to.

use axum::Json;
use axum::extract::State;
use permit_api::{Page, PendingAmendment};
use permit_ledger::epoch::{Handover, SignedAmendment};
use permit_ledger::{Epoch, encode};

use super::request::{Paging, Parameters, Payload};
use super::{Failure, StoreReader};
use crate::consensus::Event;
use crate::limits::HANDOVER_PAGE_BYTES;
use crate::runtime::Submitter;

/// Submits an amendment that a quorum of the present committee has signed. Safe to repeat, until its epoch has begun.
#[utoipa::path(post, path = "/v1/amendments", request_body = SignedAmendment,
    responses((status = 200, description = "It waits for a block", body = PendingAmendment)))]
pub(super) async fn amend(
    State((store, submitter)): State<(StoreReader, Submitter)>,
    payload: Payload,
) -> Result<Json<PendingAmendment>, Failure> {
    let signed: SignedAmendment = payload.json()?;
    let signed = store.read(move |store| Ok(store.verifier().verify(signed))).await??.into_inner();
    let pending = PendingAmendment::from(&signed.amendment);
    submitter.request(|ticket| Event::Amend(ticket, Box::new(signed))).await??;
    Ok(Json(pending))
}

/// The handovers, oldest first. `from` is the epoch that the first one opens.
#[utoipa::path(get, path = "/v1/handovers", params(Paging),
    responses((status = 200, description = "A page of handovers", body = Page<Handover, u64>)))]
pub(super) async fn handovers(
    State(store): State<StoreReader>,
    Parameters(paging): Parameters<Paging>,
) -> Result<Json<Page<Handover, Epoch>>, Failure> {
    let (from, limit, chain) = (Epoch(paging.start()?.unwrap_or(1)), paging.limit()?, store.chain());
    let read = move |_: &_| {
        let handovers =
            chain.handovers_since(from.previous()).map(|handover| (handover.epoch(), handover.clone()));
        Ok(Json(page(handovers, limit, |handover| encode(std::slice::from_ref(handover)).len())))
    };
    store.read(read).await
}

/// A page of entries that hold handovers, which can be large.
pub(super) fn page<T, Cursor>(
    mut items: impl Iterator<Item = (Cursor, T)>,
    limit: usize,
    handover_bytes: fn(&T) -> usize,
) -> Page<T, Cursor> {
    let (mut entries, mut bytes) = (Vec::new(), 0);
    while entries.len() < limit
        && bytes < HANDOVER_PAGE_BYTES
        && let Some((_, entry)) = items.next()
    {
        bytes += handover_bytes(&entry);
        entries.push(entry);
    }
    Page { entries, next: items.next().map(|(cursor, _)| cursor), _more: () }
}
