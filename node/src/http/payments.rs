//! Submitting payments and releases, and asking what became of them.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use foldhash::{HashMap, HashSet};
use permit_api::limits::BATCH_PAYMENTS_MAX;
use permit_api::{BatchAnswer, LogEntry, Page, PaymentInfo, PaymentStatus, Submitted, code};
use permit_ledger::epoch::Receipt;
use permit_ledger::{BlockId, Invalid, Seal, Transaction, Txid};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::request::{self, Paging, Parameters, Payload, Segment};
use super::{Failure, StoreReader, describe};
use crate::Refusal;
use crate::runtime::{Detail, EventBus, Submitter, View, Views};

/// Where a payment may be: ordered, on its way, or among the rejected.
#[derive(Clone)]
pub(super) struct Payments {
    pub(super) store: StoreReader,
    pub(super) views: Views,
    pub(super) events: Arc<EventBus>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum SubmitAnswer {
    One(Submitted),
    Batch(BatchAnswer),
}

#[derive(Serialize, ToSchema)]
pub(super) struct Released {
    /// The sealed block.
    block: BlockId,
}

/// Submits one payment as JSON, or a batch in binary. Safe to repeat.
#[utoipa::path(post, path = "/v1/transactions",
    request_body(content((Transaction = "application/json"), (Vec<u8> = "application/octet-stream"))),
    responses((status = 200, description = "How far the payment has come, or what became of the batch", body = SubmitAnswer)))]
pub(super) async fn submit(
    State((known, submitter)): State<(Payments, Submitter)>,
    payload: Payload,
) -> Result<Response, Failure> {
    let answer = if payload.is_binary {
        let results = admit(&known, &submitter, read_batch(&payload.bytes)?).await?;
        let accepted = results.iter().filter(|result| result.is_ok()).count();
        let refusal = |(index, result): (_, Result<_, Failure>)| {
            Some(permit_api::Refusal { index, error: result.err()?.0, _more: () })
        };
        SubmitAnswer::Batch(BatchAnswer {
            accepted,
            refused: results.into_iter().enumerate().filter_map(refusal).collect(),
            _more: (),
        })
    } else {
        let payment: Transaction = payload.json()?;
        let txid = payment.id();
        let status = admit(&known, &submitter, vec![payment]).await?.pop().ok_or(Refusal::Full)??;
        SubmitAnswer::One(Submitted { txid, status, _more: () })
    };
    Ok(Json(answer).into_response())
}

fn read_batch(bytes: &[u8]) -> Result<Vec<Transaction>, Failure> {
    let count = bytes.first_chunk().map_or(0, |count| u32::from_le_bytes(*count) as usize);
    if count > BATCH_PAYMENTS_MAX {
        return Err(Failure::new(
            code::TOO_LARGE,
            format!("a batch may have {BATCH_PAYMENTS_MAX} payments, not {count}"),
        ));
    }
    borsh::from_slice(bytes).map_err(|error| request::bad(format!("the batch cannot be read: {error}")))
}

/// A payment that does not fit the ledger or the epoch may be one that already went through. That is a repeat, and no
/// refusal.
async fn admit(
    Payments { store, views, events }: &Payments,
    submitter: &Submitter,
    payments: Vec<Transaction>,
) -> Result<Vec<Result<PaymentStatus, Failure>>, Failure> {
    let txids: Vec<_> = payments.iter().map(Transaction::id).collect();
    let admissions = submitter.submit(payments).await?.ok_or(Refusal::Full)?;
    let is_misfit = |admission: &Result<Result<(), Refusal>, Invalid>| match admission {
        Ok(admitted) => admitted.is_err_and(|refusal| refusal != Refusal::Full),
        Err(invalid) => invalid.depends_on_epoch(),
    };
    let misfits = txids.iter().zip(&admissions).filter(|(_, admission)| is_misfit(admission));
    let known = statuses(store, views, misfits.map(|(txid, _)| *txid).collect()).await?;
    let judge = |(txid, admission): (Txid, _)| {
        if let Some(status) = known.get(&txid).filter(|_| is_misfit(&admission)) {
            return Ok(*status);
        }
        let Err(refusal) = admission? else { return Ok(PaymentStatus::Pending) };
        // A node that cannot look up every payment must not call one rejected that it may have ordered.
        let may_be_repeat =
            matches!(refusal, Refusal::Misfit(_) | Refusal::Outdated) && !store.archive.finds_all();
        if refusal != Refusal::Full && !may_be_repeat {
            events.rejected(txid, refusal);
        }
        Err(refusal.into())
    };
    Ok(txids.into_iter().zip(admissions).map(judge).collect())
}

