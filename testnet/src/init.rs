//! Writing a new testnet.

use std::iter;
use std::net::Ipv4Addr;
use std::path::Path;

use anyhow::{Context, ensure};
use permit_files::text;
use permit_genesis::{Params, Plan, Validator};
use permit_ledger::limits::VALIDATORS_MAX;
use permit_ledger::payment::Output;
use permit_ledger::{Amount, Seat, SecretKey};
use permit_node::{Config, Home};
use permit_wallet::{Branch, Keychain, Language, Phrase, Wallet};

use crate::compose;
use crate::layout::{self, Testnet, WALLETS};

const COINS_PER_WALLET: usize = 10;
const COIN: Amount = Amount::whole(100);
/// How many nodes a wallet is told of. It asks each of them.
pub(crate) const WALLET_NODES_MAX: usize = 4;

/// What to make.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Setup {
    /// The name, the params and the accounts. The wallets' coins are added, and the validators replaced.
    pub plan: Plan,
    /// The size of the committee.
    pub validators: usize,
    /// Validator `i` has this port plus `2i` for peers, and the next one for its API.
    pub base_port: u16,
    /// How many validators, from the first, keep the indexes that wallets need.
    pub indexing: usize,
    /// Whether the validators run in containers, from a Compose file, and dial each other by name.
    pub compose: bool,
    /// Every validator's [`Config::broadcast_votes`].
    pub broadcast_votes: Option<bool>,
}

impl Setup {
    /// A network named `testnet` with the default params, and a Δ that suits its size.
    pub fn new(validators: usize, base_port: u16) -> Self {
        let params = Params { delta_ms: Self::delta_ms_for(validators), ..Params::default() };
        let plan = Plan {
            name: "testnet".to_owned(),
            params,
            rules: permit_ledger::Rules::NEWEST,
            ..Plan::default()
        };
        Self { plan, validators, base_port, indexing: validators, compose: false, broadcast_votes: None }
    }

    /// Validators on one machine share its cores, and a round's work grows with the square of their number.
    /// With a smaller Δ than this, rounds may time out before that work is done.
    pub fn delta_ms_for(validators: usize) -> u32 {
        let validators = validators.min(VALIDATORS_MAX) as u32;
        Params::default().delta_ms.max(validators * validators / 5)
    }

    pub(crate) fn config(&self, seat: Seat) -> Config {
        let port = self.base_port + 2 * u16::from(seat.0);
        let ip = if self.compose { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST };
        let mut config = Config::default();
        config.listen = (ip, port).into();
        config.api = (ip, port + 1).into();
        config.index = seat.index() < self.indexing;
        config.broadcast_votes = self.broadcast_votes;
        config
    }

    pub(crate) fn validator(&self, seat: Seat, key: &SecretKey) -> Validator {
        let host = if self.compose {
            format!("/dns4/{}", layout::home_name(seat))
        } else {
            "/ip4/127.0.0.1".to_owned()
        };
        Validator::new(
            layout::validator_name(seat),
            key.public(),
            Some(format!("{host}/tcp/{}", self.config(seat).listen.port())),
        )
    }
}

/// Writes a testnet into `dir`. All is checked before anything is written, and nothing is written over.
pub fn init(dir: &Path, setup: &Setup) -> anyhow::Result<Testnet> {
    let count = setup.validators;
    ensure!(
        (1..=VALIDATORS_MAX).contains(&count),
        "a testnet has 1 to {VALIDATORS_MAX} validators, not {count}"
    );
    let last_port = usize::from(setup.base_port) + 2 * count - 1;
    ensure!(
        setup.base_port > 0 && last_port <= usize::from(u16::MAX),
        "{count} validators need the ports {} to {last_port}, and ports go from 1 to 65535",
        setup.base_port
    );
    let seats = || (0..).map(Seat).take(count);
    let genesis_path = layout::genesis_path(dir);
    let homes = seats().map(|seat| layout::home_path(dir, seat));
    for path in iter::once(genesis_path.clone())
        .chain(homes)
        .chain(setup.compose.then(|| layout::compose_path(dir)))
        .chain(WALLETS.map(|name| layout::wallet_path(dir, name)))
    {
        ensure!(
            !path.exists(),
            "{} already exists, and is left as it is; choose another --dir",
            path.display()
        );
    }

    let mut plan = setup.plan.clone();
    let mut people = Vec::new();
    for name in WALLETS {
        let phrase = Phrase::generate(Language::default(), 12)?;
        let owner = Keychain::new(&phrase, "").address(Branch::Receive, 0);
        plan.fund([Output::new(owner, COIN); COINS_PER_WALLET]);
        people.push((name, phrase, owner));
    }
    // A rehearsal with stand-in keys, so that a bad plan leaves nothing behind.
    plan.validators =
        seats().map(|seat| setup.validator(seat, &SecretKey::from_seed(&[seat.0; 32]))).collect();
    plan.clone().finish(&genesis_path)?;

    let homes: Vec<_> = seats()
        .map(|seat| Home::init(&layout::home_path(dir, seat), setup.config(seat)))
        .collect::<Result<_, _>>()?;
    plan.validators = seats()
        .zip(&homes)
        .map(|(seat, home)| Ok(setup.validator(seat, &home.key()?)))
        .collect::<anyhow::Result<_>>()?;
    let toml = plan.to_toml();
    let genesis = plan.finish(&genesis_path)?;
    homes.iter().try_for_each(|home| text::write(&home.genesis_path(), &toml))?;

    let nodes: Vec<_> =
        homes.iter().take(setup.indexing.min(WALLET_NODES_MAX)).map(|home| home.config().api_url()).collect();
    std::fs::create_dir_all(dir.join("wallets"))
        .with_context(|| format!("cannot write in {}", dir.display()))?;
    for (name, phrase, _) in &people {
        let wallet = Wallet::create(&layout::wallet_path(dir, name), phrase, "", None)?;
        wallet.connect(&genesis, &nodes)?;
        let mut others = people.iter().filter(|(other, ..)| other != name);
        others.try_for_each(|(other, _, address)| wallet.add_contact(other, *address))?;
    }
    if setup.compose {
        compose::write(dir, &homes)?;
    }
    text::write(&genesis_path, &toml)?;
    Testnet::open(dir)
}
