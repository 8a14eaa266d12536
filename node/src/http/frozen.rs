//! Frozen coins, and thawing them.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use permit_api::{FrozenOutput, Page, ThawInfo, ThawRequest, ThawVerdict, code};
use permit_ledger::{Fork, Frozen, Height};

use super::request::{self, Paging, Parameters, Payload};
use super::{Failure, StoreReader, describe};
use crate::consensus::{Event, Thaws};
use crate::runtime::{Detail, Stopped, Submitter, Views};

/// The ordered ledger's forks, and the testimonies on them.
struct Outlook {
    frozen: Arc<Frozen>,
    thaws: Thaws,
}

impl Outlook {
    async fn take(views: &Views) -> Result<Self, Stopped> {
        let view = views.get(Detail::Thaws).await?;
        Ok(Self { frozen: view.top.frozen().clone(), thaws: view.thaws.clone() })
    }

    fn thaw(&self, store: &StoreReader, fork: &Fork) -> ThawInfo {
        let (chain, testimonies) = (store.chain(), self.thaws.testimonies(fork));
        let terms = chain.terms_at(fork.height);
        let is_missing = |seat| {
            fork.disputed_round().is_some_and(|round| terms.committee().leader(round) != seat)
                && testimonies.iter().all(|testimony| testimony.vote.signer != seat)
        };
        let validators = terms.committee().seats().zip(store.genesis.validators_in(terms));
        let missing: Vec<_> =
            validators.filter(|(seat, _)| is_missing(*seat)).map(|(_, each)| each.name).collect();
        let (verdict, block) = match fork.thaw(terms.committee(), testimonies).map(|thaw| thaw.block) {
            Some(Some(block)) => (ThawVerdict::Runs, Some(block)),
            Some(None) => (ThawVerdict::Returns, None),
            None if fork.newest.is_none() => (ThawVerdict::OldRules, None),
            None if missing.is_empty() => (ThawVerdict::Split, None),
            None => (ThawVerdict::AwaitsTestimony, None),
        };
        let running =
            fork.payments.iter().filter(|payment| block.is_some_and(|block| payment.blocks.contains(&block)));
        let txids = running.map(|payment| payment.transaction.id()).collect();
        ThawInfo {
            verdict,
            block,
            txids,
            missing,
            requested: self.thaws.is_requested(fork.height),
            _more: (),
        }
    }

    fn outputs(&self, store: &StoreReader, fork: &Fork) -> Vec<FrozenOutput> {
        let (mut thaw, mut outputs) = (self.thaw(store, fork), describe::frozen_outputs(fork));
        let running: foldhash::HashSet<_> = std::mem::take(&mut thaw.txids).into_iter().collect();
        for output in &mut outputs {
            let txids = output.txids.iter().filter(|txid| running.contains(txid)).copied().collect();
            output.thaw = Some(ThawInfo { txids, ..thaw.clone() });
        }
        outputs
    }
}

/// The locked coins of the whole network, oldest fork first, each with what a thaw would do.
#[utoipa::path(get, path = "/v1/frozen", params(Paging),
    responses((status = 200, description = "A page of locked coins", body = Page<FrozenOutput, String>)))]
pub(super) async fn frozen(
    State((store, views)): State<(StoreReader, Views)>,
    Parameters(paging): Parameters<Paging>,
) -> Result<Json<Page<FrozenOutput, String>>, Failure> {
    let from = paging.start::<String>()?.unwrap_or_else(|| "0-0".to_owned());
    let (height, place) = from.split_once('-').unwrap_or((&from, "0"));
    let (from, limit) =
        ((Height(request::parse("from", height)?), request::parse::<usize>("from", place)?), paging.limit()?);
    let outlook = Outlook::take(&views).await?;
    store
        .read(move |store| {
            let forks = outlook.frozen.forks().filter(|fork| fork.height >= from.0);
            let outputs = forks.flat_map(|fork| outlook.outputs(store, fork).into_iter().enumerate());
            let outputs = outputs.filter(|(place, output)| (output.height, *place) >= from);
            Ok(Json(Page::take(
                outputs.map(|(place, output)| (format!("{}-{place}", output.height), output)),
                limit,
            )))
        })
        .await
}

/// Asks for a thaw of all that a layer froze. The node makes it as soon as it has the testimonies. Safe to repeat.
#[utoipa::path(post, path = "/v1/thaws", request_body = ThawRequest,
    responses((status = 200, description = "What the thaw will do, as far as the node can tell", body = ThawInfo)))]
pub(super) async fn thaw(
    State(((store, views), submitter)): State<((StoreReader, Views), Submitter)>,
    payload: Payload,
) -> Result<Json<ThawInfo>, Failure> {
    let ThawRequest { height, .. } = payload.json()?;
    let outlook = Outlook::take(&views).await?;
    let found = store.read(move |store| Ok(outlook.frozen.at(height).map(|fork| outlook.thaw(store, fork))));
    let thaw =
        found.await?.ok_or_else(|| Failure::not_found(format_args!("frozen coin of height {height}")))?;
    let cause = match thaw.verdict {
        ThawVerdict::OldRules => "they froze under rules 1, which have no thaws",
        ThawVerdict::Split => "all validators have testified, and more than one block may have a seal",
        _ => {
            submitter.request(move |ticket| Event::Thaw(ticket, height)).await??;
            return Ok(Json(ThawInfo { requested: true, ..thaw }));
        }
    };
    Err(Failure::new(
        code::CANNOT_THAW,
        format!("only a seal can free the coins of height {height}: {cause}"),
    ))
}
