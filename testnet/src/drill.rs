//! The drills: mallory spends one coin twice, with the help of a Byzantine validator, on a running testnet.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use permit_api::{Client, PaymentStatus};
use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{Amount, BlockId, Committee, OutPoint, Round, Seat, SecretKey, Transaction, Txid};
use permit_wallet::{Branch, CoinState, Status, Until, Wallet, format_round};
use serde::Serialize;
use tokio::time::{Instant, sleep};

use crate::Testnet;
use crate::byzantine::mailbox::{MailboxClient, Plot, Report};

const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// How far into mallory's keys the owner of a coin is looked for.
const KEY_INDEX_MAX: u32 = 10_000;

/// What a drill did.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The spend to alice, then the spend to bob.
    pub txids: [Txid; 2],
    /// Mallory's coin.
    pub outpoint: OutPoint,
    /// What it holds.
    pub amount: Amount,
    /// The validator that equivocated, by the number of its home.
    pub byzantine: Seat,
    /// Its name.
    pub validator: String,
    /// The round in which it did.
    pub round: Round,
    /// The blocks of the two spends, in the same order.
    pub blocks: [BlockId; 2],
    /// Whether the spend to bob was released.
    pub released: bool,
}

async fn until_report(deadline: Instant, mailbox: &MailboxClient, plot: &Plot) -> anyhow::Result<Report> {
    loop {
        if let Some(report) = mailbox.report_on(plot) {
            return Ok(report);
        }
        ensure!(Instant::now() < deadline, "gave up waiting for the Byzantine validator's fork");
        sleep(POLL_INTERVAL).await;
    }
}

/// Waits until every node shows each payment with this status.
async fn until_status(
    deadline: Instant,
    nodes: &[Client],
    txids: &[Txid],
    wanted: PaymentStatus,
) -> anyhow::Result<()> {
    for node in nodes {
        while let Some(txid) = lagging(node, txids, wanted).await? {
            let url = node.url();
            ensure!(Instant::now() < deadline, "gave up waiting for payment {txid} to be {wanted} at {url}");
            sleep(POLL_INTERVAL).await;
        }
    }
    Ok(())
}

/// One of the payments that lacks this status. It asks for all, since the rival of an ordered one may never show.
async fn lagging(node: &Client, txids: &[Txid], wanted: PaymentStatus) -> anyhow::Result<Option<Txid>> {
    let mut found = None;
    for txid in txids {
        match node.payment(txid).await?.map(|info| info.status) {
            Some(status) if status == wanted => {}
            Some(PaymentStatus::Ordered) => {
                bail!("payment {txid} was ordered: the validators missed the fork. Try again")
            }
            _ => found = Some(*txid),
        }
    }
    Ok(found)
}

/// The homes whose keys have a seat.
fn homes_of(testnet: &Testnet, committee: &Committee) -> anyhow::Result<Vec<Seat>> {
    let mut homes = Vec::new();
    for seat in testnet.nodes() {
        let key = testnet.home(seat)?.public_key()?;
        homes.extend(key.and_then(|key| committee.seat_of(&key)).map(|_| seat));
    }
    Ok(homes)
}

/// A wallet never signs two spends of a coin, so the drill takes the key and signs them itself.
fn pick_coin(mallory: &Wallet, fee: Amount) -> anyhow::Result<(Coin, SecretKey)> {
    let coins = mallory.coins().into_iter();
    let coin = coins
        .filter(|own| own.state == CoinState::Spendable)
        .map(|own| own.utxo())
        .find(|coin| coin.amount() > fee);
    let coin = coin.context("mallory has no coin left to spend twice; send her some money")?;
    let keys = mallory.keychain()?;
    let mut candidates = (0..KEY_INDEX_MAX)
        .flat_map(|index| [Branch::Receive, Branch::Change].map(|branch| keys.key(branch, index)));
    Ok((
        coin,
        candidates
            .find(|key| key.address() == coin.owner())
            .context("mallory's key for her coin was not found")?,
    ))
}

