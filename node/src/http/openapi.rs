//! `/openapi.json`: what the handlers say of themselves, and what all routes share.

use permit_api::ErrorBody;
use serde_json::{Value, json};
use utoipa::OpenApi;

use super::{addresses, blocks, epochs, events, faucet, frozen, genesis, metrics, payments, status};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Permit",
        description = "A Permit node. Nothing that it says is proof, except certificates and seals."
    ),
    paths(
        status::status,
        status::health,
        genesis::genesis,
        faucet::terms,
        faucet::ask,
        metrics::metrics,
        payments::submit,
        payments::release,
        payments::payment,
        payments::log,
        addresses::coins,
        addresses::history,
        addresses::activity,
        frozen::frozen,
        frozen::thaw,
        epochs::amend,
        epochs::handovers,
        blocks::layer,
        blocks::blocks,
        blocks::block,
        blocks::equivocations,
        events::get_events,
        events::post_events,
    ),
    components(schemas(ErrorBody)),
    security((), ("token" = []), ("token_in_url" = []))
)]
struct Document;

fn members(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flatten()
}

pub(super) fn document() -> Value {
    let mut document = json!(Document::openapi());
    for (_, operation) in members(&mut document["paths"]).flat_map(|(_, methods)| members(methods)) {
        operation["responses"]["default"] = json!({
            "description": "A refusal. With status 429, `Retry-After` has the seconds to wait.",
            "content": {"application/json": {"schema": {"$ref": "#/components/schemas/ErrorBody"}}},
        });
    }
    let components = &mut document["components"];
    components["securitySchemes"] = json!({
        "token": {"type": "http", "scheme": "bearer", "description": "The node's `api_token`, if it has one."},
        "token_in_url": {"type": "http", "scheme": "basic", "description": "The same as the user's name, or the password."},
    });
    components["schemas"]["Certificate"]["properties"]["handovers"] = json!({
        "description": "Those from the genesis to its epoch. Only `GET /v1/transactions/{txid}` gives them.",
        "type": "array",
        "items": {"$ref": "#/components/schemas/Handover"},
    });
    // utoipa loses the `Option` around a type parameter.
    for (_, page) in members(&mut components["schemas"]).filter(|(name, _)| name.starts_with("Page_")) {
        let kind = &mut page["properties"]["next"]["type"];
        *kind = json!([kind, "null"]);
    }
    document
}
