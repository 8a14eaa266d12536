//! A steady stream of payments, as a user would time them.

use std::collections::VecDeque;

use permit_consensus::Time;
use permit_ledger::Transaction;
use permit_ledger::payment::Coin;
use permit_sim::Payer;

use crate::script::{HOP, Letter, Script};

/// It hands in a payment with each hop, for as long as it has a coin whose last payment is confirmed.
pub struct Load {
    /// The validators that it goes to, in turn.
    entries: Vec<u8>,
    coins: VecDeque<Coin>,
    open: Vec<(u8, Transaction, Time)>,
    handed_in: usize,
    /// For each payment, from handing it in until that validator has its seal.
    pub hops: Vec<u32>,
}

impl Load {
    pub fn new(script: &Script, entries: &[u8]) -> Self {
        let coins = script.cast.coins(Payer::Honest).iter().copied().collect();
        Self { entries: entries.to_vec(), coins, open: Vec::new(), handed_in: 0, hops: Vec::new() }
    }

    /// One hop, in which letters take as long as `delay` says.
    pub fn hop(&mut self, script: &mut Script, delay: impl Fn(&Letter) -> u32) {
        assert!(script.cluster.now() < HOP * 3000, "the goal was not reached");
        let since = script.outputs.len();
        if let Some(coin) = self.coins.pop_front() {
            // Not in step with the leaders.
            let entry = self.entries[(self.handed_in + self.handed_in / 5) % self.entries.len()];
            let payment = script.cast.pay(&[coin], 5);
            script.submit(entry, &payment);
            self.open.push((entry, payment, script.cluster.now()));
            self.handed_in += 1;
        }
        script.hop_slowly(delay);
        for (_, payment, at) in
            self.open.extract_if(.., |(entry, payment, _)| script.confirms(*entry, payment, since))
        {
            self.hops.push((script.cluster.now() - at).div_duration_f64(HOP).round() as u32);
            self.coins.extend(payment.new_coins().next());
        }
    }

    /// Runs for so many hops, and gives the times of the payments that were confirmed in them.
    pub fn run(&mut self, script: &mut Script, hops: usize, delay: impl Fn(&Letter) -> u32) -> Vec<u32> {
        self.hops.clear();
        (0..hops).for_each(|_| self.hop(script, &delay));
        assert!(!self.hops.is_empty(), "no payment was confirmed");
        std::mem::take(&mut self.hops)
    }
}

pub fn mean(hops: &[u32]) -> f64 {
    f64::from(hops.iter().sum::<u32>()) / hops.len() as f64
}
