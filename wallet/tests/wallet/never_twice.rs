//! Whatever happens around it, a wallet never signs two payments with a common input, and loses no money.

use std::collections::HashSet;
use std::io::Write;
use std::time::Duration;

use permit_api::PaymentStatus;
use permit_ledger::Amount;
use permit_wallet::{Order, PaymentFile, Status, Until, Wallet};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::mock::*;

const COINS: [&str; 5] = ["40", "25", "20", "10", "5"];

#[derive(Debug, Clone)]
enum Step {
    /// The program goes no further than signing.
    Sign(u32),
    Send(u32),
    /// The program is stopped this many milliseconds into a send.
    CrashDuringSend(u32, u64),
    /// Both programs sign at once.
    Race(u32),
    SendAll,
    Consolidate,
    Export(u32),
    SubmitExport(Index),
    Sync,
    Restart,
    /// A program dies in the middle of a write.
    TornWrite(Vec<u8>),
    Conduct(usize, Conduct),
    Confirm,
    Order,
    PoolIsLost,
    /// A node that called a payment refused or frozen passes it on after all.
    Replay(Index),
}

fn step() -> impl Strategy<Value = Step> {
    use Conduct::*;
    let lies =
        [PaymentStatus::Frozen, PaymentStatus::Dropped, PaymentStatus::Rejected, PaymentStatus::Ordered]
            .map(Claims);
    let conducts =
        [&[Honest, Honest, Down, OtherChain, LosesReply, Withholds, Refuses, Endless][..], &lies].concat();
    prop_oneof![
        2 => (1..30u32).prop_map(Step::Sign),
        3 => (1..30u32).prop_map(Step::Send),
        2 => (1..30u32, 0..30u64).prop_map(|(coins, ms)| Step::CrashDuringSend(coins, ms)),
        2 => (1..10u32).prop_map(Step::Race),
        1 => (1..30u32).prop_map(Step::Export),
        1 => any::<Index>().prop_map(Step::SubmitExport),
        1 => prop::collection::vec(any::<u8>(), 1..80).prop_map(Step::TornWrite),
        4 => (0..2usize, select(conducts)).prop_map(|(node, conduct)| Step::Conduct(node, conduct)),
        2 => any::<Index>().prop_map(Step::Replay),
        1 => select(vec![Step::SendAll, Step::Consolidate]),
        8 => select(vec![Step::Sync, Step::Restart, Step::Confirm, Step::Order, Step::PoolIsLost]),
    ]
}

async fn take(step: Step, net: &Net, wallets: &mut [Wallet; 2], exports: &mut Vec<PaymentFile>) {
    let (wallet, pay) = (wallets[0].clone(), |coins| Order::pay(bob(), Amount::whole(coins)));
    match step {
        Step::Sign(coins) => drop(wallet.pay(&pay(coins), Duration::ZERO).await),
        Step::Send(coins) => drop((wallet.pay(&pay(coins), Duration::ZERO).await, wallet.sync().await)),
        Step::CrashDuringSend(coins, ms) => {
            let _ = tokio::time::timeout(
                Duration::from_millis(ms),
                wallet.send(&pay(coins), Until::Ordered, PATIENCE),
            )
            .await;
            wallets[0] = net.reopen();
        }
        Step::Race(coins) => {
            let orders = [pay(coins), pay(coins + 1)];
            let _ = tokio::join!(
                wallet.pay(&orders[0], Duration::ZERO),
                wallets[1].pay(&orders[1], Duration::ZERO)
            );
        }
        Step::SendAll => drop(wallet.pay(&Order::sweep(bob()), Duration::ZERO).await),
        Step::Consolidate => drop(wallet.consolidate().await),
        Step::Export(coins) => exports.extend(wallet.build(&pay(coins)).and_then(|file| wallet.sign(&file))),
        Step::SubmitExport(index) if !exports.is_empty() => _ = wallet.submit(index.get(exports)).unwrap(),
        Step::SubmitExport(_) | Step::Sync => drop(wallet.sync().await),
        Step::Restart => wallets[0] = net.reopen(),
        Step::TornWrite(bytes) => {
            let mut file = std::fs::OpenOptions::new().append(true).open(net.path("alice")).unwrap();
            file.lock().and_then(|()| file.write_all(&bytes)).unwrap();
        }
        Step::Conduct(node, conduct) => net.world().conducts[node] = conduct,
        Step::Confirm => net.world().confirm(),
        Step::Order => net.world().order(),
        Step::PoolIsLost => net.world().pool.clear(),
        Step::Replay(index) => {
            let mut world = net.world();
            if !world.seen.is_empty() {
                let payment = index.get(&world.seen).clone();
                let _ = world.take(&payment);
            }
        }
    }
}

async fn run(steps: Vec<(bool, Step)>) -> Net {
    let (net, first) = Net::start(&COINS).await;
    net.world().running = false;
    let (mut wallets, mut exports) = ([first, net.reopen()], Vec::new());
    for (other, step) in steps {
        wallets.rotate_left(other.into());
        take(step, &net, &mut wallets, &mut exports).await;
    }
    net.world().seen.extend(exports.iter().map(|file| file.transaction.clone()));

    // Once the network is well again, every payment that was signed goes through, and the sums are right.
    let wallet = net.reopen();
    for file in &exports {
        wallet.submit(file).unwrap();
    }
    net.world().conducts = [Conduct::Honest; 2];
    net.world().order();
    net.world().running = true;
    for _ in 0..3 {
        wallet.sync().await.unwrap();
    }
    let _following = wallet.follow().unwrap();
    for payment in wallet.history() {
        assert_eq!(
            wallet.wait(&payment.txid, Until::Ordered, PATIENCE).await.unwrap().status,
            Status::Ordered
        );
    }
    let known: HashSet<_> = wallet.history().iter().map(|payment| payment.txid).collect();
    let world = net.world();
    assert!(world.seen.iter().all(|payment| known.contains(&payment.id())));
    let outputs = world.chain.outcomes.iter().flat_map(|outcome| outcome.transaction.body().outputs());
    let paid = outputs.filter(|output| output.owner() == bob()).map(|output| output.amount());
    assert_eq!(Amount::checked_sum(paid.chain([wallet.balance().confirmed])), Some(Amount::whole(100)));
    drop(world);
    net
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, max_shrink_iters: 64, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_two_signed_payments_share_an_input(steps in prop::collection::vec((any::<bool>(), step()), 10..40)) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(run(steps)).assert_no_rivals();
    }
}