/// Runs the freeze drill, and with `release` goes on until bob is paid. `tell` hears each step in words.
pub async fn double_spend(
    testnet: &Testnet,
    release: bool,
    tell: impl Fn(String),
) -> anyhow::Result<Outcome> {
    let (mallory, dir) = (testnet.wallet("mallory")?, testnet.dir().display());
    // It tells the present committee. If it fails, the checks below name the cause better.
    let synced = mallory.sync().await;
    let chain = mallory.chain()?;
    let (members, size) = (homes_of(testnet, chain.committee())?, chain.committee().size());
    ensure!(
        size >= 4,
        "a drill needs a Byzantine validator, and a committee of {size} tolerates none; it takes four or more"
    );
    let last = members.last().with_context(|| format!("{dir} has the home of no present validator"))?;
    let byzantine = members.iter().copied().find(|seat| MailboxClient::is_at(&testnet.home_path(*seat))).with_context(|| {
        format!("no Byzantine validator is running; stop the testnet if it is up, and start it with `permit testnet up --dir {dir} --byzantine {last}`")
    })?;
    let mailbox = MailboxClient::engage(&testnet.home_path(byzantine))?;
    let mut nodes = Vec::new();
    for seat in members {
        let node = testnet.client(seat)?;
        node.status()
            .await
            .with_context(|| format!("a drill needs every validator, and {} is down", testnet.name(seat)))?;
        nodes.extend(testnet.home(seat)?.config().index.then_some(node));
    }
    synced?;

    let (coin, key) = pick_coin(&mallory, chain.min_fee())?;
    let amount = coin.amount().checked_sub(chain.min_fee()).context("the coin does not cover the fee")?;
    let spend = |payee: &Wallet| -> anyhow::Result<Transaction> {
        let outputs = vec![Output::new(payee.addresses()[0].address, amount)];
        Ok(Draft::new(vec![coin], outputs, chain.min_fee()).sign(chain.id(), [&key])?)
    };
    let bob = testnet.wallet("bob")?;
    let plot = Plot { favoured: spend(&bob)?, rival: spend(&testnet.wallet("alice")?)?, hides_seal: release };
    let (to_alice, to_bob, name) = (plot.rival.id(), plot.favoured.id(), testnet.name(byzantine));
    tell(format!(
        "mallory signs two payments of one coin of {}: {} to alice and {} to bob",
        coin.amount(),
        to_alice.short(),
        to_bob.short()
    ));

    // Each round before the Byzantine validator's turn may take a round timeout.
    let delta = Duration::from_millis(testnet.genesis().params_in(chain.terms()).delta_ms.into());
    let deadline = Instant::now() + Duration::from_secs(60) + delta * 32 * size as u32;
    mailbox.send(&plot)?;
    let report = until_report(deadline, &mailbox, &plot).await?;
    let [for_bob, for_alice] = report.blocks;
    tell(format!(
        "{name} leads round {} and signs two blocks, each for a part of the validators: {} pays alice, {} pays bob",
        format_round(report.round),
        for_alice.short(),
        for_bob.short()
    ));
    if report.certificate.is_some() {
        tell(format!(
            "{name} adds a secret permit to those for {}, and has a true certificate: bob's payment is confirmed",
            for_bob.short()
        ));
    }
    until_status(deadline, &nodes, &[to_alice, to_bob], PaymentStatus::Frozen).await?;
    tell(
        "the validators merge the two blocks and cannot tell if either was confirmed, so the coin is frozen"
            .to_owned(),
    );

    if release {
        let certificate = report.certificate.context(
            "the proposal showed too few permits to make a seal, so the coin stays frozen. Try again",
        )?;
        bob.add_receipt(&certificate)?;
        tell("bob's wallet holds the certificate, finds the payment frozen, and submits the seal".to_owned());
        let payment = bob.wait(&to_bob, Until::Ordered, deadline - Instant::now()).await?;
        ensure!(payment.status == Status::Ordered, "bob's payment is still {}", payment.status);
        until_status(deadline, &nodes, &[to_bob], PaymentStatus::Ordered).await?;
        tell(format!(
            "the seal releases the coin: bob is paid {amount}, and the payment to alice is dropped"
        ));
    }
    let (outpoint, round) = (coin.outpoint(), report.round);
    Ok(Outcome {
        txids: [to_alice, to_bob],
        outpoint,
        amount: coin.amount(),
        byzantine,
        validator: name,
        round,
        blocks: [for_alice, for_bob],
        released: release,
    })
}
