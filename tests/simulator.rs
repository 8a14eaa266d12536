//! `permit sim`, as it is typed.

mod support;

use support::{Run, assert_has, permit};

#[test]
fn the_summary_counts_runs_and_hard_paths() {
    let summary = permit(["sim", "--seeds", "3..6", "--validators", "4"]).json();
    assert_eq!(["runs", "violations", "stalls"].map(|name| summary[name].as_u64()), [3, 0, 0].map(Some));
    assert!(["merges", "freezes", "releases"].iter().all(|name| summary[name].is_u64()), "{summary}");
}

#[test]
fn two_processes_tell_one_seed_alike() {
    let [first, second] = [(); 2].map(|()| permit(["sim", "--seeds", "7", "--trace"]).succeeds());
    assert!(first == second);
    for part in ["seed 7: ", "permit for round 1", "orders layer 1", "the network is at rest", "runs: 1,"] {
        assert_has(&first, part);
    }
}

#[test]
fn bad_seeds_and_sizes_are_wrong_usage() {
    assert_has(&permit(["sim", "--seeds", "5..5"]).fails(2), "the range is empty");
    assert_has(&permit(["sim", "--seeds", "1-9"]).fails(2), "a range such as 0..100");
    assert_has(&permit(["sim", "--validators", "0"]).fails(2), "1..=100");
}
