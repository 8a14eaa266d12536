//! Percentiles.

use std::time::Duration;

#[derive(Default)]
pub(super) struct Samples(Vec<Duration>);

/// To two decimals, which is more than any of these measurements can tell.
pub(super) fn rounded(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

impl Samples {
    pub(super) fn push(&mut self, sample: Duration) {
        self.0.push(sample);
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn mean_ms(&self) -> Option<f64> {
        let mean = self.0.iter().sum::<Duration>().checked_div(self.0.len().try_into().ok()?)?;
        Some(rounded(mean.as_secs_f64() * 1000.0))
    }

    /// The least sample that `percent` of them do not exceed, in milliseconds.
    pub(super) fn percentile_ms(&mut self, percent: usize) -> Option<f64> {
        let rank = (self.0.len() * percent).div_ceil(100).checked_sub(1)?;
        Some(rounded(self.0.select_nth_unstable(rank).1.as_secs_f64() * 1000.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_a_sample_and_a_single_stall_shows_in_the_99th_of_fifty() {
        let mut samples = Samples::default();
        assert_eq!(samples.percentile_ms(50), None);
        (1..50).chain([900]).rev().for_each(|ms| samples.push(Duration::from_millis(ms)));
        assert_eq!((samples.percentile_ms(50), samples.percentile_ms(99)), (Some(25.0), Some(900.0)));
    }
}
