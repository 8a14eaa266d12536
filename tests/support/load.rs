//! Payments without a break, while nodes come and go.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use permit_api::Client;
use permit_genesis::Genesis;
use permit_ledger::payment::Coin;
use permit_ledger::{Transaction, Txid, Verifier};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::{below, spend, until};

/// Spends one coin on and on. It asks any of its nodes, and waits while they are away.
struct Payer {
    nodes: Vec<Client>,
    /// A node that is paused or going away never answers, so the payer asks again after this.
    answer_time: Duration,
    verifier: Verifier,
    confirmed: Mutex<Vec<Txid>>,
    is_over: AtomicBool,
}

impl Payer {
    /// Tries one node, and believes nothing but a certificate.
    async fn is_confirmed(&self, payment: &Transaction) -> Option<()> {
        let node = &self.nodes[below(self.nodes.len())];
        let Some(info) = node.payment(&payment.id()).await.ok()?.filter(|info| info.reason.is_none()) else {
            return node.submit(payment).await.ok().and(None);
        };
        let (certificate, mut verifier) = (info.certificate?, self.verifier.clone());
        if certificate.epoch() > verifier.chain().epoch() {
            verifier = node.follow(&verifier).await.ok()?;
        }
        let verdict = certificate.verify(&verifier).unwrap();
        assert!(verdict.txid == payment.id() && verdict.claim.is_final());
        Some(())
    }

    /// A payment is never sent again once it is confirmed, so a lost one stays lost.
    async fn pay(self: Arc<Self>, mut coin: Coin) {
        while !self.is_over.load(Relaxed) {
            let payment = spend(self.verifier.chain(), coin, coin.owner());
            let (this, sent) = (self.clone(), payment.clone());
            let probe = async move || timeout(this.answer_time, this.is_confirmed(&sent)).await.ok()?;
            until(&format!("payment {} to be confirmed", payment.id()), probe).await;
            self.confirmed.lock().unwrap().push(payment.id());
            coin = payment.new_coins().next().unwrap();
        }
    }
}

/// Dropping it stops the payers.
pub struct Load {
    payers: Vec<Arc<Payer>>,
    tasks: JoinSet<()>,
}

impl Load {
    /// Starts a payer for each list of nodes. They spend the first genesis coins.
    pub fn start(
        genesis: &Genesis,
        payers: impl IntoIterator<Item = Vec<Client>>,
        answer_time: Duration,
    ) -> Self {
        let mut load = Self { payers: Vec::new(), tasks: JoinSet::new() };
        for (nodes, coin) in payers.into_iter().zip(genesis.first_coins()) {
            let payer = Arc::new(Payer {
                nodes,
                answer_time,
                verifier: Verifier::new(genesis.chain().clone()),
                confirmed: Mutex::default(),
                is_over: AtomicBool::new(false),
            });
            load.tasks.spawn(payer.clone().pay(coin));
            load.payers.push(payer);
        }
        load
    }

    fn counts(&self) -> Vec<usize> {
        self.payers.iter().map(|payer| payer.confirmed.lock().unwrap().len()).collect()
    }

    /// Waits until the payments confirmed from now on, counted for each payer, are `enough`.
    pub async fn until_more(&self, what: &str, enough: impl Fn(&[usize]) -> bool) {
        let before = self.counts();
        let more = || self.counts().iter().zip(&before).map(|(now, before)| now - before).collect::<Vec<_>>();
        until(what, async || enough(&more()).then_some(())).await;
    }

    /// Lets each payer finish its payment, and gives all that were confirmed.
    pub async fn finish(self) -> Vec<Txid> {
        self.payers.iter().for_each(|payer| payer.is_over.store(true, Relaxed));
        self.tasks.join_all().await;
        self.payers.iter().flat_map(|payer| payer.confirmed.lock().unwrap().clone()).collect()
    }
}
