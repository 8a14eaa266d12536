//! Choosing a network and its nodes.

use std::sync::Arc;

use permit_api::Roots;
use permit_genesis::Genesis;
use permit_ledger::{ChainId, printable};

use super::node::{check_chain, clients};
use crate::limits::GAP_MAX;
use crate::lock;
use crate::store::Record;
use crate::{Error, Wallet};

/// Asks each node whether it is on this chain. One on another is an error; of the silent ones it gives the causes.
pub async fn probe(chain: &ChainId, urls: &[String]) -> Result<Vec<String>, Error> {
    probe_trusting(chain, urls, &Roots::default()).await
}

pub(super) async fn probe_trusting(
    chain: &ChainId,
    urls: &[String],
    roots: &Roots,
) -> Result<Vec<String>, Error> {
    let clients = clients(urls, roots)?;
    let mut silent = Vec::new();
    for answer in futures::future::join_all(clients.iter().map(|client| check_chain(client, *chain))).await {
        match answer {
            Err(error @ Error::OtherChain { .. }) => return Err(error),
            Err(error) => silent.push(error.to_string()),
            Ok(_) => {}
        }
    }
    Ok(silent)
}

fn check_gap(gap: u32) -> Result<(), Error> {
    if gap > GAP_MAX { Err(Error::Gap(gap)) } else { Ok(()) }
}

impl Wallet {
    /// Fails if [`use_nodes`](Self::use_nodes) or [`set_gap`](Self::set_gap) would, and needs no wallet.
    #[doc(hidden)]
    pub fn check_options(nodes: &[String], gap: Option<u32>) -> Result<(), Error> {
        clients(nodes, &Roots::default())?;
        gap.map_or(Ok(()), check_gap)
    }

    /// Binds the wallet to a network and replaces its nodes. No node has to be up, and a signer needs none.
    pub fn connect(&self, genesis: &Genesis, nodes: &[String]) -> Result<(), Error> {
        self.connect_trusting(genesis, nodes, &Roots::default())
    }

    /// The same, with the certificate authorities that vouch for its `https://` nodes from now on.
    pub fn connect_trusting(&self, genesis: &Genesis, nodes: &[String], roots: &Roots) -> Result<(), Error> {
        clients(nodes, roots)?;
        self.write(|state| {
            let mut records = vec![Record::Nodes(nodes.to_vec())];
            records.extend((state.nodes.roots != *roots).then(|| Record::Roots(roots.to_der())));
            match state.network() {
                Ok(network) if network.genesis.chain().id() == genesis.chain().id() => {}
                Ok(network) if !state.payments.all().is_empty() => {
                    return Err(Error::Bound(printable(network.genesis.name())));
                }
                _ => records.push(Record::genesis(genesis)),
            }
            Ok(records)
        })?;
        self.net().start_over();
        Ok(())
    }

    /// The network that it is bound to.
    pub fn genesis(&self) -> Result<Arc<Genesis>, Error> {
        Ok(self.state().network()?.genesis.clone())
    }

    /// From now on, looks past this many unused addresses in a row.
    pub fn set_gap(&self, gap: u32) -> Result<(), Error> {
        check_gap(gap)?;
        self.write(|_| Ok(vec![Record::Gap(gap)]))
    }

    /// Makes the next sync ask every node for the whole history again.
    pub fn rescan(&self) -> Result<(), Error> {
        self.write(|_| Ok(vec![Record::Rescan]))
    }

    /// Uses these nodes instead of the stored ones, for as long as the wallet is open.
    pub fn use_nodes(&self, urls: &[String]) -> Result<(), Error> {
        clients(urls, &Roots::default())?;
        *lock(&self.net().chosen) = Some(urls.to_vec());
        self.net().start_over();
        Ok(())
    }
}
