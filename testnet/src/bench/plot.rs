//! Latency against load, in text.

use std::fmt::Write;

use super::Point;

const COLUMNS: f64 = 44.0;

/// One bar for each load: solid to the median, and shaded on to the 99th percentile.
pub fn plot(curve: &[Point]) -> String {
    let longest = curve.iter().filter_map(|point| point.p99_ms).fold(f64::MIN_POSITIVE, f64::max);
    let columns = |ms: f64| (ms / longest * COLUMNS).ceil() as usize;
    let mut text = "payments/s   p50 ms   p99 ms  █ p50  ░ p99".to_owned();
    for point in curve {
        let (Some(p50), Some(p99)) = (point.p50_ms, point.p99_ms) else { continue };
        let bar = "█".repeat(columns(p50)) + &"░".repeat(columns(p99) - columns(p50));
        let _ = write!(text, "\n{:>10} {p50:>8.1} {p99:>8.1}  {bar}", point.offered_per_s);
    }
    text
}
