//! Payments with one input and many different owners.
//!
//! Coins are spent in the order in which they were made, so a payment's input is as old as it can be.

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use permit_genesis::Genesis;
use permit_ledger::limits::BATCH_SIGNATURES_MAX;
use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{Address, Amount, ChainId, SecretKey, Transaction, signature};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const OWNERS_MAX: usize = 50_000;
/// Can be halved far more often than any run needs.
const COIN_UNITS: u64 = 1 << 36;
/// The first coins are made by payments with this many outputs, since a genesis file with a million is slow to read.
const FAN_OUT: usize = 1000;

pub(super) struct Workload {
    /// By the number of their key.
    owners: Vec<Address>,
    /// If each coin goes to a new owner: how many have one.
    paid: Option<usize>,
    /// Each with the number of its key.
    coins: VecDeque<(Coin, usize)>,
    live_coins: usize,
    random: ChaCha8Rng,
}

/// The payments a second that this machine's cores could check, if so many validators each check every one.
pub(super) fn signature_limit(validators: usize, signature_time: Duration) -> f64 {
    cores() as f64 / (validators as f64 * signature_time.as_secs_f64())
}

pub(super) fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

fn in_parallel<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
    thread::scope(|scope| {
        let chunks = items.chunks(items.len().div_ceil(cores()).max(1));
        let workers: Vec<_> =
            chunks.map(|chunk| scope.spawn(|| chunk.iter().map(&work).collect::<Vec<_>>())).collect();
        workers.into_iter().flat_map(|worker| worker.join().expect("signing does not panic")).collect()
    })
}

fn key(number: usize) -> SecretKey {
    let mut seed = [0xb5; 32];
    seed[..8].copy_from_slice(&(number as u64).to_le_bytes());
    SecretKey::from_seed(&seed)
}

/// The least time that a signature takes on one core, in a batch of the best size.
pub(super) fn signature_time() -> Duration {
    let signed: Vec<_> =
        (0..BATCH_SIGNATURES_MAX).map(key).map(|key| (key.public(), key.sign_raw(&[7; 32]))).collect();
    let time = || {
        let started = Instant::now();
        let good =
            signature::verify_batch(signed.iter().map(|(key, signature)| (key, &[7; 32][..], signature)));
        assert!(good.iter().all(|good| *good));
        started.elapsed() / BATCH_SIGNATURES_MAX as u32
    };
    (0..10).map(|_| time()).min().unwrap_or_default()
}

impl Workload {
    /// For a ledger with this many live coins.
    pub(super) fn new(live_coins: usize, fresh_keys: bool) -> Self {
        let (coins, random) = (VecDeque::new(), ChaCha8Rng::seed_from_u64(0));
        let mut this = Self { owners: Vec::new(), paid: fresh_keys.then_some(0), coins, live_coins, random };
        this.add_owners(if fresh_keys { live_coins } else { live_coins.min(OWNERS_MAX) });
        this
    }

    fn add_owners(&mut self, count: usize) {
        let numbers: Vec<_> = (self.owners.len()..).take(count).collect();
        self.owners.extend(in_parallel(&numbers, |number| key(*number).address()));
    }

    fn next_payee(&mut self) -> usize {
        match &mut self.paid {
            Some(paid) => std::mem::replace(paid, *paid + 1),
            None => self.random.next_u32() as usize % self.owners.len(),
        }
    }

    /// What the genesis must start with.
    pub(super) fn accounts(&self) -> Vec<Output> {
        let counts =
            (0..self.live_coins).step_by(FAN_OUT).map(|made| FAN_OUT.min(self.live_coins - made) as u64);
        counts.map(|count| Output::new(self.owners[0], Amount::from_units(count * COIN_UNITS))).collect()
    }

    /// The payments that turn those accounts into the coins.
    pub(super) fn fan_out(&mut self, genesis: &Genesis) -> Vec<Transaction> {
        let sources: Vec<_> = genesis.first_coins().take(self.live_coins.div_ceil(FAN_OUT)).collect();
        let split = |coin: Coin| self.split((coin, 0), (coin.amount().units() / COIN_UNITS) as usize);
        let drafts: Vec<_> = sources.into_iter().map(split).collect();
        sign(genesis.chain().id(), &drafts)
    }

    /// The next payments. Each may spend what an earlier one made.
    pub(super) fn payments(&mut self, chain: &ChainId, count: usize, outputs: usize) -> Vec<Transaction> {
        if self.paid.is_some() {
            self.add_owners(count * outputs);
        }
        let drafts: Vec<_> =
            (0..count).map_while(|_| self.coins.pop_front().map(|coin| self.split(coin, outputs))).collect();
        sign(chain, &drafts)
    }

    fn split(&mut self, (coin, payer): (Coin, usize), parts: usize) -> (Draft, usize) {
        let payees: Vec<_> = (0..parts).map(|_| self.next_payee()).collect();
        let amount = Amount::from_units(coin.amount().units() / parts as u64);
        let outputs = payees.iter().map(|payee| Output::new(self.owners[*payee], amount)).collect();
        let draft = Draft::new(vec![coin], outputs, Amount::ZERO);
        self.coins.extend(Coin::made_by(draft.id(), draft.outputs()).zip(payees));
        (draft, payer)
    }
}

fn sign(chain: &ChainId, drafts: &[(Draft, usize)]) -> Vec<Transaction> {
    in_parallel(drafts, |(draft, payer)| {
        draft.clone().sign(chain, [&key(*payer)]).expect("the payer owns the input")
    })
}
