//! A network with nothing to set up: four validators, the last of them Byzantine, on free ports.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use permit_ledger::{Amount, Seat};
use permit_wallet::{Balance, FrozenCoin, Order, Payment, Status, Until};
use serde::Serialize;
use tempfile::TempDir;

use crate::{FaucetProcess, Launch, PortBlock, Running, Setup, Testnet, drill, init};

const VALIDATORS: u8 = 4;
/// Loopback is quick, and short timers bring the Byzantine validator's turn within a second.
const DELTA_MS: u32 = 50;
const PAYMENT_TIME_MAX: Duration = Duration::from_secs(60);

/// A demo's network. Its processes end before its temporary folder goes.
pub struct Demo {
    /// Its processes.
    pub running: Running,
    /// Its files.
    pub testnet: Testnet,
    _faucet: Option<FaucetProcess>,
    _scratch: Option<TempDir>,
    _ports: Option<PortBlock>,
}

/// What a narrated demo did.
#[derive(Serialize)]
pub struct Story {
    payment: Payment,
    freeze: drill::Outcome,
    release: drill::Outcome,
    /// The coin of `freeze`, in the end. A chain under the first rules leaves it frozen.
    thaw: FrozenCoin,
    balances: BTreeMap<&'static str, Balance>,
}

impl Demo {
    /// Starts the network in `dir`, and goes on from its ledger if it has one. Without `dir`, nothing is kept.
    pub async fn start(program: PathBuf, dir: Option<&Path>, has_faucet: bool) -> anyhow::Result<Self> {
        let (scratch, dir) = match dir {
            Some(dir) => (None, dir.to_owned()),
            None => {
                let scratch = TempDir::with_prefix("permit-demo-")
                    .context("cannot make a temporary folder; give one with --dir")?;
                let dir = scratch.path().to_owned();
                (Some(scratch), dir)
            }
        };
        let ports = (!Testnet::exists(&dir)).then(|| PortBlock::find(VALIDATORS.into())).transpose()?;
        if let Some(ports) = &ports {
            let mut setup = Setup::new(VALIDATORS.into(), ports.base());
            (setup.plan.name, setup.plan.params.delta_ms) = ("demo".to_owned(), DELTA_MS);
            init(&dir, &setup)?;
        }
        let testnet = Testnet::open(&dir)?;
        let faucet =
            if has_faucet { Some(FaucetProcess::start(&program, &testnet, None).await?) } else { None };
        let mut launch = Launch::new(program);
        launch.faucet = faucet.as_ref().map(|faucet| faucet.url.clone());
        launch.byzantine.extend(testnet.seats().last().filter(|seat| *seat >= Seat(VALIDATORS - 1)));
        Ok(Self {
            running: Running::start(&testnet, launch)?,
            testnet,
            _faucet: faucet,
            _scratch: scratch,
            _ports: ports,
        })
    }

    /// Makes a payment, a freeze, a release and a thaw, and gives `tell` each step in words.
    pub async fn narrate(&self, tell: impl Fn(String)) -> anyhow::Result<Story> {
        let (alice, bob) = (self.testnet.wallet("alice")?, self.testnet.wallet("bob")?);
        let step = |text: String| tell(format!("   {text}"));
        let amount = Amount::whole(25);
        tell(format!("1. A payment: alice sends bob {amount}"));
        let payment =
            alice.send(&Order::pay(bob.address()?.address, amount), Until::Ordered, PAYMENT_TIME_MAX).await?;
        ensure!(payment.status == Status::Ordered, "alice's payment is still {}", payment.status);
        let after = |ms: Option<u64>| ms.map(|ms| format!(" after {ms} ms")).unwrap_or_default();
        step(format!(
            "payment {} is confirmed{}, by the seal of its block",
            payment.txid.short(),
            after(payment.timeline.confirmed_ms)
        ));
        step(format!(
            "it is ordered as number {}{}",
            payment.number.unwrap_or_default(),
            after(payment.timeline.ordered_ms)
        ));

        tell("\n2. A freeze: mallory spends a coin twice, and a Byzantine validator helps".to_owned());
        let freeze = drill::double_spend(&self.testnet, false, step).await?;
        tell("\n3. A release: the same again, but one spend was confirmed in secret".to_owned());
        let release = drill::double_spend(&self.testnet, true, step).await?;

        tell("\nBalances".to_owned());
        self.balances(step).await?;

        tell("\n4. A thaw: nobody holds a seal for the coin that is still frozen".to_owned());
        let mut thaw = alice.find_frozen(&freeze.outpoint.to_string()).await?;
        if thaw.may_thaw() {
            step(
                "the validators testify which of the two blocks each accepted, and alice asks for a thaw"
                    .to_owned(),
            );
            thaw = alice.thaw(thaw.outpoint, PAYMENT_TIME_MAX).await?;
            ensure!(thaw.is_released(), "mallory's coin is still frozen. {}", thaw.prospect());
        }
        step(thaw.prospect());

        tell("\nBalances".to_owned());
        Ok(Story { payment, freeze, release, thaw, balances: self.balances(step).await? })
    }

    async fn balances(&self, step: impl Fn(String)) -> anyhow::Result<BTreeMap<&'static str, Balance>> {
        let mut balances = BTreeMap::new();
        for name in crate::WALLETS {
            let wallet = self.testnet.wallet(name)?;
            wallet.sync().await?;
            let balance = wallet.balance();
            let frozen = (balance.frozen > Amount::ZERO).then(|| format!(", and {} frozen", balance.frozen));
            step(format!("{name:<8} {}{}", balance.confirmed, frozen.unwrap_or_default()));
            balances.insert(name, balance);
        }
        Ok(balances)
    }
}
