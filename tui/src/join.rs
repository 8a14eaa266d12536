//! Connecting to the network that the user names: by a genesis file, by URL, or by the line of an invitation.

use std::path::PathBuf;

use permit_api::Client;
use permit_genesis::Genesis;
use permit_wallet::{Error, Invitation, Wallet};

use crate::typed::typed_path;

/// What was typed.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Network {
    genesis: Option<PathBuf>,
    ca_file: Option<PathBuf>,
    invitation: Invitation,
}

pub enum Joining {
    Done,
    /// The chain id is only a node's word. If the user agrees with this text, connect to this network.
    Confirm(String, Box<Network>),
}

impl Network {
    /// `first` is a file, URLs, or a whole `permit wallet connect` line.
    pub fn parse(first: &str, nodes: &str) -> Result<Self, String> {
        let mut network = Self::default();
        let is_file = !first.contains("://") && !first.contains("--node");
        network.genesis = is_file.then(|| typed_path(first));
        let line = if is_file { "" } else { first };
        let words = line.split([' ', ',']);
        let words = words.flat_map(|word| word.splitn(if word.starts_with("--") { 2 } else { 1 }, '='));
        let mut words = words.map(|word| word.trim_matches(['\'', '"', '`'])).filter(|word| !word.is_empty());
        while let Some(word) = words.next() {
            let mut value = || words.next().ok_or(format!("{word} needs a value after it."));
            match word {
                "--chain-id" => {
                    let id =
                        value()?.parse().map_err(|error| format!("The chain id is not right: {error}."))?;
                    network.invitation.chain_id = Some(id);
                }
                "--ca-file" => network.ca_file = Some(typed_path(value()?)),
                "--genesis" => network.genesis = Some(typed_path(value()?)),
                "--node" => network.invitation.nodes.push(value()?.to_owned()),
                "--wallet" => drop(value()?),
                "$" | "permit" | "wallet" | "connect" => {}
                url if url.contains("://") => network.invitation.nodes.push(url.to_owned()),
                other => return Err(format!("\"{other}\" is no part of an invitation.")),
            }
        }
        network
            .invitation
            .nodes
            .extend(nodes.split([' ', ',']).filter(|url| !url.is_empty()).map(str::to_owned));
        Ok(network)
    }

    pub fn cleartext_warning(&self) -> Option<String> {
        self.invitation.nodes.iter().find_map(|url| Client::cleartext_warning(url))
    }

    pub async fn connect(mut self, wallet: &Wallet) -> Result<Joining, Error> {
        self.ca_file.iter().try_for_each(|file| self.invitation.trust(file))?;
        let genesis = match self.genesis.clone() {
            Some(file) => wallet.blocking(move |_| Genesis::read(&file)).await?,
            None => self.invitation.fetch_genesis().await?,
        };
        self.invitation.check(&genesis, "the genesis")?;
        let (id, own) = (*genesis.chain().id(), wallet.genesis().ok().map(|own| *own.chain().id()));
        if self.genesis.is_none() && self.invitation.chain_id.or(own) != Some(id) {
            self.invitation.chain_id = Some(id);
            // The network's name is left out: it could be the very id that the user looks for.
            let text = format!(
                "The node says that its network has the chain id\n\n{id}\n\nCompare it with the one that the network's operators gave you."
            );
            return Ok(Joining::Confirm(text, Box::new(self)));
        }
        let invitation = self.invitation;
        invitation.probe(&genesis).await?;
        let connect =
            move |wallet: &Wallet| wallet.connect_trusting(&genesis, &invitation.nodes, &invitation.roots);
        wallet.blocking(connect).await.map(|()| Joining::Done)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_invitation_is_read_however_it_is_quoted() {
        let id = "07".repeat(32);
        for line in [
            format!("permit wallet connect --node https://a=@north --chain-id {id}"),
            format!("`$ permit wallet --wallet mine connect --chain-id={id} --node='https://a=@north'`"),
            format!("https://a=@north  --chain-id {id}"),
        ] {
            let Network { genesis, invitation, .. } = Network::parse(&line, "http://east").unwrap();
            assert_eq!((genesis, invitation.chain_id), (None, id.parse().ok()));
            assert_eq!(invitation.nodes, ["https://a=@north", "http://east"]);
        }
        assert_eq!(
            Network::parse("my net/genesis.toml", "").unwrap().genesis,
            Some("my net/genesis.toml".into())
        );
        for wrong in ["http://north --chain-id 07", "http://north --chain-id", "http://north --chainid"] {
            assert!(Network::parse(wrong, "").is_err(), "{wrong}");
        }
    }
}
