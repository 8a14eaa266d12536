//! Alice's wallet, and two nodes on loopback.

mod chain;
mod node;

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::Duration;

use permit_api::{PaymentInfo, PaymentStatus, ThawVerdict, code};
use permit_genesis::{Params, Plan};
use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{Address, Amount, Block, Certificate, SecretKey, Transaction, Txid};
use permit_wallet::{Branch, Keychain, Order, Payment, Phrase, Until, Wallet};
use tempfile::TempDir;
use tokio::task::JoinSet;

pub use self::chain::Chain;
pub use self::node::Conduct;
use self::node::Node;

pub const PHRASE: &str = "legal winner thank year wave sausage worth useful legal winner thank yellow";
/// No test waits this out unless it fails.
pub const PATIENCE: Duration = Duration::from_secs(60);
pub const DAY_MS: u64 = 86_400_000;
pub static ALICE: LazyLock<Keychain> = LazyLock::new(|| Keychain::new(&phrase(), ""));

pub fn phrase() -> Phrase {
    PHRASE.parse().unwrap()
}

pub fn amount(text: &str) -> Amount {
    text.parse().unwrap()
}

pub fn bob_key() -> SecretKey {
    SecretKey::from_seed(&[99; 32])
}

pub fn bob() -> Address {
    bob_key().address()
}

pub fn to_bob(text: &str) -> Order {
    Order::pay(bob(), amount(text))
}

pub fn labelled(text: &str, label: &str) -> Order {
    let mut order = to_bob(text);
    order.label = Some(label.to_owned());
    order
}

pub fn alice_gets(branch: Branch, index: u32, text: &str) -> Output {
    Output::new(ALICE.address(branch, index), amount(text))
}

/// Waits for a condition that the wallet's or the nodes' tasks bring about.
pub async fn until(condition: impl Fn() -> bool) {
    let wait = async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(PATIENCE, wait).await.expect("the condition never held");
}

pub struct World {
    pub chain: Chain,
    pub conducts: [Conduct; 2],
    /// Whether a payment is ordered as soon as it comes.
    pub running: bool,
    pub pool: Vec<Transaction>,
    pub confirmed: Vec<Certificate>,
    sealed: Option<Block>,
    /// All that was ever submitted, with repeats.
    pub seen: Vec<Transaction>,
    pub forgeries: Vec<PaymentInfo>,
    pub entries_told: usize,
    /// The addresses of all streams of events.
    pub subscribed: HashSet<Address>,
    /// By node.
    pub requests: [usize; 2],
    /// How many streams that a proxy held back were given up by their client.
    pub streams_given_up: usize,
    /// Asked for this payment, nodes give its first outcome and not its newest.
    pub stale: Option<Txid>,
    /// What the nodes say of every thaw, in place of what the fork allows.
    pub thaw_verdict: Option<ThawVerdict>,
}

impl World {
    fn certificate(&self, txid: &Txid) -> Option<&Certificate> {
        let mut all =
            self.chain.outcomes.iter().chain(&self.confirmed).filter(|certificate| certificate.txid == *txid);
        if self.stale == Some(*txid) { all.next() } else { all.next_back() }
    }

    pub fn take(&mut self, payment: &Transaction) -> Result<PaymentStatus, &'static str> {
        let rival = |other: &Transaction| {
            other.body().inputs().iter().any(|coin| payment.body().inputs().contains(coin))
        };
        match self.certificate(&payment.id()).map(|certificate| certificate.claim.into()) {
            Some(PaymentStatus::Dropped) | None => {}
            Some(status) => return Ok(status),
        }
        if self.chain.terms().admit(payment).is_err() {
            return Err(code::INVALID);
        }
        if !self.pool.contains(payment) {
            if !self.chain.fits(payment) {
                return Err(code::INPUT_NOT_LIVE);
            }
            if self
                .pool
                .iter()
                .chain(self.confirmed.iter().map(|certificate| &certificate.transaction))
                .any(rival)
            {
                return Err(code::DOUBLE_SPEND);
            }
            self.pool.push(payment.clone());
        }
        if self.running {
            self.order();
        }
        Ok(PaymentStatus::Pending)
    }

    /// Puts the pool in a sealed block, unless one is waiting to be ordered.
    pub fn confirm(&mut self) {
        if self.sealed.is_none() {
            let payments = std::mem::take(&mut self.pool)
                .into_iter()
                .filter(|payment| self.chain.fits(payment))
                .collect();
            let block = self.chain.block(payments, Vec::new());
            self.confirmed = self.chain.confirm(&block);
            self.sealed = Some(block);
        }
    }

    /// Orders the sealed block, or else the pool.
    pub fn order(&mut self) {
        self.confirm();
        self.confirmed.clear();
        self.chain.order(self.sealed.take().into_iter().collect());
    }

    /// Puts the network back to its genesis.
    pub fn reset(&mut self) {
        self.chain = Chain::of(self.chain.genesis.plan().clone());
        (self.pool, self.confirmed, self.sealed) = Default::default();
    }

    /// Orders a fork with these payments on its two sides. Gives the certificates that the first side's seal makes.
    pub fn fork(&mut self, first: Vec<Transaction>, second: Vec<Transaction>) -> Vec<Certificate> {
        let blocks = [first, second].map(|payments| self.chain.block(payments, Vec::new()));
        let certificates = self.chain.confirm(&blocks[0]);
        self.pool.clear();
        self.chain.order(blocks.into());
        certificates
    }
}

