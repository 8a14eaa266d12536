//! Amending a testnet that is up, with the keys in its folder.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use futures::future::join_all;
use permit_api::{Client, ClientError, Hazard, Status, code};
use permit_genesis::amendment::Change;
use permit_ledger::epoch::{Amendment, SignedAmendment};
use permit_ledger::{Chain, Height, Seat, SecretKey, Verifier};
use tokio::time::{Instant, sleep, timeout};

use crate::init::WALLET_NODES_MAX;
use crate::newcomers::{self, Newcomers};
use crate::{Testnet, WALLETS};

const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// A node that is paused never answers.
const ANSWER_TIME_MAX: Duration = Duration::from_secs(5);
/// How long nothing may change, beside some timeouts, before it gives up.
const STALL_MAX: Duration = Duration::from_secs(60);
const VALID_FOR_BLOCKS: u64 = 1_000_000;

struct Node {
    seat: Seat,
    key: SecretKey,
    client: Client,
}

impl Node {
    /// None unless it is running.
    async fn status(&self) -> Option<Status> {
        let status = timeout(ANSWER_TIME_MAX, self.client.status()).await.ok()?.ok()?;
        status.key.is_none_or(|key| key == self.key.public()).then_some(status)
    }
}

fn nodes_of(testnet: &Testnet) -> Vec<Node> {
    let node = |seat| {
        Some(Node { seat, key: testnet.home(seat).ok()?.key().ok()?, client: testnet.client(seat).ok()? })
    };
    testnet.nodes().into_iter().filter_map(node).collect()
}

async fn running(nodes: &[Node]) -> Vec<(&Node, Status)> {
    let statuses = join_all(nodes.iter().map(Node::status)).await;
    nodes.iter().zip(statuses).filter_map(|(node, status)| Some((node, status?))).collect()
}

/// An amendment that is signed, and whose newcomers are following.
pub struct Amending {
    testnet: Testnet,
    /// As it was before.
    verifier: Verifier,
    nodes: Vec<Node>,
    signed: SignedAmendment,
    /// The homes that it adds.
    added: Vec<Seat>,
    detached: Vec<Seat>,
    /// The validators that list those as observers.
    hosts: Vec<Seat>,
}

/// A testnet in its new epoch.
pub struct Amended {
    /// With that epoch.
    pub chain: Chain,
    /// The homes of its committee.
    pub validators: Vec<Seat>,
    /// Those of them that are new.
    pub added: Vec<Seat>,
    /// Those of the new ones that no launcher will stop.
    pub detached: Vec<Seat>,
    /// The homes of those who have left.
    pub retired: Vec<Seat>,
}

impl Amending {
    /// Adds `count` new validators to `change`. A change that is wrong, or would halt the chain, fails before anything is
    /// written. `program` runs the newcomers if no launcher does.
    pub async fn prepare(
        testnet: &Testnet,
        mut change: Change,
        count: usize,
        program: &Path,
        tell: impl Fn(String),
    ) -> anyhow::Result<Self> {
        let (genesis, dir, nodes) = (testnet.genesis(), testnet.dir().display(), nodes_of(testnet));
        ensure!(
            count == 0 || testnet.compose_path().is_none(),
            "{dir} was made for containers; add validators to it with `permit committee`"
        );
        let up = running(&nodes).await;
        let newest = up.iter().max_by_key(|(_, status)| (status.epoch, status.seat.is_some(), status.peers));
        let (entry, status) = newest.with_context(|| {
            format!("no node of {dir} is running; start it with `permit testnet up --dir {dir}`")
        })?;
        let verifier = entry.client.follow(&Verifier::new(genesis.chain().clone())).await?;
        let (chain, last_height) =
            (verifier.chain(), Height(status.height.0.saturating_add(VALID_FOR_BLOCKS)));

        let newcomers = Newcomers::choose(testnet, chain, count, entry.seat)?;
        change.add = newcomers.rehearsed();
        let rehearsal = change.propose(genesis, chain, last_height)?;
        check_running(testnet, &up, chain, &rehearsal, count)?;
        if let Some(old) =
            status.hazards(&rehearsal).iter().find(|hazard| matches!(hazard, Hazard::OldProgram(..)))
        {
            bail!("{old}");
        }
        if status.supply.locked > permit_ledger::Amount::ZERO && !change.remove.is_empty() {
            tell(
                "note: coins are frozen, and only this epoch's validators can testify to thaw them"
                    .to_owned(),
            );
        }

        change.add = newcomers.make_homes(&genesis.validators_in(chain.terms()))?;
        let hosts = up.iter().filter(|(_, status)| count > 0 && status.seat.is_some());
        let hosts: Vec<_> = hosts.map(|(node, _)| node.seat).collect();
        hosts.iter().try_for_each(|seat| newcomers::let_in(&testnet.home(*seat)?, &change.add))?;
        let (detached, added) = (newcomers.start(program)?, newcomers.seats);
        added.iter().for_each(|seat| {
            tell(format!("starting {} in {}", testnet.name(*seat), testnet.home_path(*seat).display()))
        });

        let (amendment, nodes) = (change.propose(genesis, chain, last_height)?, nodes_of(testnet));
        let mut signed = SignedAmendment::new(amendment.clone(), Vec::new());
        nodes
            .iter()
            .filter_map(|node| amendment.sign(chain.terms(), &node.key))
            .for_each(|vote| signed.add(vote));
        let amending = Self { testnet: testnet.clone(), verifier, nodes, signed, added, detached, hosts };
        amending.until_safe().await?;
        Ok(amending)
    }

