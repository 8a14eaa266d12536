//! `node.toml`: the settings that are one node's own.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::{NonZeroU32, NonZeroU64};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use libp2p::Multiaddr;
use permit_files::FileError;
use permit_files::text::{self, quoted};
use permit_ledger::PublicKey;
use permit_ledger::signature::Backend;
use serde::{Deserialize, Serialize};
use toml::{Spanned, Value};

use crate::access::{HostName, Origin, Proxy};
use crate::limits::CLIENT_REQUESTS_PER_S;

const FORMAT: u32 = 1;

/// A node's settings.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    format: u32,
    /// The genesis file, from the home.
    pub genesis: PathBuf,
    /// Whether the node follows without a seat in the genesis. It votes if an amendment gives it one.
    pub observer: bool,
    /// Whether an observer is to become a validator. By default it is, if its home has a descriptor or its `listen` is not
    /// the default.
    pub expects_seat: Option<bool>,
    /// Where peers connect. An observer listens only if it expects a seat, or an amendment has named it.
    pub listen: SocketAddr,
    /// Where clients connect.
    pub api: SocketAddr,
    /// Where clients connect with TLS, if anywhere.
    pub api_tls: Option<SocketAddr>,
    /// The PEM file of the certificate for that, and of its chain, from the home.
    pub tls_certificate: Option<PathBuf>,
    /// The PEM file of that certificate's key, from the home.
    pub tls_key: Option<PathBuf>,
    /// If set, the API answers only to these, to `localhost` and to IP addresses.
    pub(crate) api_hosts: Option<Vec<HostName>>,
    /// The web pages that may read the API.
    pub(crate) cors_origins: Vec<Origin>,
    /// Whose `X-Forwarded-For` is believed.
    pub(crate) trusted_proxies: Vec<Proxy>,
    /// The URL of a `permit faucet`, to which `/v1/faucet` is passed on.
    pub faucet: Option<String>,
    /// If set, every request but those for `/healthz` and the explorer's files must carry it as a bearer token.
    pub api_token: Option<String>,
    /// How many requests a second one IP address may make.
    pub client_requests_per_s: NonZeroU32,
    /// If set, layers this far under the top may be pruned. Without it the node is an archive, and keeps all.
    pub keep_blocks: Option<NonZeroU64>,
    /// Whether to index payments by id and address, which serving wallets takes.
    pub index: bool,
    /// Whether a validator sends its permits to all, which saves delays and costs messages. By default a small
    /// committee does.
    pub broadcast_votes: Option<bool>,
    /// Whether former validators may connect, as observers do.
    pub serve_retired: bool,
    /// Whether Permit's own vector code may check batches of signatures. Once a node has turned it off, it is off for
    /// the whole process.
    pub vector_code: bool,
    /// By validator's name: where to dial it first, before the endpoint that its committee gives.
    pub endpoints: BTreeMap<String, String>,
    /// By validator's key: where to dial it if the committees that the node knows do not lead there.
    pub hints: BTreeMap<PublicKey, String>,
    /// By name: the keys of the observers that may connect.
    pub observers: BTreeMap<String, PublicKey>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            format: FORMAT,
            genesis: "genesis.toml".into(),
            listen: (Ipv4Addr::UNSPECIFIED, 26600).into(),
            api: (Ipv4Addr::LOCALHOST, 26601).into(),
            api_tls: None,
            tls_certificate: None,
            tls_key: None,
            api_hosts: None,
            cors_origins: Vec::new(),
            trusted_proxies: Vec::new(),
            faucet: None,
            api_token: None,
            observer: false,
            expects_seat: None,
            client_requests_per_s: const { NonZeroU32::new(CLIENT_REQUESTS_PER_S).unwrap() },
            keep_blocks: None,
            observers: BTreeMap::new(),
            index: true,
            broadcast_votes: None,
            serve_retired: true,
            vector_code: true,
            endpoints: BTreeMap::new(),
            hints: BTreeMap::new(),
        }
    }
}

/// The places where a token can end up. They are checked first, by errors that never repeat a value.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Unchecked {
    api_token: Option<Spanned<Value>>,
    endpoints: BTreeMap<String, Spanned<Value>>,
    hints: BTreeMap<String, Spanned<Value>>,
    observers: BTreeMap<String, Spanned<Value>>,
}

fn is_not<T: FromStr>(value: &Spanned<Value>) -> bool {
    value.get_ref().as_str().is_none_or(|text| text.trim().parse::<T>().is_err())
}

impl Unchecked {
    fn first_fault(&self) -> Option<(&Spanned<Value>, String)> {
        let fits_url = |letter: char| letter.is_ascii_alphanumeric() || "-._~".contains(letter);
        let is_token = |token: &str| !token.is_empty() && token.chars().all(fits_url);
        if let Some(token) =
            self.api_token.as_ref().filter(|token| !token.get_ref().as_str().is_some_and(is_token))
        {
            return Some((
                token,
                "api_token must be one or more of A-Z, a-z, 0-9 and - . _ ~, in quotes".to_owned(),
            ));
        }
        let endpoint = self.endpoints.iter().find(|(_, value)| is_not::<Multiaddr>(value));
        let endpoint =
            endpoint.map(|entry| (entry, "[endpoints]", "an endpoint such as \"/dns4/HOST/tcp/PORT\""));
        let hint = self
            .hints
            .iter()
            .find(|(key, value)| key.parse::<PublicKey>().is_err() || is_not::<Multiaddr>(value));
        let hint = hint.map(|entry| (entry, "[hints]", "of the form KEY = \"/dns4/HOST/tcp/PORT\""));
        let observer = self.observers.iter().find(|(_, value)| is_not::<PublicKey>(value));
        let observer =
            observer.map(|entry| (entry, "[observers]", "a key of 64 hexadecimal digits, in quotes"));
        let ((name, value), table, wanted) = endpoint.or(hint).or(observer)?;
        let cause = format!(
            "{name} stands under {table}, so it must be {wanted}. \
             If it is a setting, move it up, above [endpoints] and [observers]"
        );
        Some((value, cause))
    }
}