pub struct Net {
    world: Arc<Mutex<World>>,
    pub urls: Vec<String>,
    pub folder: TempDir,
    _servers: JoinSet<()>,
}

impl Net {
    /// Alice's first address holds these coins. The last coin of the genesis is bob's.
    pub async fn start(coins: &[&str]) -> (Self, Wallet) {
        Self::with(Params::default(), coins.iter().map(|text| alice_gets(Branch::Receive, 0, text)).collect())
            .await
    }

    pub async fn with(params: Params, accounts: Vec<Output>) -> (Self, Wallet) {
        Self::of(Plan { name: "mock".into(), params, ..Plan::default() }.with_accounts(accounts)).await
    }

    pub async fn of(mut plan: Plan) -> (Self, Wallet) {
        plan.fund([Output::new(bob(), amount("1000"))]);
        let world = Arc::new(Mutex::new(World {
            chain: Chain::of(plan),
            conducts: [Conduct::Honest; 2],
            running: true,
            pool: Vec::new(),
            confirmed: Vec::new(),
            sealed: None,
            seen: Vec::new(),
            forgeries: Vec::new(),
            entries_told: 0,
            subscribed: HashSet::new(),
            requests: [0; 2],
            streams_given_up: 0,
            stale: None,
            thaw_verdict: None,
        }));
        let (mut urls, mut servers) = (Vec::new(), JoinSet::new());
        for index in 0..2 {
            let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
            urls.push(format!("http://{}", listener.local_addr().unwrap()));
            let router = Node { world: world.clone(), index }.router();
            servers.spawn(async move { axum::serve(listener, router).await.unwrap() });
        }
        let net = Self { world, urls, folder: TempDir::new().unwrap(), _servers: servers };
        let wallet = net.restore("alice");
        (net, wallet)
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn connect(&self, wallet: Wallet) -> Wallet {
        wallet.connect(&self.world().chain.genesis, &self.urls).unwrap();
        wallet
    }

    /// Alice's phrase on another machine.
    pub fn restore(&self, name: &str) -> Wallet {
        self.connect(Wallet::restore(&self.path(name), &phrase(), "", None).unwrap())
    }

    /// Alice's file, as a new program finds it.
    pub fn reopen(&self) -> Wallet {
        Wallet::open(&self.path("alice"), None).unwrap()
    }

    /// Signs outside any wallet. What the outputs leave over goes to bob.
    pub fn spend(&self, key: &SecretKey, inputs: &[Coin], mut outputs: Vec<Output>) -> Transaction {
        let held = Amount::checked_sum(inputs.iter().map(|coin| coin.amount())).unwrap();
        let rest = held
            .checked_sub(Amount::checked_sum(outputs.iter().map(|output| output.amount())).unwrap())
            .unwrap();
        outputs.extend((rest != Amount::ZERO).then_some(Output::new(bob(), rest)));
        let draft = Draft::new(inputs.to_vec(), outputs, Amount::ZERO);
        draft.sign(self.world().chain.genesis.chain().id(), [key]).unwrap()
    }

    /// A payment from bob's newest coin, not yet submitted.
    pub fn bobs_payment(&self, outputs: Vec<Output>) -> Transaction {
        let coin = {
            let world = self.world();
            let made = world.chain.outcomes.iter().flat_map(|outcome| outcome.transaction.new_coins());
            world.chain.genesis.first_coins().chain(made).filter(|coin| coin.owner() == bob()).last().unwrap()
        };
        self.spend(&bob_key(), &[coin], outputs)
    }

    pub fn bob_pays(&self, outputs: Vec<Output>) -> Txid {
        let payment = self.bobs_payment(outputs);
        self.world().take(&payment).unwrap();
        payment.id()
    }

    /// No two different payments that reached a node share an input.
    pub fn assert_no_rivals(&self) {
        let mut spenders = std::collections::HashMap::new();
        for payment in self.world().seen.clone() {
            for coin in payment.body().inputs() {
                assert_eq!(
                    *spenders.entry(coin.outpoint()).or_insert(payment.clone()),
                    payment,
                    "two spends of {coin:?}"
                );
            }
        }
    }
}

pub async fn send(wallet: &Wallet, order: &Order) -> Payment {
    let payment = wallet.send(order, Until::Ordered, PATIENCE).await.unwrap();
    assert_eq!(payment.status, permit_wallet::Status::Ordered);
    payment
}

/// Signs and stores, without waiting for change and without sending.
pub async fn sign(wallet: &Wallet, order: &Order) -> Txid {
    wallet.pay(order, Duration::ZERO).await.unwrap().txid
}

pub async fn refusal(wallet: &Wallet, order: &Order) -> String {
    wallet.pay(order, Duration::ZERO).await.unwrap_err().to_string()
}
