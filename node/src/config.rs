//! `node.toml`: the settings that are one node's own.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use permit_genesis::{FileError, text};
use serde::Deserialize;

const FORMAT: u32 = 1;

/// A node's settings.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    format: u32,
    /// The genesis file, from the home.
    pub genesis: PathBuf,
    /// Where peers connect.
    pub listen: SocketAddr,
    /// Where clients connect.
    pub api: SocketAddr,
    /// If set, every request but `/healthz` must carry it as a bearer token.
    pub api_token: Option<String>,
    /// Whether to index payments by id and address, which serving wallets takes.
    pub index: bool,
    /// By validator's name: where to dial it, in place of the endpoint in the genesis.
    pub endpoints: BTreeMap<String, String>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            format: FORMAT,
            genesis: "genesis.toml".into(),
            listen: (Ipv4Addr::UNSPECIFIED, 26600).into(),
            api: (Ipv4Addr::LOCALHOST, 26601).into(),
            api_token: None,
            index: true,
            endpoints: BTreeMap::new(),
        }
    }
}

impl Config {
    pub(crate) fn read(path: &Path) -> Result<Self, FileError> {
        text::parse_toml(&text::read(path)?, path, FORMAT)
    }

    /// The URL at which a client on the same host reaches the API, with the token if there is one.
    pub fn api_url(&self) -> String {
        let mut address = self.api;
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let token = self.api_token.as_ref().map(|token| format!("{token}@"));
        format!("http://{}{address}", token.unwrap_or_default())
    }

    pub(crate) fn to_toml(&self) -> String {
        let quoted = |text: &str| toml::Value::String(text.to_owned());
        let token = self.api_token.as_deref().map(|token| format!("api_token = {}", quoted(token)));
        let endpoints: String = self
            .endpoints
            .iter()
            .map(|(name, endpoint)| format!("{} = {}\n", quoted(name), quoted(endpoint)))
            .collect();
        format!(
            "format = {}\n\n\
             # The genesis file, from this folder.\ngenesis = {}\n\n\
             # Where peers connect.\nlisten = \"{}\"\n\n\
             # Where wallets connect. Beyond loopback, you may want to require a token.\napi = \"{}\"\n{}\n\n\
             # Index payments by id and address. Wallets need it; a validator that only votes does not.\nindex = {}\n\n\
             # Where to dial a validator that has moved, such as: north = \"/dns4/north.example/tcp/26600\"\n\
             [endpoints]\n{endpoints}",
            self.format,
            quoted(&self.genesis.to_string_lossy()),
            self.listen,
            self.api,
            token.unwrap_or_else(|| "# api_token = \"letters-and-digits\"".to_owned()),
            self.index,
        )
    }
}
