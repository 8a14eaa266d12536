//! `permit node descriptor`

use anyhow::{Context, ensure};
use clap::Args;
use permit_files::text;
use permit_genesis::Validator;
use permit_ledger::printable;
use permit_node::Home;
use serde_json::json;

use super::HomeOption;
use super::init::folder_name;
use crate::output::Output;

#[derive(Args)]
pub struct Descriptor {
    #[command(flatten)]
    at: HomeOption,
    /// The validator's name in its committee [default: as in the last descriptor, or the folder's name]
    #[arg(long)]
    name: Option<String>,
    /// Where the other validators dial this one [default: as in the last descriptor]
    #[arg(long)]
    endpoint: Option<String>,
    /// Give no endpoint: this validator dials the others
    #[arg(long, conflicts_with = "endpoint")]
    no_endpoint: bool,
}

pub fn descriptor(
    Descriptor { at, name, endpoint, no_endpoint }: Descriptor,
    output: Output,
) -> anyhow::Result<()> {
    const GIVE_ALL: &str = "to replace it, give --name, and --endpoint or --no-endpoint";
    let home = Home::open(&at.path()?)?;
    let (key, file) = (home.key()?, home.descriptor_path());
    let is_all_given = name.is_some() && (endpoint.is_some() || no_endpoint);
    let (last_name, last_endpoint) = if is_all_given || !file.exists() {
        ensure!(
            endpoint.is_some() || no_endpoint,
            "there is no {} to take the endpoint from; give --endpoint or --no-endpoint",
            file.display()
        );
        (None, None)
    } else {
        let last = Validator::read_signed(&file)
            .with_context(|| format!("the last descriptor is of no use; {GIVE_ALL}"))?;
        (Some(last.name), last.endpoint.filter(|_| !no_endpoint))
    };
    let name = name.or(last_name).map_or_else(|| folder_name(home.path()), Ok)?;
    let validator = Validator::new(name, key.public(), endpoint.or(last_endpoint));
    validator.check(&file)?;
    text::write(&file, &validator.to_descriptor(&key))?;

    let Validator { name, key, endpoint, .. } = validator;
    let text = format!(
        "Validator {} has the key {key} and {}. It listens on {}, as node.toml says.\n\
         Hand {} on. A genesis or an amendment that was made from the last one must be made again.",
        printable(&name),
        endpoint.as_deref().map_or("no endpoint".to_owned(), printable),
        home.config().listen,
        file.display()
    );
    let (home, file) = (home.path().to_string_lossy(), file.to_string_lossy());
    output.result(
        &json!({"home": home, "name": name, "key": key, "endpoint": endpoint, "descriptor": file}),
        text,
    )
}
