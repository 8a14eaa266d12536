//! Random runs.

use std::ops::Range;

use permit_sim::{Counts, Options, Scenario, Summary, Tactic};

const QUICK: Range<u64> = 0..60;

fn play(seeds: impl IntoIterator<Item = u64>, validators: Option<usize>) -> Counts {
    let mut summary = Summary::default();
    seeds
        .into_iter()
        .for_each(|seed| summary.add(permit_sim::run(seed, Options { validators, trace: false })));
    assert_eq!((summary.violations, summary.stalls), (0, 0), "{summary}");
    summary.counts
}

#[test]
fn the_quick_seeds_pass_and_reach_the_hard_paths() {
    let counts = play(QUICK, None);
    assert!(
        counts.merges > 0 && counts.freezes > 0 && counts.releases > 0 && counts.crashes > 0,
        "{counts:?}"
    );
    assert!(counts.handovers > 0 && counts.thaws > 0, "{counts:?}");
    assert!(counts.rejoins > 0 && counts.snapshots > 0, "{counts:?}");
    assert!(counts.early_blocks > 0 && counts.compact_blocks > 0 && counts.passed_over > 0, "{counts:?}");
}

#[test]
fn the_quick_seeds_have_every_committee_and_every_tactic() {
    let scenarios: Vec<_> = QUICK.map(|seed| Scenario::new(seed, None)).collect();
    for validators in [1, 4, 5, 6, 7, 10] {
        assert!(scenarios.iter().any(|scenario| scenario.validators == validators), "n = {validators}");
    }
    for tactic in Tactic::ALL {
        assert!(scenarios.iter().any(|scenario| scenario.tactics.contains(&tactic)), "{tactic:?}");
    }
}

#[test]
fn committees_too_small_for_a_fault_survive_the_storm() {
    for validators in [2, 3] {
        assert!(play(0..8, Some(validators)).payments > 0);
    }
}

#[test]
fn one_seed_gives_one_run() {
    let options = Options { validators: Some(4), trace: true };
    let runs: Vec<_> = (0..3).map(|seed| permit_sim::run(seed, options)).collect();
    for (seed, run) in (0..).zip(&runs) {
        assert!(*run == permit_sim::run(seed, options), "seed {seed} gave two runs");
        assert_eq!(run.counts, permit_sim::run(seed, Options { trace: false, ..options }).counts);
    }
    assert!(runs[0].trace[1..] != runs[1].trace[1..]);
}
