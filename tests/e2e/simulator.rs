//! `permit sim`, as docs/internals/testing.md shows it, with fewer seeds.

use std::process::Command;

use crate::support::page::{Page, arguments};
use crate::support::{Run, assert_has, permit};

/// The command that the page shows with these seeds, with `fewer` in their place.
fn shown(seeds: &str, fewer: &str) -> Command {
    let commands = Page::open("docs/internals/testing.md").commands("permit sim --seeds").into_iter();
    let mut words = commands.map(|line| arguments(&line)).find(|words| words[2] == seeds).expect(seeds);
    words[2] = fewer.to_owned();
    permit(words)
}

#[test]
fn the_summary_counts_runs_and_hard_paths() {
    let summary = shown("0..1000", "3..6").args(["--validators", "4"]).succeeds();
    let summary: serde_json::Value = serde_json::from_str(&summary).unwrap();
    assert_eq!(["runs", "violations", "stalls"].map(|name| summary[name].as_u64()), [3, 0, 0].map(Some));
    assert!(["merges", "freezes", "releases"].iter().all(|name| summary[name].is_u64()), "{summary}");
}

#[test]
fn the_long_run_and_the_large_committee_pass_their_first_seed() {
    for seeds in ["0..20000", "0..20"] {
        assert_has(&shown(seeds, "0..1").succeeds(), "runs: 1,");
    }
}

#[test]
fn two_processes_tell_one_seed_alike() {
    let [first, second] = [(); 2].map(|()| shown("42", "7").succeeds());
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
