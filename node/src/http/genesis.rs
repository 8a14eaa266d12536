//! The genesis, for wallets and observers that join by URL.

use std::io;

use axum::body::Body;
use axum::extract::State;
use axum::response::IntoResponse;

use super::StoreReader;

/// The genesis file, without its comments. Compare its chain id with one from a source that you trust.
#[utoipa::path(get, path = "/v1/genesis",
    responses((status = 200, description = "The file", body = String, content_type = "application/toml")))]
pub(super) async fn genesis(State(store): State<StoreReader>) -> impl IntoResponse {
    // It may have millions of accounts, so it is written as it is read, and off the threads that serve peers.
    let pieces = futures::stream::try_unfold(0, move |place| {
        let store = store.clone();
        async move {
            let piece = store.read(move |store| Ok(store.genesis.plan().toml_piece(place))).await;
            piece.map(|piece| Some((piece?, place + 1))).map_err(|failure| io::Error::other(failure.0))
        }
    });
    ([("content-type", "application/toml; charset=utf-8")], Body::from_stream(pieces))
}
