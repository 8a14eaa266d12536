//! The ordered ledger, as the routes read it.

use std::sync::Arc;

use permit_api::code;
use permit_genesis::Genesis;
use permit_ledger::{Chain, Verifier};
use tokio::sync::{Semaphore, watch};

use super::Failure;
use crate::limits::API_READERS_MAX;
use crate::net::Committees;
use crate::runtime::Stopped;
use crate::store::{Archive, StoreError};

/// Clones share their turns at the disk.
#[derive(Clone)]
pub(crate) struct StoreReader {
    pub(super) archive: Arc<Archive>,
    pub(super) genesis: Arc<Genesis>,
    committees: watch::Receiver<Committees>,
    turns: Arc<Semaphore>,
}

impl StoreReader {
    pub(crate) fn new(
        archive: Arc<Archive>,
        genesis: Arc<Genesis>,
        committees: watch::Receiver<Committees>,
    ) -> Self {
        Self { archive, genesis, committees, turns: Arc::new(Semaphore::new(API_READERS_MAX)) }
    }

    /// It knows the epoch of whatever has been read before this call.
    pub(super) fn verifier(&self) -> Verifier {
        self.committees.borrow().verifier.clone()
    }

    pub(super) fn chain(&self) -> Chain {
        self.verifier().chain().clone()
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
