//! Fetching the times of the blocks that date the wallet's payments. A certificate of an ordered payment has only the
//! header of the next block, but names this one by its hash.

use std::collections::BTreeSet;

use futures::{StreamExt, stream};
use permit_api::ClientError;
use permit_ledger::BlockId;

use super::node::{Node, retry_if_busy, with_timeout};
use crate::state::Update;
use crate::{Error, Wallet};

const ASKED_AT_ONCE: usize = 8;
const SAVED_AT_ONCE: usize = 256;

impl Wallet {
    /// A warning, if final payments are dated by the block after their own, for want of their own block's header.
    pub fn dating_warning(&self) -> Option<String> {
        let count = self.undated_blocks().len();
        (count > 0).then(|| format!(
            "no node has shown {count} of the blocks, so their payments are dated by the next block, which is mostly a moment later"
        ))
    }

    /// Fetches and stores those headers, from the nodes that answered the last sync.
    pub async fn fetch_block_times(&self) -> Result<(), Error> {
        for node in self.nodes().into_iter().flatten().filter(Node::is_usable) {
            node.fetch_headers(self.undated_blocks()).await?;
        }
        Ok(())
    }

    fn undated_blocks(&self) -> Vec<BlockId> {
        let state = self.state();
        let undated = state.payments.finals(0).filter(|tracked| state.payments.block_time(tracked).is_none());
        undated.filter_map(|tracked| tracked.dating_block()).collect::<BTreeSet<_>>().into_iter().collect()
    }
}

impl Node {
    /// It ends early if the node does not answer.
    async fn fetch_headers(&self, blocks: Vec<BlockId>) -> Result<(), Error> {
        let ask =
            async |id: BlockId| match with_timeout(&self.client, retry_if_busy(|| self.client.block(&id)))
                .await
            {
                Err(ClientError::Unreachable { .. }) => None,
                answer => {
                    Some(answer.ok().flatten().map(|block| block.header).filter(|header| header.id() == id))
                }
            };
        let answers = stream::iter(blocks).map(ask).buffered(ASKED_AT_ONCE);
        let answers = answers.take_while(|answer| std::future::ready(answer.is_some()));
        let mut chunks = std::pin::pin!(answers.chunks(SAVED_AT_ONCE));
        while let Some(chunk) = chunks.next().await {
            self.update(Update::Headers(chunk.into_iter().flatten().flatten().collect())).await?;
        }
        Ok(())
    }
}
