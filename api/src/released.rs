//! What is kept for programs that were written against a release, and the only code that touches the fields which
//! hold their types.

#![expect(deprecated)]

use permit_ledger::{Address, Amendment, Coin, Epoch, Handover, OutPoint, SignedAmendment, epoch};

use crate::{Client, ClientError, EquivocationInfo, Page, PendingAmendment};

fn view<T, View: From<T>, Cursor>(page: Page<T, Cursor>) -> Page<View, Cursor> {
    Page { entries: page.entries.into_iter().map(View::from).collect(), next: page.next, _more: () }
}

impl EquivocationInfo {
    /// The handovers from the genesis to the round's epoch.
    pub fn handovers(&self) -> Vec<epoch::Handover> {
        self.handovers.iter().cloned().map(Into::into).collect()
    }
}

impl From<&Amendment> for PendingAmendment {
    fn from(amendment: &Amendment) -> Self {
        Self::from(&epoch::Amendment::from(amendment.clone()))
    }
}

impl Client {
    /// Submits an amendment that a quorum has signed.
    #[deprecated(since = "0.2.0", note = "use `amend`")]
    pub async fn submit_amendment(&self, signed: &SignedAmendment) -> Result<PendingAmendment, ClientError> {
        self.amend(&signed.clone().into()).await
    }

    /// The handovers, from the one that opens epoch `from` on.
    #[deprecated(since = "0.2.0", note = "use `handover_page`")]
    pub async fn handovers(&self, from: Epoch) -> Result<Page<Handover, Epoch>, ClientError> {
        self.handover_page(from).await.map(view)
    }

    /// An address's live coins at the ordered height.
    #[deprecated(since = "0.2.0", note = "use `live_coins`")]
    pub async fn coins(
        &self,
        owner: &Address,
        from: Option<OutPoint>,
    ) -> Result<Page<Coin, OutPoint>, ClientError> {
        self.live_coins(owner, from).await.map(view)
    }
}
