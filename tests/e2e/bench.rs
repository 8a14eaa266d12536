//! The benchmarks of docs/reference/performance.md run, in small, and give their figures. What the figures are is no business
//! of a test.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::page::{Page, arguments};
use crate::support::{Run, assert_has, permit};

/// The commands that the page shows for a benchmark.
fn shown(benchmark: &str) -> Vec<String> {
    Page::open("docs/reference/performance.md").commands(&format!("permit bench {benchmark}"))
}

/// A command's arguments, with the flags and values of `small` in place of any that it has for them.
fn shrunk(command: &str, small: &str) -> Vec<String> {
    let mut words = arguments(command);
    for flag in small.split(' ').step_by(2) {
        if let Some(place) = words.iter().position(|word| word == flag) {
            words.drain(place..place + 2);
        }
    }
    words.into_iter().chain(small.split(' ').map(str::to_owned)).collect()
}

fn report_of(command: &str, small: &str) -> Value {
    permit(shrunk(command, small)).json()
}

#[test]
fn latency_counts_the_link_delay() {
    for command in shown("latency") {
        let (small, delay_ms) = match command.contains("--link-delay") {
            true => ("--seconds 1 --warm-up 0 --outputs 100 --link-delay 20ms", 20.0),
            false => ("--seconds 1 --outputs 100", 0.0),
        };
        let report = report_of(&command, small);
        let ms = |field: &str| report[field].as_f64().unwrap_or_else(|| panic!("{command}: {report}"));
        // No payment can beat its messages. With a leader that is passed over, no round may suit a time to the seal.
        let may_lack_seal = ["--down", "--slow-links", "--stall"].iter().any(|flag| command.contains(flag));
        assert!(may_lack_seal || ms("seal_p50_ms") > 2.0 * delay_ms, "{command}: {report}");
        assert!(ms("client_p50_ms") > 2.0 * delay_ms, "{command}: {report}");
        assert_eq!(report["under_load"]["payments"], 20, "{command}: {report}");
        assert!(report["under_load"]["mean_ms"].as_f64() > Some(2.0 * delay_ms), "{command}: {report}");
        assert!(ms("client_p99_ms") >= ms("client_p50_ms"), "{command}: {report}");
    }
}

#[test]
fn throughput_counts_confirmed_payments_and_a_validator_that_was_down_catches_up() {
    let commands = shown("throughput").into_iter().filter(|command| !command.contains("--overload"));
    let runs: BTreeSet<_> =
        commands.map(|command| shrunk(&command, "--seconds 2 --outputs 500 --rate 100")).collect();
    let has_one_down = |words: &Vec<String>| words.iter().any(|word| word == "--down");
    assert!(runs.iter().any(has_one_down));
    for words in &runs {
        let report = permit(words).json();
        assert_eq!(report["offered_per_s"], 100);
        let catch_up = has_one_down(words).then_some("catch_up_per_s");
        for field in ["p50_ms", "p99_ms", "signature_limit_per_s"].into_iter().chain(catch_up) {
            assert!(report[field].as_f64().unwrap() > 0.0, "{field}: {report}");
        }
        assert!(report["confirmed_per_s"].is_u64());
    }
    assert_has(&permit("bench throughput --down 1 --byzantine 1".split(' ')).fails(1), "tolerates 1");
}

#[test]
fn an_overload_is_twice_what_the_network_takes() {
    let command = shown("throughput").into_iter().find(|command| command.contains("--overload")).unwrap();
    let report = report_of(&command, "--seconds 1 --outputs 5000");
    assert_eq!(report["offered_per_s"], 2 * report["saturated_per_s"].as_u64().unwrap().max(1));
}

#[test]
fn handover_times_payments_on_both_sides_of_an_amendment() {
    let report = report_of(&shown("handover")[0], "--seconds 1 --outputs 100 --link-delay 20ms");
    let ms = |field: &str| report[field].as_f64().unwrap();
    assert!(ms("usual_ms") > 40.0 && ms("slowest_ms") >= ms("usual_ms"), "{report}");
    assert!(report["handovers"].as_u64() > Some(0) && report["held_up_delays"].is_f64(), "{report}");
}

#[test]
fn a_network_that_has_come_to_rest_begins_no_round() {
    let report = report_of(&shown("rest")[0], "--seconds 1 --outputs 100");
    assert_eq!(report["rounds"], 0);
    assert!(report["cpu_percent"].is_f64() && report["written_bytes"].is_u64(), "{report}");
}

#[test]
fn start_measures_at_two_lengths_of_the_ledger() {
    let report = report_of(&shown("start")[0], "--payments 200 --outputs 100 --validators 1");
    for (length, payments) in report["lengths"].as_array().unwrap().iter().zip([20, 200]) {
        assert_eq!(length["payments"], payments);
        assert!(
            length["start_ms"].as_f64() > Some(0.0) && length["started_rss_mb"].as_u64() > Some(0),
            "{report}"
        );
    }
}

#[test]
fn a_benchmark_goes_on_when_nobody_reads_its_progress() {
    let closed = std::io::pipe().unwrap().1;
    let report = permit("bench latency --seconds 1 --outputs 100".split(' ')).stderr(closed).json();
    assert!(report["client_p50_ms"].as_f64() > Some(0.0), "{report}");
}
