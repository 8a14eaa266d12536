//! Joining a network by URL.

use std::path::Path;

use permit_api::{ClientError, Roots, code};
use permit_files::{FileError, text};
use permit_genesis::Genesis;
use permit_ledger::ChainId;

use super::connect::probe_trusting;
use super::node::{clients, retry_if_busy};
use crate::Error;
use crate::error::excerpt;

/// What a guest is told of a network.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Invitation {
    /// The URLs of its nodes.
    pub nodes: Vec<String>,
    /// Its chain id. Without one, the genesis is a node's word, and the user must confirm its id.
    pub chain_id: Option<ChainId>,
    /// Who vouches for its `https://` nodes.
    pub roots: Roots,
}

impl Invitation {
    /// Trusts the certificate authorities in a PEM file, in place of the system's. It fails if there are nodes, and none
    /// of them would be checked.
    pub fn trust(&mut self, ca_file: &Path) -> Result<(), FileError> {
        let is_plain = |url: &String| !url.trim().to_ascii_lowercase().starts_with("https://");
        if !self.nodes.is_empty() && self.nodes.iter().all(is_plain) {
            let cause =
                "no node would be checked against this; to have one checked, start its URL with https://";
            return Err(FileError::new(ca_file, cause));
        }
        self.roots =
            Roots::from_pem(&text::read(ca_file)?).map_err(|error| FileError::new(ca_file, error))?;
        Ok(())
    }

    /// Fails if it names a chain id, and this genesis has another. `source` says where that came from.
    pub fn check(&self, genesis: &Genesis, source: &str) -> Result<(), Error> {
        match (*genesis.chain().id(), self.chain_id) {
            (found, Some(expected)) if found != expected => {
                Err(Error::OtherChain { what: source.to_owned(), found, expected })
            }
            _ => Ok(()),
        }
    }

    /// The genesis of the first node that gives one, [checked](Self::check).
    pub async fn fetch_genesis(&self) -> Result<Genesis, Error> {
        let mut causes = Vec::new();
        for client in clients(&self.nodes, &self.roots)? {
            let url = client.url();
            match retry_if_busy(|| client.genesis()).await {
                Ok(file) => {
                    let genesis = Genesis::parse_served(&file, Path::new(&format!("{url}/v1/genesis")))?;
                    return self.check(&genesis, url).map(|()| genesis);
                }
                Err(error) if error.is(code::NOT_FOUND) => causes.push(match client.status().await {
                    Ok(_) => format!("{url} is too old to give its genesis; ask its operator for the file"),
                    Err(error) => format!("{url} is not a node's URL: {}", excerpt(&error.to_string())),
                }),
                Err(ClientError::Refused(refusal)) => {
                    causes.push(format!("{url} refuses: {}", excerpt(&refusal.message)))
                }
                Err(error) => causes.push(error.to_string()),
            }
        }
        Err(if causes.is_empty() { Error::NoNodes } else { Error::Offline(causes) })
    }

    /// [`probe`](crate::probe), for its nodes.
    pub async fn probe(&self, genesis: &Genesis) -> Result<Vec<String>, Error> {
        probe_trusting(genesis.chain().id(), &self.nodes, &self.roots).await
    }
}
