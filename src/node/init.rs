//! `permit node init`

use std::net::SocketAddr;
use std::num::NonZeroU64;

use anyhow::{Context, ensure};
use clap::Args;
use permit_genesis::{Genesis, Validator, text};
use permit_ledger::SecretKey;
use permit_node::{Config, Home};
use serde_json::json;

use super::HomeOption;
use crate::join::{self, Trust};
use crate::output::Output;
use crate::usage::Usage;

#[derive(Args)]
pub struct Init {
    #[command(flatten)]
    at: HomeOption,
    /// The validator's name in the genesis [default: the folder's name]
    #[arg(long)]
    name: Option<String>,
    /// Where the other validators dial this one, such as /dns4/north.example/tcp/26600
    #[arg(long)]
    endpoint: Option<String>,
    /// Where to listen for peers
    #[arg(long, value_name = "IP:PORT", default_value_t = Config::default().listen)]
    listen: SocketAddr,
    /// Where to listen for wallets
    #[arg(long, value_name = "IP:PORT", default_value_t = Config::default().api)]
    api: SocketAddr,
    /// Make an observer: it follows the ledger and serves wallets, and has no vote
    #[arg(long, conflicts_with_all = ["endpoint", "listen"])]
    observer: bool,
    /// Fetch the observer's genesis from this node
    #[arg(long, value_name = "URL", requires = "observer")]
    node: Option<String>,
    #[command(flatten)]
    trust: Trust,
    /// Prune all but this many of the newest blocks [default: keep all]
    #[arg(long, value_name = "N")]
    keep_blocks: Option<NonZeroU64>,
}

pub async fn init(
    Init { at, name, endpoint, listen, api, observer, node, trust, keep_blocks }: Init,
    output: Output,
) -> anyhow::Result<()> {
    let path = at.path()?;
    let folder_name = || Some(std::path::absolute(&path).ok()?.file_name()?.to_string_lossy().into_owned());
    let name = name.or_else(folder_name).context("give the validator a --name")?;
    let descriptor = path.join("descriptor.toml");
    // The name and the endpoint are checked with a stand-in key, before anything is written.
    let mut validator = Validator::new(name, SecretKey::from_seed(&[0; 32]).public(), endpoint);
    validator.check(&descriptor)?;

    let genesis = match node {
        Some(url) => {
            let invitation = trust.invitation(vec![url])?;
            join::warn_of_cleartext(&invitation.nodes);
            Some(join::fetch_genesis(&invitation, None).await?)
        }
        None if trust.is_given() => {
            return Err(Usage::new("--chain-id and --ca-file go with --node URL").into());
        }
        None => None,
    };
    let file = path.join(Config::default().genesis);
    if let Some(genesis) = genesis.as_ref().filter(|_| file.exists()) {
        let is_same = Genesis::read(&file)?.chain().id() == genesis.chain().id();
        ensure!(is_same, "{} is of another chain than that node, and is left as it is", file.display());
    }

    let mut config = Config::default();
    (config.listen, config.api, config.observer, config.keep_blocks) = (listen, api, observer, keep_blocks);
    let home = Home::init(&path, config)?;
    let key = home.key()?;
    validator.key = key.public();
    if observer {
        let next = match &genesis {
            Some(genesis) => {
                if !file.exists() {
                    text::write(&file, &genesis.plan().to_toml())?;
                }
                format!("Then start it: permit node run --home {}", path.display())
            }
            None => format!("Put the genesis file at {}.", file.display()),
        };
        let chain_id = genesis.map(|genesis| *genesis.chain().id());
        return output.result(
            &json!({"home": path.to_string_lossy(), "name": validator.name, "key": validator.key, "chain_id": chain_id}),
            format_args!(
                "Ask the validators to add this under [observers] in their node.toml, and to send SIGHUP:\n\n  {} = \"{}\"\n\n\
                 {next}",
                text::quoted(&validator.name),
                validator.key,
            ),
        );
    }
    text::write(&descriptor, &validator.to_descriptor(&key))?;
    output.result(
        &json!({"home": path.to_string_lossy(), "name": validator.name, "key": validator.key, "descriptor": descriptor.to_string_lossy()}),
        format_args!(
            "Validator {} has the key {}.\nHand {} to whoever assembles the genesis, and put the finished file at {}.",
            validator.name,
            validator.key,
            descriptor.display(),
            home.genesis_path().display()
        ),
    )
}