/// The line of a setting, or else an example of one as a comment.
fn line(name: &str, value: Option<impl Serialize>, example: &str) -> String {
    match value.and_then(|value| Value::try_from(value).ok()) {
        Some(value) => format!("{name} = {value}"),
        None => format!("# {name} = {example}"),
    }
}

impl Config {
    pub(crate) fn read(path: &Path) -> Result<Self, FileError> {
        let text = text::read(path)?;
        if let Some((value, cause)) = text::parse_toml::<Unchecked>(&text, path, FORMAT)?.first_fault() {
            let line = 1 + text.bytes().take(value.span().start).filter(|byte| *byte == b'\n').count();
            return Err(FileError::on_line(path, line, cause));
        }
        text::parse_toml(&text, path, FORMAT)
    }

    /// Puts `vector_code` in force, and gives the code that checks signatures from here on.
    pub(crate) fn choose_signature_backend(&self) -> Backend {
        if !self.vector_code {
            Backend::turn_off_vector_code();
        }
        Backend::in_use()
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
        let endpoints: String = self
            .endpoints
            .iter()
            .map(|(name, endpoint)| format!("{} = {}\n", quoted(name), quoted(endpoint)))
            .collect();
        let mut hints: String =
            self.hints.iter().map(|(key, endpoint)| format!("{key} = {}\n", quoted(endpoint))).collect();
        if !hints.is_empty() {
            hints = format!(
                "# Where the validators were when this home was made. Later amendments win.\n[hints]\n{hints}\n"
            );
        }
        let observers: String =
            self.observers.iter().map(|(name, key)| format!("{} = \"{key}\"\n", quoted(name))).collect();
        format!(
            "format = {}\n\n\
             # The genesis file, from this folder.\ngenesis = {}\n\n\
             # An observer follows the ledger and serves wallets, and has no vote until an amendment gives it a seat.\nobserver = {}\n\n\
             # An observer that is to get a seat listens for peers.\n{}\n\n\
             # Where peers connect.\nlisten = \"{}\"\n\n\
             # Where wallets connect. Beyond loopback, you may want to require a token.\napi = \"{}\"\n{}\n\
             client_requests_per_s = {}\n\n\
             # Serve HTTPS too. The files are PEM, from this folder.\n{}\n{}\n{}\n\n\
             # The host names that the API answers to, beside localhost and IP addresses. Without this line it answers to any.\n{}\n\n\
             # The web pages that may read the API.\n{}\n\n\
             # The proxies whose X-Forwarded-For header names the client. Each must append to it, or a client names itself.\n{}\n\n\
             # Where `permit faucet` listens, for this node to offer it.\n{}\n\n\
             # Index payments by id and address. Wallets need it; a validator that only votes does not.\nindex = {}\n\n\
             # Prune all but this many of the newest blocks. Some node must keep all, for wallets to restore from.\n{}\n\n\
             # Send votes to all validators, rather than to the leader alone. The default depends on their number.\n{}\n\n\
             # Let former validators connect, as observers do.\n{}\n\n\
             # Check batches of signatures with Permit's own vector code. Without it they take two to five times as long.\n{}\n\n\
             # Settings go above this line. What stands under a [heading] belongs to it.\n\n\
             # Where to dial a validator that has moved, such as: north = \"/dns4/north.example/tcp/26600\"\n\
             [endpoints]\n{endpoints}\n{hints}\
             # The observers that may connect, each as: name = \"key\"\n[observers]\n{observers}",
            self.format,
            quoted(&self.genesis.to_string_lossy()),
            self.observer,
            line("expects_seat", self.expects_seat, "true"),
            self.listen,
            self.api,
            line("api_token", self.api_token.as_ref(), "\"letters-and-digits\""),
            self.client_requests_per_s,
            line("api_tls", self.api_tls, "\"0.0.0.0:26443\""),
            line("tls_certificate", self.tls_certificate.as_ref(), "\"tls.crt\""),
            line("tls_key", self.tls_key.as_ref(), "\"tls.key\""),
            line("api_hosts", self.api_hosts.as_ref(), "[\"testnet.example\"]"),
            line(
                "cors_origins",
                Some(&self.cors_origins).filter(|list| !list.is_empty()),
                "[\"https://shop.example\"]"
            ),
            line(
                "trusted_proxies",
                Some(&self.trusted_proxies).filter(|list| !list.is_empty()),
                "[\"127.0.0.1\"]"
            ),
            line("faucet", self.faucet.as_ref(), "\"http://127.0.0.1:26700\""),
            self.index,
            line("keep_blocks", self.keep_blocks, "100000"),
            line("broadcast_votes", self.broadcast_votes, "true"),
            line("serve_retired", (!self.serve_retired).then_some(false), "true"),
            line("vector_code", (!self.vector_code).then_some(false), "true"),
        )
    }
}
