//! The chain as it is now: a node's word for how it is doing, and its handovers checked from one's own genesis file.

use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use clap::Args;
use permit_api::{Client, Hazard, Status};
use permit_files::FileError;
use permit_genesis::{Genesis, Validator, amendment};
use permit_ledger::epoch::{Amendment, SignedAmendment};
use permit_ledger::{Amount, Chain, Verifier, printable};
use permit_node::Home;

use crate::join;
use crate::node::{self, HomeOption};

#[derive(Args)]
pub struct Source {
    #[command(flatten)]
    at: HomeOption,
    /// The genesis file [default: the home's]
    #[arg(long, value_name = "FILE")]
    genesis: Option<PathBuf>,
    /// The node to ask [default: the home's]
    #[arg(long, value_name = "URL", value_parser = node::url)]
    node: Option<String>,
    /// Trust the certificate authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE", requires = "node")]
    ca_file: Option<PathBuf>,
}

pub struct Present {
    pub genesis: Genesis,
    pub client: Client,
    pub verifier: Verifier,
    pub status: Status,
}

impl Source {
    pub fn home(&self) -> anyhow::Result<Home> {
        Ok(Home::open(&self.at.path()?)?)
    }

    pub async fn ask(&self) -> anyhow::Result<Present> {
        let genesis = match &self.genesis {
            Some(file) => Genesis::read(file)?,
            None => self.home()?.genesis()?,
        };
        let client = match &self.node {
            Some(url) => join::client(url, self.ca_file.as_deref())?,
            None => Client::new(&self.home()?.config().api_url())?,
        };
        let status =
            client.status().await.context("this needs a running node: start it, or name one with --node")?;
        let (url, found, expected) = (client.url(), status.chain_id, *genesis.chain().id());
        ensure!(found == expected, "{url} is on another chain, {found}, and the genesis file has {expected}");
        let verifier = client.follow(&Verifier::new(genesis.chain().clone())).await?;
        // The epoch may have ended between the two questions.
        let status = if status.epoch == verifier.chain().epoch() { status } else { client.status().await? };
        let (said, proven) = (status.epoch, verifier.chain().epoch());
        ensure!(
            said == proven,
            "{url} says that it is in epoch {said}, and its handovers lead to epoch {proven}"
        );
        Ok(Present { genesis, client, verifier, status })
    }
}

impl Present {
    pub fn chain(&self) -> &Chain {
        self.verifier.chain()
    }

    pub fn validators(&self) -> Vec<Validator> {
        self.genesis.validators_in(self.chain().terms())
    }

    /// Merges the signatures of one or more copies of an amendment. It may lack some, but nothing else is wrong with it.
    pub fn read(&self, files: &[PathBuf]) -> anyhow::Result<SignedAmendment> {
        let read = |file: &PathBuf| {
            let signed =
                amendment::file::respell(amendment::file::read(file)?, &self.genesis, self.chain().terms());
            self.check(&signed).map(|()| signed).map_err(|cause| FileError::new(file, cause))
        };
        let (first, others) = files.split_first().context("name an amendment's file")?;
        let mut merged = read(first)?;
        for file in others {
            let copy = read(file)?;
            if copy.amendment != merged.amendment {
                bail!(FileError::new(file, format!("this is another amendment than {}", first.display())));
            }
            copy.votes.into_iter().for_each(|vote| merged.add(vote));
        }
        Ok(merged)
    }

    fn check(&self, SignedAmendment { amendment, votes, .. }: &SignedAmendment) -> anyhow::Result<()> {
        if let Err(error) = amendment.check(self.chain()) {
            bail!("{error}{}", if self.is_opened_by(amendment) { "; this amendment opened it" } else { "" });
        }
        let (height, last) = (self.status.height, amendment.last_height);
        ensure!(
            height < last,
            "the amendment has lapsed: it had to enter a block by height {last}, and the chain is at {height}; propose it again"
        );
        let Some(bad) = votes.iter().find(|vote| !amendment.is_signed_by(self.chain().terms(), vote)) else {
            return Ok(());
        };
        match self.validators().get(bad.signer.index()) {
            Some(validator) => bail!(
                "the signature of \"{}\" is not for this amendment; if the file was edited, delete its [[signatures]] \
                 and have it signed again",
                validator.name
            ),
            None => bail!("it has a signature for seat {}, which the committee does not have", bad.signer),
        }
    }

    pub fn is_opened_by(&self, amendment: &Amendment) -> bool {
        let handover = self.chain().terms_of(amendment.epoch).and_then(|terms| terms.opened_by());
        handover.is_some_and(|handover| handover.amendment == *amendment)
    }

    /// What would halt the chain, as this node sees it.
    pub fn hazards(&self, amendment: &Amendment) -> Vec<Hazard> {
        match self.status.delta_ms {
            None => vec![Hazard::OldProgram(format!("the node at {}", self.client.url()), None)],
            Some(_) => self.status.hazards(amendment),
        }
    }

    /// Prints these warnings and those about what else the amendment would cost. Gives all but the one about thawing.
    pub async fn warn(&self, amendment: &Amendment, hazards: impl Iterator<Item = String>) -> Vec<String> {
        self.tell_to_thaw_first().await;
        let warnings: Vec<_> = hazards.chain(self.status.delta_warning(amendment)).collect();
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        warnings
    }

    /// Only the validators of a fork's own epoch can testify on it, and they may be about to leave.
    pub async fn tell_to_thaw_first(&self) {
        let frozen = self.status.supply.locked;
        if frozen == Amount::ZERO {
            return;
        }
        let page = self.client.frozen(None).await.map(|page| page.entries).unwrap_or_default();
        let can_thaw =
            |coin: &&permit_api::FrozenOutput| self.chain().terms_at(coin.height).rules().has_thaws();
        match page.iter().find(can_thaw) {
            Some(coin) => eprintln!(
                "warning: coins worth {frozen} are frozen. Thaw them first, with `permit wallet thaw {}` and so on: \
                 a thaw takes the testimony of the validators under whom they froze",
                coin.outpoint
            ),
            None => eprintln!(
                "note: coins worth {frozen} are frozen. Those that froze under rules 1 cannot be thawed, even after an amendment"
            ),
        }
    }

    pub fn network(&self) -> String {
        printable(self.genesis.name())
    }
}
