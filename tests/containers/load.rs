//! Payments without a break, from one payer at each node.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use permit_api::Client;
use permit_ledger::{Amount, Claim, Coin, Draft, Output, Transaction, Txid, Verifier};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::consortium::{ANSWER_TIME, Consortium, NAMES};
use crate::support::{payer, until};

/// How many payments through a node show that they go on. The first may have been confirmed before a fault.
const PAYMENTS_AS_PROGRESS: usize = 5;

/// Spends one coin on and on through one node, and waits for that node while it is away.
struct Payer {
    name: &'static str,
    node: Client,
    verifier: Verifier,
    confirmed: Mutex<Vec<Txid>>,
    is_over: AtomicBool,
}

impl Payer {
    /// Believes nothing but a certificate.
    async fn is_confirmed(&self, payment: &Transaction) -> Option<()> {
        let Some(info) = self.node.payment(&payment.id()).await.ok()?.filter(|info| info.reason.is_none())
        else {
            return self.node.submit(payment).await.ok().and(None);
        };
        let verdict = info.certificate?.verify(&self.verifier).unwrap();
        assert!(
            verdict.txid == payment.id() && matches!(verdict.claim, Claim::Confirmed | Claim::Ordered(_))
        );
        Some(())
    }

    /// A payment is never sent again once it is confirmed, so a lost one stays lost.
    async fn pay(self: Arc<Self>, mut coin: Coin) {
        let what = format!("a payment through {}", self.name);
        while !self.is_over.load(Relaxed) {
            let outputs = vec![Output { owner: coin.owner, amount: coin.amount }];
            let draft = Draft { inputs: vec![coin], outputs, fee: Amount::ZERO };
            let payment = draft.sign(self.verifier.chain().id(), [&payer()]).unwrap();
            let (this, sent) = (self.clone(), payment.clone());
            until(&what, async move || timeout(ANSWER_TIME, this.is_confirmed(&sent)).await.ok()?).await;
            self.confirmed.lock().unwrap().push(payment.id());
            coin = payment.coins().next().unwrap();
        }
    }

    fn count(&self) -> usize {
        self.confirmed.lock().unwrap().len()
    }
}

/// Dropping it stops the payers.
pub struct Load {
    payers: Vec<Arc<Payer>>,
    tasks: JoinSet<()>,
}

impl Load {
    /// Starts paying with the first genesis coins, and waits until every payer is under way.
    pub async fn start(net: &Consortium) -> Self {
        let genesis = net.genesis();
        let mut load = Self { payers: Vec::new(), tasks: JoinSet::new() };
        for (name, coin) in NAMES.into_iter().zip(genesis.coins()) {
            let payer = Arc::new(Payer {
                name,
                node: net.node(name),
                verifier: Verifier::new(genesis.chain().clone()),
                confirmed: Mutex::default(),
                is_over: AtomicBool::new(false),
            });
            load.tasks.spawn(payer.clone().pay(coin));
            load.payers.push(payer);
        }
        load.goes_on_at(&NAMES).await;
        load
    }

    /// Waits until more payments are confirmed through each of these nodes.
    pub async fn goes_on_at(&self, names: &[&str]) {
        let payers = self.payers.iter().filter(|payer| names.contains(&payer.name));
        let goals: Vec<_> = payers.map(|payer| (payer, payer.count() + PAYMENTS_AS_PROGRESS)).collect();
        let probe = async || goals.iter().all(|(payer, goal)| payer.count() >= *goal).then_some(());
        until(&format!("payments to go on at {names:?}"), probe).await;
    }

    /// Lets each payer finish its payment, and gives all that were confirmed.
    pub async fn finish(self) -> Vec<Txid> {
        self.payers.iter().for_each(|payer| payer.is_over.store(true, Relaxed));
        self.tasks.join_all().await;
        self.payers.iter().flat_map(|payer| payer.confirmed.lock().unwrap().clone()).collect()
    }
}