async fn statuses(
    store: &StoreReader,
    views: &Views,
    txids: HashSet<Txid>,
) -> Result<HashMap<Txid, PaymentStatus>, Failure> {
    if txids.is_empty() {
        return Ok(HashMap::default());
    }
    let blocks = views.get(Detail::None).await?.unordered.clone();
    store
        .read(move |store| {
            let in_blocks =
                describe::unordered(&store.chain(), &blocks, |payment| txids.contains(&payment.id()));
            let mut statuses: HashMap<_, _> =
                in_blocks.into_iter().map(|info| (info.txid, info.status)).collect();
            for (txid, located) in store.archive.outcomes(&txids)? {
                let status = describe::status_of(located.entry().outcome);
                // Only a dropped payment can be on its way again.
                if status != PaymentStatus::Dropped || !statuses.contains_key(&txid) {
                    statuses.insert(txid, status);
                }
            }
            Ok(statuses)
        })
        .await
}

/// Submits a seal. It releases its block's payments if they are frozen, or once they are. Safe to repeat.
#[utoipa::path(post, path = "/v1/releases", request_body = Seal,
    responses((status = 200, description = "The node has the seal", body = Released)))]
pub(super) async fn release(
    State((store, submitter)): State<(StoreReader, Submitter)>,
    payload: Payload,
) -> Result<Json<Released>, Failure> {
    let seal: Seal = payload.json()?;
    let seal = store.read(move |store| Ok(store.verifier().verify(seal))).await??;
    let block = seal.block;
    submitter.release(seal).await?;
    Ok(Json(Released { block }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct PaymentQuery {
    /// Whether the certificate carries the handovers to its epoch. It does unless said.
    handovers: Option<bool>,
}

/// What became of a payment, with the certificate that proves it.
#[utoipa::path(get, path = "/v1/transactions/{txid}", params(("txid" = String, Path), PaymentQuery),
    responses((status = 200, description = "What the node knows of it", body = PaymentInfo)))]
pub(super) async fn payment(
    State(Payments { store, views, events }): State<Payments>,
    Segment(txid): Segment,
    Parameters(query): Parameters<PaymentQuery>,
) -> Result<Response, Failure> {
    let txid: Txid = request::parse("txid", &txid)?;
    let parts =
        |view: Arc<View>| (view.unordered.clone(), view.pending.get(&txid).cloned(), view.top.height());
    let (blocks, pending, height) = parts(views.get(Detail::Payment(txid)).await?);
    let found = store.read(move |store| {
        let outcome = store.archive.outcomes(&[txid].into_iter().collect())?.remove(&txid);
        let outcome = outcome.map(|located| describe::outcome(store, &located)).transpose()?;
        // Only a dropped payment can be on its way again.
        if outcome
            .as_ref()
            .is_some_and(|info| info.status != PaymentStatus::Dropped || info.height > Some(height))
        {
            return Ok(outcome);
        }
        let in_block = describe::unordered(&store.chain(), &blocks, |payment| payment.id() == txid).pop();
        let rejected = || events.rejection(&txid).map(|refusal| describe::rejected(txid, refusal));
        Ok(in_block.or(pending.as_ref().map(describe::pending)).or(outcome).or_else(rejected))
    });
    match found.await? {
        Some(info) if query.handovers == Some(false) || store.chain().epoch().0 == 0 => {
            Ok(Json(info).into_response())
        }
        Some(info) => store.read(|store| Ok(Json(with_handovers(info, store)).into_response())).await,
        None if store.archive.is_indexed() => Err(Failure::not_found(format_args!("payment {txid}"))),
        None => Err(Failure::new(
            code::NO_INDEX,
            "this node keeps no index, and that payment is not a recent one",
        )),
    }
}

fn with_handovers(mut info: PaymentInfo, store: &StoreReader) -> Value {
    let receipt = info.certificate.take().map(|certificate| Receipt::new(certificate, &store.chain()));
    let mut answer = json!(info);
    answer["certificate"] = json!(receipt);
    answer
}

/// The ordered payments, by number.
#[utoipa::path(get, path = "/v1/log", params(Paging),
    responses((status = 200, description = "A page of the log", body = Page<LogEntry, u64>)))]
pub(super) async fn log(
    State(store): State<StoreReader>,
    Parameters(paging): Parameters<Paging>,
) -> Result<Json<Page<LogEntry, u64>>, Failure> {
    let (mut next, limit) = (paging.start()?.unwrap_or(0), paging.limit()?);
    store
        .read(move |store| {
            let mut entries = Vec::new();
            while entries.len() <= limit
                && let Some(layer) = store.archive.layer_of_number(next)?
            {
                let rest = layer.log().filter(|(number, _)| *number >= next);
                entries.extend(rest.map(|(number, entry)| {
                    (
                        number,
                        LogEntry { number, txid: entry.transaction.id(), height: layer.height(), _more: () },
                    )
                }));
                next = layer.totals.log_length;
            }
            Ok(Json(Page::take(entries, limit)))
        })
        .await
}
