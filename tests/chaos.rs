//! Real processes under load, killed, paused and restarted. `PERMIT_CHAOS_KILLS` makes the run longer.

mod support;

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use permit_api::Client;
use permit_ledger::{Amount, Claim, Coin, Draft, Output, Round, Seat, Transaction, Txid, Verifier};
use rustix::process::{Pid, Signal, kill_process};
use support::{Net, PATIENCE, payer, until};
use tokio::time::{sleep, timeout};

const KILLS_DEFAULT: usize = 14;
const CLIENTS: usize = 6;
/// A paused node never answers, so a client moves on after this.
const ANSWER_TIME: Duration = Duration::from_millis(500);

fn below(bound: usize) -> usize {
    RandomState::new().hash_one(0) as usize % bound
}

/// What the clients share.
struct Load {
    nodes: Vec<Client>,
    verifier: Verifier,
    confirmed: AtomicUsize,
    is_over: AtomicBool,
}

impl Load {
    /// Tries one node, and believes nothing but a certificate.
    async fn is_confirmed(&self, payment: &Transaction) -> Option<()> {
        let node = &self.nodes[below(self.nodes.len())];
        let certificate = match node.payment(&payment.id()).await.ok()?.and_then(|info| info.certificate) {
            Some(certificate) => certificate,
            None => return node.submit(payment).await.ok().and(None),
        };
        let verdict = certificate.verify(&self.verifier).unwrap();
        assert!(
            verdict.txid == payment.id() && matches!(verdict.claim, Claim::Confirmed | Claim::Ordered(_))
        );
        Some(())
    }

    async fn until_confirmed(&self, payment: &Transaction) {
        let deadline = Instant::now() + PATIENCE;
        while !matches!(timeout(ANSWER_TIME, self.is_confirmed(payment)).await, Ok(Some(()))) {
            assert!(Instant::now() < deadline, "{payment:?} was never confirmed");
            sleep(Duration::from_millis(5)).await;
        }
    }

    /// Spends one coin on and on. A payment is never sent again once it is confirmed, so a lost one stays lost.
    async fn pay(self: Arc<Self>, mut coin: Coin) -> Vec<Txid> {
        let (key, mut seen) = (payer(), Vec::new());
        while !self.is_over.load(Relaxed) {
            let outputs = vec![Output { owner: coin.owner, amount: coin.amount }];
            let draft = Draft { inputs: vec![coin], outputs, fee: Amount::ZERO };
            let payment = draft.sign(self.verifier.chain().id(), [&key]).unwrap();
            self.until_confirmed(&payment).await;
            self.confirmed.fetch_add(1, Relaxed);
            seen.push(payment.id());
            coin = payment.coins().next().unwrap();
        }
        seen
    }

    async fn until_more_are_confirmed(&self) {
        let goal = self.confirmed.load(Relaxed) + CLIENTS + 1 + below(CLIENTS);
        until("payments to go on", async || (self.confirmed.load(Relaxed) >= goal).then_some(())).await;
    }
}

fn signal(net: &Net, seats: &[Seat], signal: Signal) {
    for (_, pid) in net.running.pids().into_iter().filter(|(seat, _)| seats.contains(seat)) {
        kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
    }
}

/// All at the same moment, and then each is waited for.
async fn kill(net: &mut Net, seats: &[Seat]) {
    if let Ok(stopped) = timeout(Duration::ZERO, net.running.next_exit()).await {
        panic!("{stopped:?}");
    }
    signal(net, seats, Signal::KILL);
    for seat in seats {
        net.running.kill(*seat).await.unwrap();
    }
}

#[tokio::test]
async fn no_confirmed_payment_is_lost() {
    let goal = std::env::var("PERMIT_CHAOS_KILLS").map_or(KILLS_DEFAULT, |kills| kills.parse().unwrap());
    let mut net = Net::start_with(4, |setup, _| setup.plan.params.delta_ms = 30).await;
    let load = Arc::new(Load {
        nodes: (0..4).map(|seat| net.node(seat)).collect(),
        verifier: Verifier::new(net.testnet.genesis().chain().clone()),
        confirmed: AtomicUsize::new(0),
        is_over: AtomicBool::new(false),
    });
    let clients: Vec<_> = (0..CLIENTS).map(|coin| tokio::spawn(load.clone().pay(net.coin(coin)))).collect();

    let (mut kills, mut pauses) = (0, 0);
    for (killed, paused) in [(1, 0), (2, 0), (0, 1), (4, 0), (1, 1)].into_iter().cycle() {
        load.until_more_are_confirmed().await;
        if kills >= goal {
            break;
        }
        let mut seats: Vec<_> = net.testnet.seats().collect();
        seats.sort_by_cached_key(|_| below(usize::MAX));
        let (victims, sleepers) = (&seats[..killed], &seats[killed..killed + paused]);
        signal(&net, sleepers, Signal::STOP);
        kill(&mut net, victims).await;
        if killed + paused == 1 {
            load.until_more_are_confirmed().await;
        }
        victims.iter().for_each(|seat| net.running.spawn(*seat).unwrap());
        if killed == 1 && paused == 1 {
            load.until_more_are_confirmed().await;
        }
        signal(&net, sleepers, Signal::CONT);
        (kills, pauses) = (kills + killed, pauses + paused);
    }

    load.is_over.store(true, Relaxed);
    let mut confirmed = BTreeSet::new();
    for client in clients {
        confirmed.extend(client.await.unwrap());
    }
    net.running.ready().await.unwrap();
    assert_eq!(net.running.pids().len(), 4);
    assert_eq!(BTreeSet::from_iter(net.agreed_log(confirmed.len()).await), confirmed);
    for node in &load.nodes {
        assert!(node.equivocations(Round(0)).await.unwrap().entries.is_empty());
    }
    println!(
        "{kills} kills, {pauses} pauses: all {} confirmed payments are in all four logs",
        confirmed.len()
    );
}