    /// Waits until some validator sees nothing that would halt the chain.
    async fn until_safe(&self) -> anyhow::Result<()> {
        let (mut last, mut changed_at) = (Vec::new(), Instant::now());
        loop {
            let up = running(&self.nodes).await;
            let seen = up
                .iter()
                .filter(|(_, status)| status.seat.is_some() && status.epoch == self.verifier.chain().epoch());
            match seen.map(|(_, status)| status.hazards(&self.signed.amendment)).min_by_key(Vec::len) {
                Some(hazards) if hazards.is_empty() => return Ok(()),
                Some(hazards) if hazards != last => (last, changed_at) = (hazards, Instant::now()),
                _ => {}
            }
            for seat in &self.added {
                if let Some(error) = self.testnet.last_error(*seat) {
                    bail!("{} did not start: {error}", self.testnet.name(*seat));
                }
            }
            let cause = last.first().map_or("no validator answers".to_owned(), Hazard::to_string);
            ensure!(changed_at.elapsed() < STALL_MAX, "the testnet is not amended: {cause}");
            sleep(POLL_INTERVAL).await;
        }
    }

    /// Submits it, waits until the validators of both epochs are in the new one, and points the wallets there.
    pub async fn finish(self, tell: impl Fn(String)) -> anyhow::Result<Amended> {
        let Self { testnet, signed: SignedAmendment { amendment, .. }, .. } = &self;
        let chain = self.until_in_force().await?.follow(&self.verifier).await?.chain().clone();
        let opened_by = chain.terms_of(amendment.epoch).and_then(|terms| terms.opened_by());
        ensure!(
            opened_by.is_some_and(|handover| handover.amendment == *amendment),
            "another amendment has opened epoch {}, and this one is stale",
            amendment.epoch
        );
        self.hosts
            .iter()
            .try_for_each(|seat| newcomers::unlist(&testnet.home(*seat)?, &amendment.validators))?;
        let (validators, mut retired) = (self.homes_in(&chain), self.homes_in(self.verifier.chain()));
        retired.retain(|seat| !validators.contains(seat));

        let homes =
            validators.iter().filter_map(|seat| testnet.home(*seat).ok()).filter(|home| home.config().index);
        let urls: Vec<_> = homes.take(WALLET_NODES_MAX).map(|home| home.config().api_url()).collect();
        for name in WALLETS.into_iter().filter(|_| !urls.is_empty()) {
            if let Err(error) =
                testnet.wallet(name).and_then(|wallet| Ok(wallet.connect(testnet.genesis(), &urls)?))
            {
                tell(format!("note: {name}'s wallet keeps its nodes: {error:#}"));
            }
        }
        Ok(Amended { chain, validators, added: self.added, detached: self.detached, retired })
    }

    fn homes_in(&self, chain: &Chain) -> Vec<Seat> {
        let seated = self.nodes.iter().filter(|node| chain.committee().seat_of(&node.key.public()).is_some());
        seated.map(|node| node.seat).collect()
    }

    /// Gives a node that has the handover. A node forgets an amendment when it restarts, so it is submitted again.
    async fn until_in_force(&self) -> anyhow::Result<&Client> {
        let (amendment, present) = (&self.signed.amendment, self.verifier.chain());
        let (next, delta_ms) =
            (amendment.committee()?, self.testnet.genesis().params_in(present.terms()).delta_ms);
        let deadline = Instant::now() + STALL_MAX + Duration::from_millis(delta_ms.into()) * 32;
        let is_concerned = |node: &Node| {
            [present.committee(), &next].iter().any(|each| each.seat_of(&node.key.public()).is_some())
        };
        loop {
            let up = running(&self.nodes).await.into_iter().filter(|(node, _)| is_concerned(node));
            let (arrived, behind): (Vec<_>, Vec<_>) =
                up.partition(|(_, status)| status.epoch >= amendment.epoch);
            match (arrived.first(), behind.iter().find(|(_, status)| status.seat.is_some())) {
                (Some((node, _)), _) if behind.is_empty() => return Ok(&node.client),
                (None, Some((node, _))) => match node.client.amend(&self.signed).await {
                    // It was checked, so only the new epoch can have made it invalid.
                    Err(error @ ClientError::Refused(_))
                        if !error.is(code::INVALID) && !error.is(code::BUSY) =>
                    {
                        return Err(error.into());
                    }
                    _ => {}
                },
                _ => {}
            }
            let cause = behind.first().map_or("no node answers".to_owned(), |(node, status)| {
                format!("{} says: {}", self.testnet.name(node.seat), status.summary)
            });
            ensure!(Instant::now() < deadline, "gave up waiting for epoch {}; {cause}", amendment.epoch);
            sleep(POLL_INTERVAL).await;
        }
    }
}

/// A quorum of each committee must be running, or be among the `count` that will be started, with this program.
fn check_running(
    testnet: &Testnet,
    up: &[(&Node, Status)],
    chain: &Chain,
    amendment: &Amendment,
    count: usize,
) -> anyhow::Result<()> {
    if let Some((old, _)) = up.iter().find(|(_, status)| status.seat.is_some() && status.delta_ms.is_none()) {
        bail!("{}", Hazard::OldProgram(testnet.name(old.seat), None));
    }
    for (which, committee, more) in
        [("present", chain.committee(), 0), ("next", &amendment.committee()?, count)]
    {
        let running =
            more + up.iter().filter(|(node, _)| committee.seat_of(&node.key.public()).is_some()).count();
        let (size, quorum) = (committee.size(), committee.quorum());
        ensure!(
            running >= quorum,
            "too few of the {which} committee are running: {running} of {size}, and it needs {quorum}"
        );
    }
    Ok(())
}
