//! Real processes under load, killed, paused and restarted. `PERMIT_CHAOS_KILLS` makes the run longer.

use std::collections::BTreeSet;
use std::time::Duration;

use permit_ledger::{Round, Seat};
use rustix::process::{Pid, Signal, kill_process};
use tokio::time::timeout;

use crate::support::load::Load;
use crate::support::{Net, below};

const KILLS_DEFAULT: usize = 14;
const CLIENTS: usize = 6;
/// A paused node never answers, so a client moves on after this.
const ANSWER_TIME: Duration = Duration::from_millis(500);

/// More than the clients can have had under way.
async fn until_more_are_confirmed(load: &Load) {
    let goal = CLIENTS + 1 + below(CLIENTS);
    load.until_more("payments to go on", |more| more.iter().sum::<usize>() >= goal).await;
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
    let nodes: Vec<_> = (0..4).map(|seat| net.node(seat)).collect();
    let load = Load::start(net.testnet.genesis(), vec![nodes.clone(); CLIENTS], ANSWER_TIME);

    let (mut kills, mut pauses) = (0, 0);
    for (killed, paused) in [(1, 0), (2, 0), (0, 1), (4, 0), (1, 1)].into_iter().cycle() {
        until_more_are_confirmed(&load).await;
        if kills >= goal {
            break;
        }
        let mut seats: Vec<_> = net.testnet.seats().collect();
        seats.sort_by_cached_key(|_| below(usize::MAX));
        let (victims, sleepers) = (&seats[..killed], &seats[killed..killed + paused]);
        signal(&net, sleepers, Signal::STOP);
        kill(&mut net, victims).await;
        if killed + paused == 1 {
            until_more_are_confirmed(&load).await;
        }
        victims.iter().for_each(|seat| net.running.spawn(*seat).unwrap());
        if killed == 1 && paused == 1 {
            until_more_are_confirmed(&load).await;
        }
        signal(&net, sleepers, Signal::CONT);
        (kills, pauses) = (kills + killed, pauses + paused);
    }

    let confirmed = BTreeSet::from_iter(load.finish().await);
    net.running.ready().await.unwrap();
    assert_eq!(net.running.pids().len(), 4);
    assert_eq!(BTreeSet::from_iter(net.agreed_log(confirmed.len()).await), confirmed);
    for node in &nodes {
        assert!(node.equivocations(Round(0)).await.unwrap().entries.is_empty());
    }
    println!(
        "{kills} kills, {pauses} pauses: all {} confirmed payments are in all four logs",
        confirmed.len()
    );
}
