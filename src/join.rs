//! Taking the genesis from a node, for `wallet connect` and `node init`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use permit_api::Client;
use permit_genesis::Genesis;
use permit_ledger::ChainId;
use permit_wallet::Invitation;

use crate::usage::Usage;
use crate::wallet::prompt;

#[derive(Args)]
pub struct Trust {
    /// The chain id that the genesis must have. Without it, you are asked to confirm one that a node gives
    #[arg(long, value_name = "ID")]
    chain_id: Option<ChainId>,
    /// Trust the certificate authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

impl Trust {
    pub fn is_given(&self) -> bool {
        self.chain_id.is_some() || self.ca_file.is_some()
    }

    pub fn invitation(&self, nodes: Vec<String>) -> Result<Invitation> {
        let mut invitation = Invitation::default();
        (invitation.nodes, invitation.chain_id) = (nodes, self.chain_id);
        self.ca_file.iter().try_for_each(|file| invitation.trust(file))?;
        Ok(invitation)
    }
}

/// A client for a node that the user named.
pub fn client(url: &str, ca_file: Option<&Path>) -> Result<Client> {
    let invitation =
        Trust { chain_id: None, ca_file: ca_file.map(Path::to_owned) }.invitation(vec![url.to_owned()])?;
    warn_of_cleartext(&invitation.nodes);
    Ok(Client::with_roots(url, &invitation.roots)?)
}

pub fn warn_of_cleartext(nodes: &[String]) {
    nodes
        .iter()
        .filter_map(|url| Client::cleartext_warning(url))
        .for_each(|text| eprintln!("warning: {text}"));
}

/// The user must confirm its chain id, unless the invitation names that, or it is the `known` one.
pub async fn fetch_genesis(invitation: &Invitation, known: Option<ChainId>) -> Result<Genesis> {
    let genesis = invitation.fetch_genesis().await?;
    let id = *genesis.chain().id();
    if invitation.chain_id.or(known) != Some(id) {
        // The network's name is left out: it could be the very id that the user looks for.
        eprintln!("chain id  {id}");
        if !io::stdin().is_terminal() {
            let advice = "that is only the node's word; compare the chain id with the one that the network's \
                          operators give, and name it with --chain-id";
            return Err(Usage::new(advice).into());
        }
        prompt::confirm("Is that the chain id that the network's operators gave you?", false)?;
    }
    Ok(genesis)
}
