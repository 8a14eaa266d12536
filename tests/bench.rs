//! The benchmarks run and give their figures. What the figures are is no business of a test.

mod support;

use support::{Run, assert_has, permit};

#[test]
fn latency_counts_the_link_delay() {
    let report =
        permit("bench latency --seconds 1 --outputs 100 --link-delay 20ms --byzantine 1".split(' ')).json();
    // No payment can beat its messages.
    assert!(report["seal_p50_ms"].as_f64().unwrap() >= 40.0, "{report}");
    assert!(report["client_p50_ms"].as_f64().unwrap() >= 60.0, "{report}");
    assert!(report["client_p99_ms"].as_f64() >= report["client_p50_ms"].as_f64());
}

#[test]
fn throughput_counts_confirmed_payments_and_a_validator_that_was_down_catches_up() {
    let report = permit("bench throughput --seconds 2 --outputs 500 --rate 100 --down 1".split(' ')).json();
    assert_eq!(report["offered_per_s"], 100);
    for field in ["p50_ms", "p99_ms", "signature_limit_per_s", "catch_up_per_s"] {
        assert!(report[field].as_f64().unwrap() > 0.0, "{field}: {report}");
    }
    assert!(report["confirmed_per_s"].is_u64());
    assert_has(&permit("bench throughput --down 1 --byzantine 1".split(' ')).fails(1), "tolerates 1");
}

#[test]
fn start_measures_at_two_lengths_of_the_ledger() {
    let report = permit("bench start --payments 200 --outputs 100 --validators 1".split(' ')).json();
    for (length, payments) in report["lengths"].as_array().unwrap().iter().zip([20, 200]) {
        assert_eq!(length["payments"], payments);
        assert!(
            length["start_ms"].as_f64() > Some(0.0) && length["started_rss_mb"].as_u64() > Some(0),
            "{report}"
        );
    }
}
