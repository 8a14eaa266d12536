//! Blocks, layers, and proofs of equivocation.

use axum::Json;
use axum::extract::State;
use permit_api::{BlockInfo, EquivocationInfo, LayerInfo, Page};
use permit_ledger::{Block, BlockId, Height, Round};

use super::request::{self, Paging, Parameters, Segment};
use super::{Failure, StoreReader, describe, epochs};
use crate::consensus::History;
use crate::limits::BLOCK_PAGE_BYTES;
use crate::runtime::{Detail, Views};

/// An ordered layer.
#[utoipa::path(get, path = "/v1/layers/{height}", params(("height" = u64, Path)),
    responses((status = 200, description = "The layer", body = LayerInfo)))]
pub(super) async fn layer(
    State(store): State<StoreReader>,
    Segment(height): Segment,
) -> Result<Json<LayerInfo>, Failure> {
    let height = Height(request::parse("height", &height)?);
    if height == Height(0) {
        let none = Vec::new;
        return Ok(Json(LayerInfo {
            height,
            blocks: Vec::new(),
            log_length: 0,
            frozen: none(),
            released: none(),
            dropped: none(),
            anchor: None,
            _more: (),
        }));
    }
    let found = store.read(move |store| {
        Ok(store.archive.kept_layer(height)?.map(|layer| describe::layer(&store.chain(), &layer)))
    });
    found.await?.map(Json).ok_or_else(|| Failure::not_found(format_args!("ordered layer at height {height}")))
}

/// The blocks that the node keeps, from the highest down, ordered or not. `from` is a height, and `limit` counts heights.
#[utoipa::path(get, path = "/v1/blocks", params(Paging),
    responses((status = 200, description = "A page of blocks", body = Page<BlockInfo, u64>)))]
pub(super) async fn blocks(
    State((store, views)): State<(StoreReader, Views)>,
    Parameters(paging): Parameters<Paging>,
) -> Result<Json<Page<BlockInfo, Height>>, Failure> {
    let (from, limit) = (paging.start()?.unwrap_or(u64::MAX), paging.limit()? as u64);
    let (unordered, ordered) =
        views.get(Detail::None).await.map(|view| (view.unordered.clone(), view.top.height()))?;
    store
        .read(move |store| {
            let chain = &store.chain();
            let top = unordered.last().map_or(ordered, |(block, _)| block.height()).0.min(from);
            let base = store.archive.base().height;
            store.archive.require_layer(Height(from))?;
            let mut below = top.saturating_sub(limit).max(base.0);
            let unordered =
                unordered.iter().rev().filter(|(block, _)| (below + 1..=top).contains(&block.height().0));
            let mut entries: Vec<_> =
                unordered.map(|(block, seal)| describe::block(chain, block, seal.as_ref(), false)).collect();
            let mut read_bytes = 0;
            for height in (below + 1..=top.min(ordered.0)).rev() {
                if read_bytes >= BLOCK_PAGE_BYTES {
                    below = height;
                    break;
                }
                if let Some(layer) = store.archive.layer(Height(height))? {
                    read_bytes += layer.blocks.iter().map(Block::bytes).sum::<usize>();
                    entries.extend(describe::blocks_of(chain, &layer, false).into_iter().rev());
                }
            }
            Ok(Json(Page { entries, next: (below > base.0).then_some(Height(below)), _more: () }))
        })
        .await
}

/// A block, with the ids of its payments.
#[utoipa::path(get, path = "/v1/blocks/{id}", params(("id" = String, Path)),
    responses((status = 200, description = "The block", body = BlockInfo)))]
pub(super) async fn block(
    State((store, views)): State<(StoreReader, Views)>,
    Segment(id): Segment,
) -> Result<Json<BlockInfo>, Failure> {
    let id: BlockId = request::parse("id", &id)?;
    let unordered = views.get(Detail::None).await?.unordered.clone();
    let found = store.read(move |store| {
        let chain = &store.chain();
        if let Some((block, seal)) = unordered.iter().find(|(block, _)| block.id() == id) {
            return Ok(Some(describe::block(chain, block, seal.as_ref(), true)));
        }
        let layer = store.archive.layer_of_block(&id)?;
        Ok(layer.and_then(|layer| {
            describe::blocks_of(chain, &layer, true).into_iter().find(|block| block.id == id)
        }))
    });
    found.await?.map(Json).ok_or_else(|| Failure::not_found(format_args!("block {id}")))
}

/// Proofs that a leader signed two blocks in one round, by round.
#[utoipa::path(get, path = "/v1/equivocations", params(Paging),
    responses((status = 200, description = "A page of proofs", body = Page<EquivocationInfo, u64>)))]
pub(super) async fn equivocations(
    State(store): State<StoreReader>,
    Parameters(paging): Parameters<Paging>,
) -> Result<Json<Page<EquivocationInfo, Round>>, Failure> {
    let (from, limit) = (Round(paging.start()?.unwrap_or(0)), paging.limit()?);
    store
        .read(move |store| {
            let proofs = store.archive.equivocations(from, limit + 1)?.into_iter();
            let infos = proofs.map(|proof| EquivocationInfo::new(&store.chain(), proof));
            Ok(Json(epochs::page(infos.map(|info| (info.round, info)), limit, |info| {
                permit_ledger::encode(&info.handovers()).len()
            })))
        })
        .await
}
