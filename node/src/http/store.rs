//! The ordered ledger, as the routes read it.

use std::sync::Arc;

use permit_api::code;
use permit_ledger::Verifier;
use tokio::sync::Semaphore;

use super::Failure;
use crate::limits::API_READERS_MAX;
use crate::runtime::Stopped;
use crate::store::{Archive, StoreError};

/// Clones share their turns at the disk.
#[derive(Clone)]
pub(crate) struct StoreReader {
    pub(super) archive: Arc<Archive>,
    pub(super) verifier: Verifier,
    turns: Arc<Semaphore>,
}

impl StoreReader {
    pub(crate) fn new(archive: Arc<Archive>, verifier: Verifier) -> Self {
        Self { archive, verifier, turns: Arc::new(Semaphore::new(API_READERS_MAX)) }
    }

    /// Runs work that may wait for the disk, or take long.
    pub(super) async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Self) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, Failure> {
        let turn = self.turns.clone().acquire_owned().await.map_err(|_| Stopped)?;
        let store = self.clone();
        let read = tokio::task::spawn_blocking(move || (read(&store), turn).0).await;
        Ok(read.map_err(|_| Failure::new(code::INTERNAL, "the node could not read its store"))??)
    }
}
