//! Passing requests on to a faucet, so that guests need one URL. The node holds no money and keeps no count.

use axum::http::{HeaderMap, header};
use axum::{Extension, Json};
use permit_api::{ClientError, FaucetInfo, FaucetPayment, FaucetRequest, code};

use super::Failure;
use super::clients::Client;
use super::request::{Payload, bad};

/// The faucet that this node offers.
#[derive(Clone)]
pub(super) struct Faucet(pub(super) Option<permit_api::Client>);

fn none() -> Failure {
    Failure::new(code::NOT_FOUND, "this node offers no faucet")
}

/// Where the faucet listens is not for clients to know.
fn failure(error: ClientError) -> Failure {
    match error {
        ClientError::Refused(refusal) => Failure(refusal),
        other => {
            tracing::debug!("cannot ask the faucet: {other}");
            Failure::new(code::UNAVAILABLE, "the faucet does not answer; try again later")
        }
    }
}

/// What the faucet pays, and how often. A node that offers none says 404.
#[utoipa::path(get, path = "/v1/faucet",
    responses((status = 200, description = "Its amount and its limits", body = FaucetInfo)))]
pub(super) async fn terms(Extension(Faucet(faucet)): Extension<Faucet>) -> Result<Json<FaucetInfo>, Failure> {
    faucet.ok_or_else(none)?.faucet().await.map_err(failure)?.map(Json).ok_or_else(none)
}

/// Asks the faucet for coins. Safe to repeat with the same `id`.
#[utoipa::path(post, path = "/v1/faucet", request_body = FaucetRequest,
    responses((status = 200, description = "The payment, which is on its way", body = FaucetPayment)))]
pub(super) async fn ask(
    Extension(Faucet(faucet)): Extension<Faucet>,
    Extension(client): Extension<Client>,
    headers: HeaderMap,
    payload: Payload,
) -> Result<Json<FaucetPayment>, Failure> {
    // A browser sends other types without a preflight, so any page could use up the limits of its visitors.
    if headers.contains_key(header::ORIGIN) && !payload.is_json {
        return Err(bad("a web page must send this with the content type application/json"));
    }
    let request: FaucetRequest = payload.json()?;
    request.check().map_err(bad)?;
    faucet.ok_or_else(none)?.ask_faucet_for(client.address, &request).await.map(Json).map_err(failure)
}
