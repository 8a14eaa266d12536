//! `permit node init`

use std::net::SocketAddr;
use std::num::NonZeroU64;
use std::path::Path;

use anyhow::{Context, ensure};
use clap::{ArgGroup, Args};
use permit_api::Client;
use permit_files::text;
use permit_genesis::{Genesis, Validator};
use permit_ledger::{SecretKey, Verifier};
use permit_node::{Config, Home};
use serde_json::json;

use super::HomeOption;
use crate::join::{self, Trust};
use crate::output::Output;
use crate::usage::Usage;

#[derive(Args)]
#[command(group = ArgGroup::new("follows").args(["observer", "join"]))]
pub struct Init {
    #[command(flatten)]
    at: HomeOption,
    /// The validator's name in its committee [default: the folder's name]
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
    /// Make a validator for a running chain: it is an observer until an amendment gives it a seat
    #[arg(long)]
    join: bool,
    /// With one of those two: fetch the genesis and the present validators' endpoints from this node
    #[arg(long, value_name = "URL", requires = "follows")]
    node: Option<String>,
    #[command(flatten)]
    trust: Trust,
    /// Prune all but this many of the newest blocks [default: keep all]
    #[arg(long, value_name = "N")]
    keep_blocks: Option<NonZeroU64>,
}

/// A running chain, as a node has proved it.
struct Network {
    genesis: Genesis,
    validators: Vec<Validator>,
}

impl Network {
    /// `file` is where its genesis will be.
    async fn fetch(url: String, trust: &Trust, file: &Path) -> anyhow::Result<Self> {
        let invitation = trust.invitation(vec![url.clone()])?;
        join::warn_of_cleartext(&invitation.nodes);
        let genesis = join::fetch_genesis(&invitation, None).await?;
        if file.exists() {
            let is_same = Genesis::read(file)?.chain().id() == genesis.chain().id();
            ensure!(is_same, "{} is of another chain than that node, and is left as it is", file.display());
        }
        let client = Client::with_roots(&url, &invitation.roots)?;
        let verifier = client.follow(&Verifier::new(genesis.chain().clone())).await?;
        Ok(Self { validators: genesis.validators_in(verifier.chain().terms()), genesis })
    }
}

/// A validator's name, unless it is given one.
pub(super) fn folder_name(home: &Path) -> anyhow::Result<String> {
    let name = || Some(std::path::absolute(home).ok()?.file_name()?.to_string_lossy().into_owned());
    name().context("give the validator a --name")
}

pub async fn init(
    Init { at, name, endpoint, listen, api, observer, join, node, trust, keep_blocks }: Init,
    output: Output,
) -> anyhow::Result<()> {
    let path = at.path()?;
    let name = name.map_or_else(|| folder_name(&path), Ok)?;
    let (descriptor, file) = (path.join("descriptor.toml"), path.join(Config::default().genesis));
    // The name and the endpoint are checked with a stand-in key, before anything is written.
    let mut validator = Validator::new(name, SecretKey::from_seed(&[0; 32]).public(), endpoint);
    validator.check(&descriptor)?;
    let network = match node {
        Some(url) => Some(Network::fetch(url, &trust, &file).await?),
        None if trust.is_given() => {
            return Err(Usage::new("--chain-id and --ca-file go with --node URL").into());
        }
        None => None,
    };

    let mut config = Config::default();
    (config.listen, config.api, config.keep_blocks) = (listen, api, keep_blocks);
    (config.observer, config.expects_seat) = (observer || join, join.then_some(true));
    config.hints.extend(network.iter().flat_map(|network| network.genesis.seeds(&network.validators)));
    let key = Home::init(&path, config)?.key()?;
    validator.key = key.public();
    if let Some(network) = network.as_ref().filter(|_| !file.exists()) {
        text::write(&file, &network.genesis.plan().to_toml())?;
    }
    let mut result = json!({"home": path.to_string_lossy(), "name": validator.name, "key": validator.key});
    if !observer {
        text::write(&descriptor, &validator.to_descriptor(&key))?;
        result["descriptor"] = json!(descriptor.to_string_lossy());
    }
    let (Validator { name, key, .. }, descriptor, file) = (validator, descriptor.display(), file.display());
    if !observer && !join {
        let text = format!(
            "Validator {name} has the key {key}.\n\
             Hand {descriptor} to whoever assembles the genesis, and put the finished file at {file}."
        );
        return output.result(&result, text);
    }

    result["chain_id"] = json!(network.as_ref().map(|network| network.genesis.chain().id()));
    // To rotate a key, it takes the name of a validator that is still there.
    let is_taken = network.iter().flat_map(|network| &network.validators).any(|other| other.name == name);
    let label = if is_taken { key.short() } else { name };
    let mut text = format!(
        "Ask the validators to add this under [observers] in their node.toml, and to send SIGHUP:\n\n  {} = \"{key}\"\n\n",
        text::quoted(&label)
    );
    text += &match network {
        Some(_) => format!("Then start it: permit node run --home {}", path.display()),
        None => format!("Put the genesis file at {file}."),
    };
    if join {
        text += &format!("\nHand {descriptor} to whoever proposes the amendment.");
    }
    output.result(&result, text)
}
